import { packageBuild } from "../../scripts/package-build.js";

export default packageBuild({ entry: ["src/bin.ts"], format: ["esm"], dts: false });

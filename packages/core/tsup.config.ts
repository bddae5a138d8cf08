import { packageBuild } from "../../scripts/package-build.js";

export default packageBuild({ entry: { index: "src/index.ts", testing: "src/testing/index.ts" } });

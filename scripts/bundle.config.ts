// The all-in-one package that an install from git gives: every package, sharing one copy of the core.
import { readFileSync } from "node:fs";
import type { Options } from "tsup";
import { packageBuild, withZod } from "./package-build.js";

const { exports } = JSON.parse(readFileSync("package.json", "utf8")) as { exports: Record<string, unknown> };
const libraries = Object.fromEntries(
  Object.keys(exports)
    .filter((path) => path !== "./package.json")
    .map((path) => {
      const [, name, folder = ""] = path.split("/");
      return [path.slice(2), `packages/${name}/src/${folder}/index.ts`];
    }),
);
const shared = { ...withZod, external: [], noExternal: [/^@rowtide\//, /^zod/], clean: false, silent: true };

const builds: Options[] = [
  packageBuild({ ...shared, entry: { ...libraries, bin: "packages/cli/src/bin.ts" }, format: "esm", dts: false }),
  packageBuild({ ...shared, entry: libraries, format: "cjs", dts: false }),
  packageBuild({ ...shared, entry: libraries, dts: { only: true } }),
];

export default builds;

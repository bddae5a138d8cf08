import { copyFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import type { Options } from "tsup";

/** The build that every package shares: ESM, CJS and types. */
export function packageBuild(overrides: Options = {}): Options {
  return {
    entry: ["src/index.ts"],
    format: ["esm", "cjs"],
    target: "node20",
    // Without `paths`, a sibling package's types come from its build and are imported, not copied in.
    dts: { compilerOptions: { paths: {} } },
    external: [/^@rowtide\//],
    splitting: true,
    shims: true,
    clean: true,
    ...overrides,
  };
}

/** Compiles in the few parts of zod that the core uses. Importing the package loads all its locales, which takes 90 ms. */
export const withZod: Options = {
  noExternal: [/^zod/],
  async onSuccess() {
    const folder = dirname(createRequire(join(process.cwd(), "package.json")).resolve("zod/package.json"));
    await copyFile(join(folder, "LICENSE"), "dist/zod.LICENSE");
  },
};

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

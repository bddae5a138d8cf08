import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const packages = fileURLToPath(new URL("./packages", import.meta.url));
const tests = (suffix: string): string[] => [`packages/*/test/**/*${suffix}`, `test/**/*${suffix}`];

const globalSetup = "test/support/global-setup.ts";

export default defineConfig({
  resolve: {
    alias: [
      { find: "@rowtide/core/testing", replacement: `${packages}/core/src/testing/index.ts` },
      { find: /^@rowtide\/([\w-]+)$/, replacement: `${packages}/$1/src/index.ts` },
    ],
  },
  test: {
    maxWorkers: 2,
    projects: [
      {
        extends: true,
        test: {
          name: "unit",
          include: tests(".test.ts"),
          exclude: ["**/*.live.test.ts", "**/*.faults.test.ts"],
          testTimeout: 60_000,
        },
      },
      {
        extends: true,
        test: {
          name: "live",
          globalSetup,
          include: tests(".live.test.ts"),
          testTimeout: 180_000,
          hookTimeout: 900_000,
        },
      },
      {
        extends: true,
        test: {
          name: "faults",
          globalSetup,
          include: tests(".faults.test.ts"),
          testTimeout: 900_000,
          hookTimeout: 900_000,
        },
      },
    ],
  },
});

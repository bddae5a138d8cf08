import { spawnSync } from "node:child_process";

const { status } = spawnSync("npx", ["turbo", "run", "build", "--output-logs=errors-only", ...process.argv.slice(2)], {
  stdio: "inherit",
  env: { ...process.env, TURBO_TELEMETRY_DISABLED: "1", DO_NOT_TRACK: "1" },
});
process.exit(status ?? 1);

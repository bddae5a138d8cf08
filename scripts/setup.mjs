// Installs the dependencies if the lockfile has changed, then builds what is out of date. It needs only Node.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const env = { ...process.env, TURBO_TELEMETRY_DISABLED: "1", DO_NOT_TRACK: "1" };

/** Shows the command's output only if it fails. */
function run(doing, command, ...args) {
  console.error(`${doing}…`);
  const { status, stdout, stderr, error } = spawnSync(command, args, { env, encoding: "utf8" });
  if (status === 0) return;
  console.error(error?.message ?? stdout + stderr);
  process.exit(status ?? 1);
}

const stamp = "node_modules/.rowtide-installed";
const lockfile = createHash("sha256").update(readFileSync("package-lock.json")).digest("hex");
const isInstalled = existsSync(stamp)
  ? readFileSync(stamp, "utf8") === lockfile
  : existsSync("node_modules/.package-lock.json");
// No dependency needs its install script.
if (!isInstalled) run("Installing the dependencies", "npm", "ci", "--ignore-scripts");
writeFileSync(stamp, lockfile);
run(
  existsSync("packages/cli/dist") ? "Building" : "Building, which takes a minute or two the first time",
  "npx",
  "turbo",
  "run",
  "build",
  "--output-logs=errors-only",
  "--concurrency=100%",
  ...process.argv.slice(2),
);

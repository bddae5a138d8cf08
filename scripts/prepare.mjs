// npm runs this when it installs or packs the repo as one package, and also for its own commands inside a checkout.
import { execSync } from "node:child_process";
import { relative } from "node:path";

const { INIT_CWD = ".", npm_command: command } = process.env;
const isInCheckout = !relative(".", INIT_CWD).startsWith("..");
if (command === "pack" || !isInCheckout) {
  const run = (line, cwd) => execSync(line, { cwd, stdio: ["ignore", 2, 2] });
  run("npm run generate", "packages/sql");
  run("tsup --config scripts/bundle.config.ts");
}

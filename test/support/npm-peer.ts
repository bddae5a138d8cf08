import { join } from "node:path";
import { cached, runCommand } from "../../packages/dev/src/frame/index.js";

/** Installs a native package outside the repo, so that `npm ci` never depends on it, and gives its `node_modules`. */
export async function installOutside(wanted: string, env: Record<string, string> = {}): Promise<string> {
  const folder = await cached({
    name: wanted.replace(/@.*/, ""),
    inputs: wanted,
    async fill(cwd) {
      await runCommand("npm", ["install", "--prefix", cwd, "--no-audit", "--no-fund", wanted], { cwd, env });
    },
  });
  return join(folder, "node_modules");
}

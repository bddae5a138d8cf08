import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, relative } from "node:path";
import { root } from "./workspaces.js";

/** Writes generated texts to their paths. With `--check`, it fails for those that differ instead. */
export function syncFiles(texts: ReadonlyMap<string, string>, cure: string): void {
  const stale = [...texts].filter(([path, text]) => !existsSync(path) || readFileSync(path, "utf8") !== text);
  for (const [path, text] of stale) {
    if (process.argv.includes("--check")) {
      console.error(`${relative(root, path)} is out of date. ${cure}`);
      process.exitCode = 1;
    } else {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text);
    }
  }
}

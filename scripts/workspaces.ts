import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root: string = fileURLToPath(new URL("..", import.meta.url));

export interface Workspace {
  /** Without the scope. */
  readonly name: string;
  readonly folder: string;
  /** What it may import at run time, with the version ranges. */
  readonly dependencies: Readonly<Record<string, string>>;
  readonly peerDependencies: Readonly<Record<string, string>>;
  /** Its `devDependencies`, which its build compiles in. */
  readonly bundled: Readonly<Record<string, string>>;
}

export const workspaces: readonly Workspace[] = readdirSync(join(root, "packages"), { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => {
    const folder = join(root, "packages", name);
    const manifest = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const { dependencies = {}, peerDependencies = {}, devDependencies: bundled = {} } = manifest;
    return { name, folder, dependencies, peerDependencies, bundled };
  });

/** All but the command, which exports nothing. */
export const libraries: readonly Workspace[] = workspaces.filter(({ name }) => name !== "cli");

/** The paths of the files below a folder whose names match. */
export function filesIn(folder: string, pattern: RegExp): string[] {
  return readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((path) => pattern.test(path))
    .sort()
    .map((path) => join(folder, path));
}

import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { runCommand } from "../../packages/dev/src/frame/index.js";
import { workspaces } from "../../scripts/workspaces.js";
import { repoPath } from "../support/index.js";
import { installOutside } from "../support/npm-peer.js";

// `npm test` hands its settings down in variables, which would tie an outside install to this checkout.
const outsideEnv = Object.fromEntries(
  Object.keys(process.env).flatMap((name) =>
    /^(npm_(package|lifecycle|config_local_prefix)|INIT_CWD)/.test(name) ? [[name, undefined]] : [],
  ),
);

export const npm = (cwd: string, ...args: string[]) =>
  runCommand("npm", [...args, "--no-audit", "--no-fund", "--prefer-offline"], { cwd, env: outsideEnv });

export const tool = (cwd: string, name: string, ...args: string[]) =>
  runCommand(repoPath(`node_modules/.bin/${name}`), args, { cwd });

export async function emptyApp(folder: string): Promise<string> {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "package.json"), '{ "name": "app", "private": true }');
  return folder;
}

/** Packs every package as it would be published, and gives each one's tarball. */
export async function packAll(folder: string): Promise<(name: string) => string> {
  await npm(repoPath(""), "pack", "--workspaces", "--pack-destination", folder);
  const files = readdirSync(folder);
  return (name) => join(folder, files.find((file) => new RegExp(`^rowtide-${name}-\\d`).test(file)) as string);
}

/** A package and those of ours that it needs. */
export function withOurDependencies(name: string): string[] {
  const { dependencies } = workspaces.find((workspace) => workspace.name === name) as (typeof workspaces)[number];
  const ours = Object.keys(dependencies).filter((dependency) => dependency.startsWith("@rowtide/"));
  return [
    ...new Set([name, ...ours.flatMap((dependency) => withOurDependencies(dependency.slice("@rowtide/".length)))]),
  ];
}

/** The Node that runs the tests, and Node 24. */
export async function nodeVersions(): Promise<string[]> {
  return [process.execPath, join(await installOutside("node@24"), "node/bin/node")];
}

/** A git repository of the work tree as it stands, uncommitted changes included. */
export async function snapshotOfRepo(folder: string): Promise<string> {
  const listing = await runCommand(
    "git",
    ["ls-files", "-z", "--cached", "--others", "--exclude-standard", "--deduplicate"],
    { cwd: repoPath("") },
  );
  const deleted = (await runCommand("git", ["ls-files", "-z", "--deleted"], { cwd: repoPath("") })).split("\0");
  for (const file of listing.split("\0").filter((name) => !deleted.includes(name))) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, file), readFileSync(repoPath(file)));
  }
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"];
  for (const args of [
    ["init", "-b", "main"],
    ["add", "."],
    [...identity, "commit", "-m", "Snapshot"],
  ]) {
    await runCommand("git", args, { cwd: folder });
  }
  return folder;
}

/**
 * Writes a program as ESM and as CJS, type-checks and compiles both against what is installed in `app`, and runs each
 * on every Node version. Each run gets another number as its argument. Gives the outputs.
 */
export async function compileAndRun(app: string, imports: string, body: string): Promise<string[]> {
  const program = `${imports}\nasync function main(id: number) {\n${body}\n}\nmain(Number(process.argv[2]));\n`;
  for (const file of ["main.mts", "main.cts"]) writeFileSync(join(app, file), program);
  const types = ["--types", "node", "--typeRoots", repoPath("node_modules/@types"), "--skipDefaultLibCheck"];
  await tool(
    app,
    "tsc",
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "--lib",
    "es2022",
    ...types,
    "main.mts",
    "main.cts",
  );
  const outputs: string[] = [];
  for (const node of await nodeVersions()) {
    for (const file of ["main.mjs", "main.cjs"]) {
      outputs.push(await runCommand(node, [file, String(outputs.length)], { cwd: app }));
    }
  }
  return outputs;
}

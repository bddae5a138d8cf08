import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { type JobOptions, repoPath, runCli, startScript } from "./jobs.js";

/** The fenced blocks of one language in a Markdown file of the repo. It is an error if there are none. */
export function examplesIn(page: string, language: string): string[] {
  const fences = readFileSync(repoPath(page), "utf8").matchAll(/^```(\S*)\n(.*?)^```$/gms);
  const blocks = [...fences].filter((fence) => fence[1] === language).map((fence) => fence[2] as string);
  if (blocks.length === 0) throw new Error(`${page} has no ${language} example`);
  return blocks;
}

export interface ExampleOptions extends JobOptions {
  /** Texts to swap first, such as an engine's usual address for the one under test. */
  replace?: Record<string, string>;
}

const adapted = (code: string, { replace = {} }: ExampleOptions): string =>
  Object.entries(replace).reduce((text, [from, to]) => text.replaceAll(from, to), code);

function outputOf({ status, stdout, stderr }: { status: number | null; stdout: string; stderr: string }): string {
  if (status !== 0) throw new Error(`the example ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** Runs a TypeScript example, which must exit by itself with 0, and gives its standard output. */
export async function runTypeScriptExample(code: string, options: ExampleOptions = {}): Promise<string> {
  // Inside the repo, where its imports resolve.
  const file = repoPath(`generated/example-${randomUUID()}.ts`);
  mkdirSync(repoPath("generated"), { recursive: true });
  writeFileSync(file, adapted(code, options));
  try {
    return outputOf(await startScript(file, [], { input: "", ...options }).ended);
  } finally {
    rmSync(file);
  }
}

/** Runs a SQL example with `rowtide run`, and gives its standard output. */
export async function runSqlExample(code: string, options: ExampleOptions = {}, flags: string[] = []): Promise<string> {
  return outputOf(await runCli(["run", ...flags, "-e", adapted(code, options)], options));
}

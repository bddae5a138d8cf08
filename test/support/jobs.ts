import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { Watchdog } from "../../packages/dev/src/frame/watchdog.js";
import { eventually } from "./eventually.js";
import type { FaultProxy } from "./proxy.js";

export const repoPath = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export interface JobOptions {
  cwd?: string;
  env?: Record<string, string | undefined>;
  /** Without it, standard input stays open. */
  input?: string | Uint8Array;
  nodeFlags?: string[];
  /** The job's connections to each proxy's target go through that proxy, also to an address that a server gave it. */
  via?: FaultProxy[];
}

let watchdog: Watchdog | undefined;

/** Starts a program that does not outlive this process. */
export function startProgram(command: string, args: string[], options: JobOptions = {}) {
  const child = spawn(command, args, { cwd: options.cwd, env: { ...process.env, ...options.env }, detached: true });
  watchdog ??= new Watchdog();
  watchdog.watch(child);
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
    });
  }
  child.stdin.on("error", () => {});
  if (options.input !== undefined) child.stdin.end(options.input);
  let hasEnded = false;
  const ended = once(child, "close").then(([status, signal]) => {
    hasEnded = true;
    return { status: status as number | null, signal: signal as string | null, ...output };
  });
  return {
    child,
    /** What it has written so far. */
    output,
    ended,
    kill(signal: NodeJS.Signals = "SIGKILL") {
      child.kill(signal);
      return ended;
    },
    /** Waits for a pattern on either output, and fails if the job ends first. */
    async waitFor(pattern: RegExp, timeoutMs = 120_000) {
      const find = () => pattern.exec(output.stdout) ?? pattern.exec(output.stderr);
      const missing = () =>
        new Error(`no ${pattern} in:\n${output.stdout.slice(-2000)}\n${output.stderr.slice(-4000)}`);
      await eventually(() => (find() || hasEnded ? undefined : Promise.reject(missing())), timeoutMs, 20);
      return find() ?? Promise.reject(missing());
    },
  };
}

export type Job = ReturnType<typeof startProgram>;

/** Starts a TypeScript file in a process of its own, with `@rowtide/*` taken from source. */
export function startScript(file: string, args: string[] = [], options: JobOptions = {}): Job {
  const { via = [], nodeFlags = [] } = options;
  const imports = [
    repoPath("node_modules/tsx/dist/loader.mjs"),
    ...(via.length ? [repoPath("test/support/reroute.mjs")] : []),
  ];
  const env = {
    TSX_TSCONFIG_PATH: repoPath("tsconfig.json"),
    ROWTIDE_TEST_REROUTE: JSON.stringify(Object.fromEntries(via.map((proxy) => [proxy.targetPort, proxy.port]))),
    ...options.env,
  };
  const flags = [...nodeFlags, ...imports.flatMap((path) => ["--import", path])];
  return startProgram(process.execPath, [...flags, file, ...args], { ...options, env });
}

export const startCli = (args: string[], options?: JobOptions): Job =>
  startScript(repoPath("packages/cli/src/bin.ts"), args, options);

export const runCli = (args: string[], options?: JobOptions) => startCli(args, { input: "", ...options }).ended;

/** Runs a script with `rowtide run`, which must succeed, and gives the rows that it printed. */
export async function runSql(script: string, options?: JobOptions): Promise<Record<string, unknown>[]> {
  const { status, stdout, stderr } = await runCli(["run", "--output", "json", "-e", script], options);
  if (status !== 0) throw new Error(`rowtide run ended with ${status}:\n${stderr}`);
  return stdout
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Watchdog } from "../../packages/dev/src/frame/index.js";

export interface Job {
  /** Rejects if the job fails. */
  readonly ended: Promise<void>;
  stop(signal: "SIGKILL" | "SIGTERM"): Promise<void>;
}

const watchdog = new Watchdog();

/** Runs an example through the `rowtide` command, with the usual addresses swapped for those of the demo's engines. */
export function startJob(file: string, swaps: Readonly<Record<string, string>>): Job {
  console.log(`\n$ rowtide run ${file}`);
  const sql = Object.entries(swaps).reduce((text, swap) => text.replaceAll(...swap), readFileSync(file, "utf8"));
  const child = spawn(process.execPath, ["bin/rowtide.js", "run", "-"], { stdio: ["pipe", 1, 2], detached: true });
  watchdog.watch(child);
  child.stdin?.end(sql);
  const ended = once(child, "exit").then(([status]) => {
    if (status !== 0 && !(status === null && child.killed)) throw new Error(`${file} ended with status ${status}`);
  });
  ended.catch(() => {});
  return {
    ended,
    stop(signal) {
      child.kill(signal);
      return ended;
    },
  };
}

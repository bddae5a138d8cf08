import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import type { Socket } from "node:net";

// Its input closes however this process ends, even by SIGKILL, which no handler of ours could see.
const SCRIPT = `
trap '' INT TERM HUP
groups=""
while read -r verb group; do
  if [ "$verb" = add ]; then groups="$groups $group"
  else groups=$(for one in $groups; do [ "$one" = "$group" ] || echo "$one"; done)
  fi
done
for one in $groups; do kill -s KILL -- "-$one" 2>/dev/null; done
[ -z "$1" ] || rm -rf -- "$1" || { sleep 2; rm -rf -- "$1"; }
`;

/** Kills the process groups it is given, and removes a scratch folder, when told to or when this process ends. */
export class Watchdog {
  readonly #shell: ChildProcess;
  readonly #ended: Promise<unknown>;

  constructor(scratchFolder = "") {
    this.#shell = spawn("/bin/sh", ["-c", SCRIPT, "rowtide-watchdog", scratchFolder], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
    });
    this.#ended = once(this.#shell, "exit");
    this.#shell.stdin?.on("error", () => {});
    this.#shell.unref();
    (this.#shell.stdin as Socket).unref();
  }

  /** The child must have been spawned `detached`, which makes it the leader of a group. */
  watch(child: ChildProcess): void {
    const { pid } = child;
    if (pid === undefined) return;
    this.#shell.stdin?.write(`add ${pid}\n`);
    child.once("exit", () => {
      signalGroup(pid, "SIGKILL");
      // The id may now be given to a stranger's process.
      if (this.#shell.stdin?.writable) this.#shell.stdin.write(`drop ${pid}\n`);
    });
  }

  async finish(): Promise<void> {
    this.#shell.ref();
    this.#shell.stdin?.end();
    await this.#ended;
  }
}

export function signalGroup(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-pid, signal);
  } catch {
    // The group has already ended.
  }
}

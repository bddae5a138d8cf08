import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "@rowtide/core/testing";
import { eventually, FaultProxy, repoPath, runSql, scratchFolder, startScript } from "../support/index.js";
import { BATCH_SIZE, modelAfter } from "./changelog.js";
import type { Target } from "./targets.js";

const FAULTS = ["cut", "stall", "half-close", "drop reply", "kill", "kill in a stall"] as const;
export type Fault = (typeof FAULTS)[number];

const HANG_MS = 150_000;

export interface OrdealPlan {
  seed: number;
  faults: number;
  kinds?: readonly Fault[];
  acknowledgeEarly?: boolean;
}

/** Streams a changelog into a sink through faults, and then compares the table with the model. */
export async function ordeal(target: Target, ports: readonly number[], plan: OrdealPlan) {
  const { seed, kinds = FAULTS } = plan;
  const random = seededRandom(seed);
  const source = "CREATE TABLE changes (id STRING, n BIGINT, PRIMARY KEY (id)) WITH ('connector' = 'seeded');";
  const cwd = scratchFolder({ "job.sql": `${source}\n${target.write}` });
  const numberIn = (file: string) => (existsSync(join(cwd, file)) ? Number(readFileSync(join(cwd, file), "utf8")) : 0);
  const proxies = await Promise.all(ports.map((port) => FaultProxy.open(port)));
  const each = (act: (proxy: FaultProxy) => unknown) => proxies.map(act);
  const args = [String(seed), plan.acknowledgeEarly ? "acknowledge-early" : "sound"];
  const start = () => startScript(repoPath("test/faults/job.ts"), args, { cwd, via: proxies });
  let job = start();
  const counts = { faults: 0, kills: 0, gaveUp: 0 };

  /** Waits for rows read from now on to be stored. A job may fail loudly, as a supervisor then restarts it; it may not hang. */
  async function recovery(goal = numberIn("read") + 1) {
    const check = async () => {
      if (numberIn("position") >= goal) return;
      if (job.child.exitCode !== null) {
        const { stderr } = await job.ended;
        if (++counts.gaveUp > plan.faults || !stderr.includes("RowtideError")) return stderr;
        job = start();
      }
      throw new Error(`${target.name} hangs after ${counts.faults} faults, seed ${seed}:\n${job.output.stderr}`);
    };
    const crash = await eventually(check, HANG_MS, 20);
    if (crash !== undefined) throw new Error(`${target.name} crashed, seed ${seed}:\n${crash}`);
  }
  async function inject(fault: Fault) {
    if (fault === "cut") each((proxy) => proxy.cut());
    if (fault === "half-close") each((proxy) => proxy.halfClose());
    if (fault === "drop reply") await Promise.race([...each((proxy) => proxy.dropNextReply()), job.ended]);
    if (fault.includes("stall")) {
      each((proxy) => proxy.stall());
      await sleep(200 + random.below(1000));
    }
    if (fault.includes("kill")) {
      await job.kill();
      counts.kills++;
      job = start();
    }
    each((proxy) => proxy.resume());
  }

  try {
    for (const offset = random.below(kinds.length); counts.faults < plan.faults; counts.faults++) {
      await recovery();
      if (!proxies.some((proxy) => proxy.connections > 0)) throw new Error(`${target.name} bypasses the proxies`);
      await sleep(random.below(150));
      await inject(kinds[(offset + counts.faults) % kinds.length] as Fault);
    }
    await recovery();
    const end = numberIn("read") + 100;
    writeFileSync(join(cwd, "end"), String(end));
    await recovery(end);
    await eventually(() => job.child.exitCode ?? Promise.reject(new Error(`${target.name} does not exit`)), HANG_MS);
    return { ...counts, changes: end * BATCH_SIZE, ...compare(await runSql(target.read), modelAfter(seed, end)) };
  } finally {
    await job.kill();
    await Promise.all(each((proxy) => proxy.close()));
  }
}

/** `rows` may be a changelog, as a topic gives. */
function compare(rows: Record<string, unknown>[], model: Map<string, number>) {
  const table = new Map<unknown, unknown>();
  for (const { op, id, n } of rows) {
    if (op === "-D" || op === "-U") table.delete(id);
    else table.set(id, n);
  }
  const lost = [...model]
    .filter(([id, n]) => table.get(id) !== n)
    .map(([id, n]) => `${id}: ${table.get(id)}, not ${n}`);
  return { rows: model.size, lost, undeleted: [...table.keys()].filter((id) => !model.has(id as string)) };
}

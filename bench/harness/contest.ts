import { startEngine } from "@rowtide/dev";
import { EngineRun } from "../../packages/dev/src/frame/index.js";
import type { Arena, BenchCase, Contender } from "./case.js";
import { type Measurement, measure } from "./measure.js";

export const OURS = "rowtide";

export interface Standing {
  readonly name: string;
  readonly settings: string;
  readonly runs: Measurement[];
}

export interface ContestPlan {
  readonly rows: number;
  readonly runs: number;
  readonly withPeers: boolean;
}

/** Runs the contenders in turns, after one run of ours that is not counted and warms the server for everyone. */
export async function contest(benchCase: BenchCase, { rows, runs, withPeers }: ContestPlan): Promise<Standing[]> {
  const scope = new EngineRun(benchCase.id);
  const servers: number[] = [];
  const arena: Arena = {
    rows,
    folder: scope.folder,
    engine: async (name) => arena.server(await startEngine(name, { ports: "free" })),
    server(server) {
      servers.push(...server.pids);
      scope.onStop(() => server.stop());
      return server;
    },
    onEnd: (cleanUp) => scope.onStop(cleanUp),
  };
  let expected: string | undefined;

  async function runOnce({ name, prepare }: Contender): Promise<Measurement> {
    const attempt = await prepare();
    const { measurement, output } = await measure(attempt, servers, arena.folder);
    const digest = await attempt.digest(output);
    expected ??= digest;
    if (digest !== expected)
      throw new Error(`${benchCase.id}: ${name} gave ${digest}, but an earlier run gave ${expected}`);
    await attempt.cleanUp?.();
    const figures = Object.entries(measurement).flatMap(([key, value]) =>
      value === undefined ? [] : `${key} ${Math.round(value)}`,
    );
    console.error(`${benchCase.id}, ${rows} rows, ${name}: ${figures.join(", ")} (${digest})`);
    return measurement;
  }
  try {
    const contenders = (await benchCase.setUp(arena)).filter(({ name }) => withPeers || name === OURS);
    const standings = contenders.map(({ name, settings }): Standing => ({ name, settings, runs: [] }));
    if (withPeers) await runOnce(contenders.find(({ name }) => name === OURS) as Contender);
    for (let run = 0; run < runs; run++) {
      for (const [index, contender] of contenders.entries()) standings[index]?.runs.push(await runOnce(contender));
    }
    return standings;
  } finally {
    await scope.stop();
  }
}

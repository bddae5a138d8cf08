import { expect, test } from "vitest";
import { startEngine } from "../../packages/dev/src/index.js";
import { ordeal } from "./ordeal.js";
import { targets } from "./targets.js";

const seed = Number(process.env.ROWTIDE_FAULT_SEED ?? 1);
const FAULTS_PER_SINK = 48;

test.for(Object.entries(targets))(
  `%s ends equal to the model after ${FAULTS_PER_SINK} faults`,
  async ([name, target]) => {
    const engine = await startEngine(target.engine, { ports: "free" });
    try {
      const outcome = await ordeal(target.create(engine, name), engine.ports, { seed, faults: FAULTS_PER_SINK });
      console.log(name, JSON.stringify(outcome));
      expect(outcome).toMatchObject({ faults: FAULTS_PER_SINK, lost: [], undeleted: [] });
      expect(outcome.rows).toBeGreaterThan(100);
    } finally {
      await engine.stop();
    }
  },
);

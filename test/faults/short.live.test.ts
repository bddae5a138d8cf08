import { expect, test } from "vitest";
import type { RunningEngine } from "../../packages/dev/src/index.js";
import { engineAddress } from "../support/index.js";
import { ordeal } from "./ordeal.js";
import { targets } from "./targets.js";

const address = await engineAddress("databend");
const ports = [Number(new URL(`databend://${address}`).port)];
const newTarget = () => targets.databend.create({ address } as RunningEngine, "databend");

test("a sink ends equal to the model after one fault of each kind", async () => {
  const outcome = await ordeal(newTarget(), ports, { seed: 7, faults: 6 });
  expect(outcome).toMatchObject({ faults: 6, kills: 2, lost: [], undeleted: [] });
  expect(outcome.rows).toBeGreaterThan(100);
});

test("the suite catches a sink that acknowledges early", async () => {
  const plan = { seed: 7, faults: 2, kinds: ["kill in a stall"], acknowledgeEarly: true } as const;
  expect((await ordeal(newTarget(), ports, plan)).lost).not.toEqual([]);
});

import { expect, onTestFinished, test } from "vitest";
import { DirectLoad } from "../../src/index.js";
import { javaFrame, recordedLoads, replay } from "./recorded.js";

const ACCOUNT = { tenant: "test", user: "root", password: "secret", database: "test" };
const DEFAULTS = { method: "full", parallel: 8, maxErrorRows: 0, timeoutMs: 604_800_000, heartbeatTimeoutMs: 60_000 };
const KINDS = { int: "int", long: "bigint", string: "varchar" };

/** Blanks the request id, the trace id, the timeout and the send time, and a login's secret, salt and checksum. */
function steady(frame: Buffer, call: string): string {
  const copy = Buffer.from(frame).fill(0, 8, 12).fill(0, 56, 88);
  if (call === "login") copy.fill(0, 24, 32).fill(0, 167, 187).fill(0, 189, 209);
  return copy.toString("hex");
}

const loads = recordedLoads.filter(({ input }) => input.kind === "load");

test("the vectors hold loads for an old server and a new one", () => {
  expect(new Set(loads.map(({ server }) => server))).toEqual(new Set(["4.3.3.1", "4.4.1.0-distributed"]));
});

test.each(loads)("$server, $about: every request equals Java's", async ({ input, exchanges, java_outcome }) => {
  // Java did not ask how its aborted load had ended, so that answer is "no such load", as for its last ABORT.
  const afterAbort = input.commit === false ? [{ ...exchanges.at(-1), decoded: { call: "load GET_STATUS" } }] : [];
  const { port, received } = await replay([...exchanges, ...afterAbort]);
  const timeouts = { workTimeoutMs: 30_000, controlTimeoutMs: 30_000 };
  const load = await DirectLoad.connect({ host: "127.0.0.1", port, ...ACCOUNT, ...timeouts });
  onTestFinished(() => load.close());
  const duplicates = input.dupAction === "STOP_ON_DUP" ? "stop" : "replace";

  await load.begin({ ...DEFAULTS, table: input.table, columns: [], duplicates }, 10_000);
  for (const batch of input.batches) {
    const rows = batch.map((row) => ({
      values: row.map((cell) => cell && (cell[0] === "long" ? BigInt(cell[1]) : cell[1])),
    }));
    await load.insert({ kinds: batch[0].map(([type]) => KINDS[type]), rows });
  }
  if (java_outcome !== "ok") await expect(load.commit()).rejects.toMatchObject({ code: "CONFLICT", serverCode: -5024 });
  if (java_outcome !== "ok" || input.commit === false) await load.abort();
  else await load.commit();

  expect(new Set(received.map(({ call }) => call))).toEqual(new Set(exchanges.map(({ decoded }) => decoded.call)));
  for (const { call, frame } of received)
    expect(steady(frame, call), call).toBe(steady(javaFrame(exchanges, call), call));
  const traces = received.filter(({ call }) => call !== "login").map(({ frame }) => frame.toString("hex", 56, 72));
  expect(new Set(traces).size).toBe(1);
});

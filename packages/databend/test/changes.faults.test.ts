import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { eventually, FaultProxy, scratchFolder, startCli } from "../../../test/support/index.js";
import { cellsOf, createTable, origin, sql, url } from "./engine.js";

const SEED = Number(process.env.ROWTIDE_FAULT_SEED ?? 4);
const ROUNDS = 220;
const KEYS = 60;

const steps = fc.sample(
  fc.noBias(
    fc.record({
      write: fc.constantFrom("upsert", "upsert", "update", "delete", "rekey"),
      key: fc.nat(KEYS),
      fault: fc.constantFrom("cut", "halfClose", "stall", "refuse", "dropReply", "dropMergeReply", "kill"),
      pauseMs: fc.nat(150),
    }),
  ),
  { seed: SEED, numRuns: ROUNDS },
);

test(`a changes job that is killed and cut off at random misses nothing (seed ${SEED})`, async () => {
  const from = await createTable("id Int32, v Int32", "change_tracking = true");
  const to = await createTable("id Int32, v Int32");
  await sql(`INSERT INTO ${from.tableName} SELECT number, 0 FROM numbers(${KEYS})`);
  const proxy = await FaultProxy.open(new URL(origin).host);
  onTestFinished(() => proxy.close());

  // Small pages and batches, so that a fault often falls inside a range of changes.
  const common = `'connector' = 'databend', 'url' = '${url}?max_rows_per_page=5&page_request_timeout_secs=20'`;
  const script = `
    CREATE TABLE a (id INT PRIMARY KEY, v INT)
      WITH (${common}, 'table-name' = '${from.tableName}', 'scan.mode' = 'changes', 'scan.poll-interval' = '20');
    CREATE TABLE b (id INT PRIMARY KEY, v INT)
      WITH (${common}, 'table-name' = '${to.tableName}', 'sink.ignore-delete' = 'false', 'sink.batch-size' = '5');
    INSERT INTO b SELECT * FROM a;`;
  const cwd = scratchFolder();
  const start = () => startCli(["run", "--quiet", "-e", script], { cwd, via: [proxy] });
  let job = start();
  onTestFinished(async () => void (await job.kill()));

  /** Waits until the job talks to the server, and restarts it, as a supervisor would, if the faults were too much. */
  const untilBusy = async () => {
    const before = proxy.requests;
    await eventually(
      async () => {
        if (job.child.exitCode !== null) {
          expect(await job.ended).toMatchObject({ status: 1, stderr: expect.stringContaining("the connection to") });
          job = start();
        }
        expect(proxy.requests).toBeGreaterThan(before);
      },
      120_000,
      10,
    );
  };
  const replicaCatchesUp = () =>
    eventually(async () => {
      await untilBusy();
      expect(await cellsOf(to)).toEqual(await cellsOf(from));
    }, 120_000);

  let kills = 0;
  for (const [round, { write, key, fault, pauseMs }] of steps.entries()) {
    await untilBusy();
    const some = `id BETWEEN ${key} AND ${key + 7}`;
    const statements = {
      upsert: `REPLACE INTO ${from.tableName} ON (id) SELECT number + ${key}, ${round} FROM numbers(8)`,
      update: `UPDATE ${from.tableName} SET v = ${round} WHERE ${some}`,
      delete: `DELETE FROM ${from.tableName} WHERE ${some}`,
      // These keys are never written again, so a change that is missed stays missed.
      rekey: `UPDATE ${from.tableName} SET id = id + ${1000 * (round + 1)} WHERE ${some}`,
    };
    await sql(statements[write]);
    if (fault === "dropReply" || fault === "dropMergeReply") {
      const dropped = proxy.dropNextReply((request) => fault === "dropReply" || request.includes("MERGE INTO"));
      await Promise.race([dropped, sleep(1000)]);
    } else {
      await sleep(pauseMs);
      if (fault === "kill") {
        await job.kill();
        kills++;
        job = start();
      } else proxy[fault]();
      await sleep(pauseMs);
    }
    proxy.resume();
    if (round % 20 === 19) await replicaCatchesUp();
  }
  expect(kills).toBeGreaterThan(15);
  expect((await cellsOf(to)).length).toBeGreaterThan(KEYS);
  expect(await job.kill("SIGTERM")).toMatchObject({ status: 0 });
});

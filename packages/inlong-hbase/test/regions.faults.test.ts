import { setTimeout as sleep } from "node:timers/promises";
import { remove, t, table } from "@rowtide/core";
import { seededRandom } from "@rowtide/core/testing";
import { hbaseLookup, hbaseSink, hbaseSource } from "@rowtide/inlong-hbase";
import { afterAll, expect, test } from "vitest";
import { startHBase } from "../../dev/src/hbase/index.js";
import { byKey, keyOf, numberedPairs, numbers, pair, pairs, read, testCluster, write } from "./cluster.js";

const LEASE_MS = 2000;
const settings = { "hbase.client.scanner.timeout.period": LEASE_MS, "hbase.server.thread.wakefrequency": 200 };
const hbase = await startHBase({ ports: "free", settings });
afterAll(() => hbase.stop());
const second = await hbase.addRegionServer({ "zookeeper.session.timeout": 10_000 });
const { java, newTable } = await testCluster(hbase.address);
await java.stopBalancer();
const secondName = (await java.servers()).find((name) => name.includes(`,${second.port},`));

/** Keeps a sink, a lookup and one long scan busy on a table while `disturb` runs, and checks all three. */
async function workThrough(disturb, properties = {}) {
  const options = { ...(await newTable()), properties: { "hbase.client.scanner.caching": "20", ...properties } };
  const fixed = numberedPairs(4000);
  await write(pairs, options, fixed);
  const random = seededRandom(1);
  const model = new Map();
  let isOver = false;

  async function keepWriting() {
    const sink = await hbaseSink(pairs, { ...options, flushMaxRows: 7 });
    for (let step = 0; !isOver; step++) {
      // These keys lie between the fixed ones, in every region.
      const key = `${keyOf(random.below(200) * 20)} changing`;
      const row = random.below(4) === 0 ? undefined : pair(key, String(step));
      model.set(key, row);
      await sink.write([row ?? remove({ key })]);
      if (step % 20 === 0) await sleep(5);
    }
    await sink.close();
    return sink.stats().retries;
  }

  async function keepLookingUp() {
    await using lookup = await hbaseLookup(pairs, options);
    const wanted = fixed.filter((_, index) => index % 200 === 0);
    for (; !isOver; await sleep(20))
      expect((await lookup.getMany(wanted.map(({ key }) => key))).flat()).toEqual(wanted);
  }

  async function scanSlowly() {
    const rows = [];
    for await (const { row } of await hbaseSource(pairs, options)) {
      if (!row.key.endsWith("changing")) rows.push(row);
      if (!isOver) await sleep(50);
    }
    expect(rows).toEqual(fixed);
  }

  const disturbed = sleep(500)
    .then(() => disturb(options.tableName))
    .then(() => sleep(500))
    .finally(() => {
      isOver = true;
    });
  const [retries] = await Promise.all([keepWriting(), keepLookingUp(), scanSlowly(), disturbed]);
  expect(retries).toBeGreaterThan(0);
  expect(byKey(await read(pairs, options))).toEqual(byKey([...fixed, ...[...model.values()].filter(Boolean)]));
}

test("writes, gets and a scan go on through moves and a split", async () => {
  await workThrough(async (name) => {
    await java.move(name, keyOf(0));
    await java.split(name, keyOf(2000));
    await java.move(name, keyOf(3000));
    await java.move(name, keyOf(0));
    await java.move("hbase:meta", "");
    await java.move(name, keyOf(3000));
    await java.move("hbase:meta", "");
  });
});

test("a reader that pauses past the lease gets each wide row once and whole", async () => {
  const fields = (of) => Object.fromEntries(numbers(10).map((index) => [`c${index}`, of(index)]));
  const schema = table({ key: t.string(), f: t.row(fields(t.string)) });
  const rows = numbers(12).map((n) => ({ key: keyOf(n), f: fields((index) => `${n} ${index}`.repeat(500)) }));
  const options = await newTable();
  await write(schema, options, rows);
  const retried = [];
  const logger = { ...console, debug: (message) => retried.push(message) };
  // A response holds three of a row's ten cells, so the scanner waits in the middle of a row.
  const properties = { "hbase.client.scanner.max.result.size": "4500" };
  const scanned = [];
  for await (const { row } of await hbaseSource(schema, { ...options, properties }, { logger })) {
    if (scanned.push(row) % 4 === 1) await sleep(2 * LEASE_MS);
  }
  expect(scanned).toEqual(rows);
  expect(retried.join()).toContain("UnknownScannerException");
});

test("writes that time out on a frozen server and land late undo nothing", async () => {
  const disturb = async (name) => {
    await java.move(name, keyOf(0), secondName);
    await sleep(1000);
    second.process.signal("SIGSTOP");
    await sleep(3000);
    second.process.signal("SIGCONT");
    await sleep(2000);
  };
  await workThrough(disturb, { "hbase.rpc.timeout": "500", "hbase.client.scanner.timeout.period": "1000" });
});

test("writes, gets and a scan go on when a region server is killed", async () => {
  await workThrough(async (name) => {
    await java.move(name, keyOf(0), secondName);
    await sleep(1000);
    await second.process.kill();
    await java.scan(name, { row: keyOf(0) });
  });
});

import { availableParallelism } from "node:os";
import { type BenchCase, linesFile, orderKey, ordersCsv, rowtideRun } from "../harness/index.js";
import { openOrders, readAttempt, shownRows } from "./orders.js";
import { clientJob, flinkJob } from "./peers.js";

const FLINK = "Flink connector";
const JAVA = "Java client";
const FLINK_SETTINGS = "connector 4.0.0 on Flink 1.19.3, the same SQL, batch mode, object reuse, parallel GC";
const JAVA_SETTINGS = "hbase-client 2.6.4, parallel GC";

const write: BenchCase = {
  id: "hbase-write",
  title: "CSV to HBase, 8 columns",
  rows: 500_000,
  goals: [
    { peer: FLINK, metric: "wallMs", atLeast: 2 },
    { peer: FLINK, metric: "cpuMs", atLeast: 4 },
    { peer: FLINK, metric: "peakMb", atLeast: 5 },
    { peer: FLINK, metric: "firstRowMs", atLeast: 10 },
    { peer: JAVA, metric: "wallMs", atLeast: 1.4 },
  ],
  async setUp(arena) {
    const orders = await openOrders(arena);
    const csv = await ordersCsv(arena);
    const sql = orders.loadJob(csv);
    return [
      { name: "rowtide", settings: "defaults", prepare: () => orders.writeAttempt(rowtideRun(arena, sql)) },
      {
        name: FLINK,
        settings: `${FLINK_SETTINGS}, a task for each core`,
        prepare: async () => orders.writeAttempt(await flinkJob(arena, sql, availableParallelism())),
      },
      {
        name: JAVA,
        settings: `${JAVA_SETTINGS}, \`BufferedMutator\` with 4 calls in flight, lines cut by \`split\``,
        prepare: async () => orders.writeAttempt(await clientJob(orders.quorum, "write", csv)),
      },
    ];
  },
};

const scan: BenchCase = {
  id: "hbase-scan",
  title: "HBase, full scan",
  rows: 500_000,
  goals: [
    { peer: FLINK, metric: "wallMs", atLeast: 4 },
    { peer: JAVA, metric: "wallMs", atLeast: 2 },
  ],
  async setUp(arena) {
    const orders = await openOrders(arena);
    await orders.fill();
    const sql = `${orders.declaration}; ${shownRows("orders AS o")}`;
    return [
      { name: "rowtide", settings: "defaults", prepare: () => readAttempt(rowtideRun(arena, sql)) },
      { name: FLINK, settings: FLINK_SETTINGS, prepare: async () => readAttempt(await flinkJob(arena, sql, 1)) },
      {
        name: JAVA,
        settings: `${JAVA_SETTINGS}, whole family, block cache off`,
        prepare: async () => readAttempt(await clientJob(orders.quorum, "scan")),
      },
    ];
  },
};

const lookup: BenchCase = {
  id: "hbase-lookup",
  title: "HBase, lookup join without a cache",
  rows: 200_000,
  goals: [{ peer: JAVA, metric: "wallMs", atLeast: 1.5 }],
  async setUp(arena) {
    const orders = await openOrders(arena);
    await orders.fill();
    const keys = await linesFile(arena, "keys.csv", arena.rows, orderKey);
    const sql = `${orders.declaration};
      CREATE TABLE wanted (id STRING, proc AS PROCTIME()) WITH ('connector' = 'filesystem', 'path' = '${keys}', 'format' = 'csv');
      ${shownRows("wanted AS w JOIN orders FOR SYSTEM_TIME AS OF w.proc AS o ON w.id = o.id")}`;
    return [
      { name: "rowtide", settings: "defaults", prepare: () => readAttempt(rowtideRun(arena, sql)) },
      {
        name: JAVA,
        settings: `${JAVA_SETTINGS}, 100 gets a call, whole family`,
        prepare: async () => readAttempt(await clientJob(orders.quorum, "get", keys)),
      },
    ];
  },
};

export const cases: readonly BenchCase[] = [write, scan, lookup];

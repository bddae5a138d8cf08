import { Bytes, toBytes } from "@rowtide/core";
import { PacketCode, quoteValue, Reader, SqlSession } from "@rowtide/obkv-client";
import { LOOPBACK } from "../../packages/dev/src/frame/index.js";
import { readCellCall } from "../../packages/dev/src/obkv-stand-in/hbase/requests.js";
import { startObkvStandIn } from "../../packages/dev/src/obkv-stand-in/index.js";
import { startOceanBase } from "../../packages/dev/src/oceanbase/index.js";
import { withHBaseClient } from "../../packages/obkv-client/test/java/hbase-client.js";
import {
  type Arena,
  type Attempt,
  type BenchCase,
  benchPath,
  linesFile,
  nodeProgram,
  ORDER_COLUMNS,
  orderFields,
  ordersCsv,
  type Program,
  rowtideRun,
} from "../harness/index.js";

const JAVA_CLIENT = "Java client, warm";
const BARE_INSERT = "bare multi-row INSERT";
const ROWS_A_STATEMENT = 125;
const HOUR_MS = 3_600_000;

function putJob(arena: Arena, csv: string, route: string): Program {
  return rowtideRun(
    arena,
    `CREATE TABLE lines (${ORDER_COLUMNS}) WITH ('connector' = 'filesystem', 'path' = '${csv}', 'format' = 'csv');
     CREATE TABLE orders (${ORDER_COLUMNS}, PRIMARY KEY (id) NOT ENFORCED) WITH (
       'connector' = 'obkv-hbase2', ${route},
       'username' = 'root@sys', 'password' = '', 'schema-name' = 'test', 'table-name' = 'orders'
     );
     INSERT INTO orders SELECT * FROM lines;`,
  );
}

/** Adds a hash of each cell's bytes, so that neither their order nor their division into requests matters. */
function addCells(sum: { cells: number; hash: number }, count: number, encoded: Reader): void {
  const { buffer } = encoded;
  const view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
  for (let cell = 0; cell < count; cell++) {
    const { position, end } = encoded.struct();
    let hash = view.getInt32(end - 4);
    for (let at = position; at + 4 <= end; at += 4)
      hash = Math.imul(hash ^ (hash >>> 15) ^ view.getInt32(at), 0x0100_0193);
    sum.hash = (sum.hash + hash) | 0;
  }
  sum.cells += count;
}

const overRpc: BenchCase = {
  id: "obkv-rpc",
  title: "OceanBase, HBase puts from CSV over RPC, to a stand-in that discards",
  rows: 1_000_000,
  goals: [{ peer: JAVA_CLIENT, metric: "wallMs", atLeast: 1.5 }],
  async setUp(arena) {
    const received = { cells: 0, hash: 0 };
    const standIn = await startObkvStandIn({
      around({ frame }, handle) {
        const groups =
          frame.code === PacketCode.login ? [] : readCellCall(frame.code, new Reader(frame.payload)).groups;
        for (const { table, count, encoded } of groups) if (table === "orders$f") addCells(received, count, encoded);
        return handle();
      },
    });
    arena.onEnd(() => standIn.close());
    const csv = await ordersCsv(arena);
    function attempt(program: Program): Attempt {
      Object.assign(received, { cells: 0, hash: 0 });
      return { program, digest: () => `${received.cells} cells with the hash ${received.hash}` };
    }
    const route = `'odp-mode' = 'true', 'odp-ip' = '${LOOPBACK}', 'odp-port' = '${standIn.odpPort}'`;
    return [
      { name: "rowtide", settings: "defaults, in ODP mode", prepare: () => attempt(putJob(arena, csv, route)) },
      {
        name: JAVA_CLIENT,
        settings:
          "obkv-hbase-client 2.4.0, two threads that each put 1,000 rows a call, parallel GC; " +
          "its wall time is that of a second pass in one JVM, and its CPU that of both",
        async prepare() {
          const classpath = await withHBaseClient(benchPath("obkv/WarmPuts.java"));
          const args = [
            "-XX:+UseParallelGC",
            `-Duser.home=${arena.folder}`,
            "-cp",
            classpath,
            "WarmPuts",
            `${standIn.odpPort}`,
            csv,
          ];
          return {
            ...attempt({ command: "java", args }),
            ownWallMs: (output) => Number(/^warm (\d+) ms/m.exec(output)?.[1]),
          };
        },
      },
    ];
  },
};

const CELLS: Readonly<Record<string, (field: string) => Buffer>> = {
  customer: (field) => toBytes(Bytes.long, BigInt(field)),
  quantity: (field) => toBytes(Bytes.int, Number(field)),
  price: (field) => toBytes(Bytes.decimal, { unscaled: BigInt(field.replace(".", "")), scale: 2 }),
  weight: (field) => toBytes(Bytes.double, Number(field)),
  paid: (field) => toBytes(Bytes.boolean, field === "true"),
  placed: (field) => toBytes(Bytes.long, BigInt(Date.parse(`${field.replace(" ", "T")}Z`))),
  city: (field) => Buffer.from(field),
  note: (field) => Buffer.from(field),
};

function insertOf(first: number, end: number): string {
  const T = -Date.now();
  const cells = Array.from({ length: end - first }, (_, at) => orderFields(first + at)).flatMap(([key, ...fields]) =>
    Object.entries(CELLS).map(
      ([name, encode], at) => `('${key}','${name}',${T},${quoteValue(encode(fields[at] as string))})`,
    ),
  );
  return `INSERT INTO \`orders$f\` VALUES ${cells.join(",")}`;
}

const overSql: BenchCase = {
  id: "obkv-sql",
  title: "OceanBase, HBase cells from CSV over SQL",
  rows: 100_000,
  goals: [{ peer: BARE_INSERT, metric: "wallMs", atLeast: 0.9 }],
  async setUp(arena) {
    const { sqlPort: port } = arena.server(await startOceanBase({ ports: "free", tcp: true }));
    const session = await SqlSession.open({ host: LOOPBACK, port, user: "root", database: "test", timeoutMs: HOUR_MS });
    arena.onEnd(() => session.close());
    const csv = await ordersCsv(arena);
    async function attempt(program: Program): Promise<Attempt> {
      await session.execute(`CREATE TABLE \`orders$f\` (K varbinary(1024) NOT NULL, Q varbinary(256) NOT NULL,
        T bigint NOT NULL, V varbinary(1048576) NOT NULL, PRIMARY KEY (K, Q, T))`);
      return {
        program,
        digest: async () =>
          String(await session.queryArrays("SELECT COUNT(*), SUM(CRC32(CONCAT(K, Q, V))) FROM `orders$f`")),
        cleanUp: () => session.execute("DROP TABLE `orders$f`"),
      };
    }
    async function insertReadyStatements(): Promise<Attempt> {
      const statement = (index: number): string =>
        insertOf(index * ROWS_A_STATEMENT, Math.min((index + 1) * ROWS_A_STATEMENT, arena.rows));
      const file = await linesFile(arena, "ready.sql", Math.ceil(arena.rows / ROWS_A_STATEMENT), statement);
      return attempt((await nodeProgram(benchPath("obkv/bare-insert.ts")))(`${port}`, file));
    }
    const route = `'transport' = 'sql', 'host' = '${LOOPBACK}', 'port' = '${port}'`;
    return [
      {
        name: "rowtide",
        settings: "defaults, with the sql transport",
        prepare: () => attempt(putJob(arena, csv, route)),
      },
      {
        name: BARE_INSERT,
        settings: "mysql2 on two connections, ready-made statements of 1,000 cells, no upsert",
        prepare: insertReadyStatements,
      },
    ];
  },
};

export const cases: readonly BenchCase[] = [overRpc, overSql];

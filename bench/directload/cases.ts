import { PacketCode, Reader, SqlSession } from "@rowtide/obkv-client";
import { compileJava, LOOPBACK, mavenClasspath } from "../../packages/dev/src/frame/index.js";
import { startObkvStandIn } from "../../packages/dev/src/obkv-stand-in/index.js";
import { startOceanBase } from "../../packages/dev/src/oceanbase/index.js";
import { withLoadClient } from "../../packages/directload/test/java.js";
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

const READY_FILE = "LOAD DATA of a ready file";
const JDBC = "JDBC batches";
const JAVA_CLIENT = "Java client, warm";
const HOUR_MS = 3_600_000;
const INSERT_OPERATION = 4;

const STORED_COLUMNS = `id VARCHAR(16) PRIMARY KEY, customer BIGINT, quantity INT, price DECIMAL(12, 2), weight DOUBLE,
  paid BOOLEAN, placed DATETIME(3), city VARCHAR(20), note VARCHAR(100)`;
const DIGEST = `SELECT COUNT(*), SUM(CRC32(CONCAT_WS(',', id, customer, quantity, price, weight, paid, placed, city, note)))
  FROM orders`;

function loadJob(arena: Arena, csv: string, transport: "rpc" | "sql", port: number): Program {
  return rowtideRun(
    arena,
    `CREATE TABLE lines (${ORDER_COLUMNS}) WITH ('connector' = 'filesystem', 'path' = '${csv}', 'format' = 'csv');
     CREATE TABLE orders (${ORDER_COLUMNS}, PRIMARY KEY (id) NOT ENFORCED) WITH (
       'connector' = 'oceanbase-directload', 'transport' = '${transport}', 'host' = '${LOOPBACK}', 'port' = '${port}',
       'username' = 'root', 'tenant-name' = 'sys', 'password' = '', 'schema-name' = 'test', 'table-name' = 'orders'
     );
     INSERT INTO orders SELECT * FROM lines;`,
  );
}

const java = (classpath: string, ...args: (string | number)[]): Program => ({
  command: "java",
  args: ["-XX:+UseParallelGC", "-Duser.timezone=UTC", "-Duser.home=.", "-cp", classpath, ...args.map(String)],
});

const overSql: BenchCase = {
  id: "directload-sql",
  title: "OceanBase, direct load from CSV over SQL",
  rows: 1_000_000,
  goals: [
    { peer: READY_FILE, metric: "wallMs", atLeast: 0.85 },
    { peer: JDBC, metric: "wallMs", atLeast: 2.5 },
  ],
  async setUp(arena) {
    const { sqlPort: port } = arena.server(await startOceanBase({ ports: "free", tcp: true }));
    const session = await SqlSession.open({ host: LOOPBACK, port, user: "root", database: "test", timeoutMs: HOUR_MS });
    arena.onEnd(() => session.close());
    const csv = await ordersCsv(arena);

    async function attempt(program: Program): Promise<Attempt> {
      await session.execute(`CREATE TABLE orders (${STORED_COLUMNS}) COLLATE = utf8mb4_bin`);
      return {
        program,
        digest: async () => String(await session.queryArrays(DIGEST)),
        cleanUp: () => session.execute("DROP TABLE orders"),
      };
    }
    async function loadReadyFile(): Promise<Attempt> {
      const asStored = (field: string): string => ({ true: "1", false: "0" })[field] ?? field;
      const file = await linesFile(arena, "ready.tsv", arena.rows, (index) =>
        orderFields(index).map(asStored).join("\t"),
      );
      return attempt((await nodeProgram(benchPath("directload/load-file.ts")))(`${port}`, file));
    }
    async function insertBatches(): Promise<Attempt> {
      const driver = await mavenClasspath("mysql-connector-j", ["com.mysql:mysql-connector-j:8.0.33"]);
      const classpath = await compileJava([benchPath("directload/JdbcBatches.java")], driver);
      return attempt(java(classpath, "JdbcBatches", port, csv));
    }
    return [
      {
        name: "rowtide",
        settings: "defaults, with the sql transport",
        prepare: () => attempt(loadJob(arena, csv, "sql", port)),
      },
      {
        name: READY_FILE,
        settings: "the same direct load and parallelism, from mysql2, of a file that needs no parsing",
        prepare: loadReadyFile,
      },
      {
        name: JDBC,
        settings:
          "Connector/J 8.0.33, rewritten batches of 2,000 rows on a connection for each core, fields as unparsed text",
        prepare: insertBatches,
      },
    ];
  },
};

const overRpc: BenchCase = {
  id: "directload-rpc",
  title: "OceanBase, direct load from CSV over RPC, to a stand-in that discards",
  rows: 2_000_000,
  goals: [{ peer: JAVA_CLIENT, metric: "wallMs", atLeast: 1.5 }],
  async setUp(arena) {
    const received = { rows: 0, bytes: 0 };
    const standIn = await startObkvStandIn({
      around({ frame }, handle) {
        if (frame.code === PacketCode.directLoad) count(frame.payload, received);
        return handle();
      },
    });
    arena.onEnd(() => standIn.close());
    const csv = await ordersCsv(arena);
    const digest = (): string => `${received.rows} rows in ${received.bytes} bytes`;
    return [
      {
        name: "rowtide",
        settings: "defaults",
        prepare: () => ({ program: loadJob(arena, csv, "rpc", standIn.rpcPort), digest }),
      },
      {
        name: JAVA_CLIENT,
        settings:
          "obkv-table-client 2.2.0.2, buckets of 1,024 rows sent by a second thread; " +
          "its wall time is that of a second load in one JVM, and its CPU that of both",
        async prepare() {
          const classpath = await withLoadClient(benchPath("directload/WarmLoad.java"));
          const ownWallMs = (output: string): number => Number(/^warm (\d+) ms/m.exec(output)?.[1]);
          return { program: java(classpath, "WarmLoad", standIn.rpcPort, csv), ownWallMs, digest };
        },
      },
    ];
  },
};

/** Adds up the latest load's rows and their bytes, which do not depend on how they are cut into calls. */
function count(payload: Buffer, received: { rows: number; bytes: number }): void {
  const body = new Reader(payload).struct();
  body.struct();
  const operation = body.i8();
  if (operation === 0) Object.assign(received, { rows: 0, bytes: 0 });
  if (operation !== INSERT_OPERATION) return;
  body.bytes();
  const argument = new Reader(body.bytes());
  for (let field = 0; field < 3; field++) argument.vi64();
  received.rows += argument.count();
  received.bytes += argument.remaining;
}

export const cases: readonly BenchCase[] = [overSql, overRpc];

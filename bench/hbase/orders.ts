import { createHash } from "node:crypto";
import { t, table } from "@rowtide/core";
import { hbaseLookup, hbaseSource } from "@rowtide/inlong-hbase";
import { runCommand } from "../../packages/dev/src/frame/index.js";
import { HBaseJava } from "../../test/support/hbase-java.js";
import {
  type Arena,
  type Attempt,
  ORDER_COLUMNS,
  orderKey,
  ordersCsv,
  type Program,
  rowtideRun,
} from "../harness/index.js";

const VALUE_COLUMNS = ORDER_COLUMNS.replace("id STRING, ", "");
const VALUE_NAMES = VALUE_COLUMNS.match(/\b[a-z]+\b/g) ?? [];
const RAW = table({ id: t.bytes(), f: t.row(Object.fromEntries(VALUE_NAMES.map((name) => [name, t.bytes()]))) });
/** Enough of the file's first rows that one is in the first batch, however a client divides them. */
const FIRST_KEYS = Array.from({ length: 8 }, (_, index) => Buffer.from(orderKey(index)));

export interface Orders {
  readonly quorum: string;
  /** Declares `orders` in SQL that Flink and rowtide both run. */
  readonly declaration: string;
  /** The job that copies a CSV file into it. */
  loadJob(csv: string): string;
  /** Makes the table afresh, for a program that writes to it. */
  writeAttempt(program: Program): Promise<Attempt>;
  /** Fills the table with the arena's rows, and flushes them to files. */
  fill(): Promise<void>;
}

export async function openOrders(arena: Arena): Promise<Orders> {
  const { address: quorum } = await arena.engine("hbase");
  const admin = await HBaseJava.start(quorum);
  arena.onEnd(() => admin.close());
  const options = { zookeeperQuorum: quorum, tableName: "orders" };
  const declaration = `CREATE TABLE orders (id STRING, f ROW<${VALUE_COLUMNS}>, PRIMARY KEY (id) NOT ENFORCED)
    WITH ('connector' = 'hbase-2.2', 'table-name' = 'orders', 'zookeeper.quorum' = '${quorum}')`;
  const loadJob = (csv: string): string => `${declaration};
    CREATE TABLE csv (${ORDER_COLUMNS}) WITH ('connector' = 'filesystem', 'path' = '${csv}', 'format' = 'csv');
    INSERT INTO orders SELECT id, ROW(${VALUE_NAMES.join(", ")}) FROM csv`;

  async function digestOfCells(): Promise<string> {
    const hash = createHash("sha1");
    let count = 0;
    for await (const { row } of await hbaseSource(RAW, { ...options, scanParallelism: 1 })) {
      hash.update(Buffer.concat([row.id, ...Object.values(row.f ?? {})] as Uint8Array[]));
      count++;
    }
    return `${count} rows, ${hash.digest("hex").slice(0, 12)}`;
  }

  return {
    quorum,
    declaration,
    loadJob,
    async writeAttempt(program) {
      await admin.create("orders");
      const lookup = await hbaseLookup(RAW, options);
      return {
        program,
        hasStoredRow: async () => (await lookup.getMany(FIRST_KEYS)).flat().length > 0,
        digest: digestOfCells,
        cleanUp: () => lookup.close().then(() => admin.drop("orders")),
      };
    },
    async fill() {
      await admin.create("orders");
      const { command, args } = rowtideRun(arena, loadJob(await ordersCsv(arena)));
      await runCommand(command, args);
      await admin.flush("orders");
    },
  };
}

/** Every reader decodes every row, and prints one in a thousand, so that their results can be compared. */
export const shownRows = (from: string): string => `CREATE TABLE shown (line STRING) WITH ('connector' = 'print');
  INSERT INTO shown SELECT 'found ' || o.id || ' ' || CAST(o.f.price AS STRING) || ' ' || o.f.note
  FROM ${from} WHERE o.f.quantity = 7`;

export function readAttempt(program: Program): Attempt {
  return {
    program,
    digest(output) {
      const lines = output.match(/found [\da-f]{16} [\w .]+\w/g)?.sort();
      if (!lines) throw new Error(`no row was found:\n${output.slice(-3000)}`);
      return `${lines.length} rows shown, ${createHash("sha1").update(lines.join()).digest("hex").slice(0, 12)}`;
    },
  };
}

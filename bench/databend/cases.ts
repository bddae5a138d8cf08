import { withJdbcDriver } from "../../packages/databend/test/jdbc.js";
import {
  type BenchCase,
  benchPath,
  type Contender,
  linesFile,
  nodeProgram,
  orderFields,
  orderKey,
  ordersCsv,
} from "../harness/index.js";
import { COLUMN_NAMES, openOrders, STORED_COLUMNS } from "./orders.js";

const JDBC_TYPED = "JDBC batch REPLACE, typed";
const JDBC_TEXT = "JDBC batch REPLACE, raw text";
const JDBC_BATCH = 250_000;
const ONE_MERGE = "one MERGE";
const DEFAULTS = "defaults, with deletes on";

const upserts: BenchCase = {
  id: "databend-upserts",
  title: "Databend, upserts from CSV into an empty table",
  rows: 1_000_000,
  goals: [JDBC_TYPED, JDBC_TEXT].flatMap((peer) => [
    { peer, metric: "wallMs", atLeast: 1.5 },
    { peer, metric: "cpuMs", atLeast: 2 },
  ]),
  async setUp(arena) {
    const orders = await openOrders(arena);
    const csv = await ordersCsv(arena);
    const jdbc = (name: string, binding: string, said: string): Contender => ({
      name,
      settings: `databend-jdbc 0.2.8, ${JDBC_BATCH} rows a batch, parallel GC; ${said}`,
      async prepare() {
        const classpath = await withJdbcDriver(benchPath("databend/JdbcReplace.java"));
        const jvm = ["-XX:+UseParallelGC", "-Duser.timezone=UTC", "-cp", classpath];
        const args = [...jvm, "JdbcReplace", orders.address, "orders", csv, `${JDBC_BATCH}`, binding];
        return orders.attempt({ command: "java", args });
      },
    });
    return [
      { name: "rowtide", settings: DEFAULTS, prepare: () => orders.attempt(orders.job(csv, "csv")) },
      jdbc(JDBC_TYPED, "typed", "fields are parsed and bound by type, as rowtide's are"),
      jdbc(JDBC_TEXT, "text", "fields are passed on unparsed and unchecked, which is the driver's fastest"),
    ];
  },
};

const TABLE_ROWS_A_CHANGE = 10;

/** One in ten deletes a row. The rest update rows from all over the table and add new ones, half and half. */
function changeOf(index: number, tableRows: number): { op: "c" | "u" | "d"; fields: string[] } {
  const op = index % 10 === 0 ? "d" : index % 20 < 10 ? "u" : "c";
  const key = orderKey(op === "c" ? tableRows + index : index * TABLE_ROWS_A_CHANGE);
  return { op, fields: [key, ...orderFields(2 * tableRows + index).slice(1)] };
}

const TEXT_COLUMNS = new Set(["id", "placed", "city", "note"]);

function debeziumLine({ op, fields }: ReturnType<typeof changeOf>): string {
  const members = COLUMN_NAMES.map(
    (name, at) => `"${name}":${TEXT_COLUMNS.has(name) ? `"${fields[at]}"` : fields[at]}`,
  );
  const row = `{${members.join(",")}}`;
  return `{"before":${op === "c" ? null : row},"after":${op === "d" ? null : row},"op":"${op}"}`;
}

const changes: BenchCase = {
  id: "databend-changes",
  title: "Databend, changes with 10% deletes into a table ten times their size",
  rows: 100_000,
  goals: [{ peer: ONE_MERGE, metric: "serverCpuMs", atLeast: 1 / 3 }],
  async setUp(arena) {
    const orders = await openOrders(arena);
    const tableRows = arena.rows * TABLE_ROWS_A_CHANGE;
    await orders.load("start", STORED_COLUMNS, await ordersCsv(arena, tableRows));
    const changeFile = (name: string, line: typeof debeziumLine): Promise<string> =>
      linesFile(arena, name, arena.rows, (index) => line(changeOf(index, tableRows)));
    const json = await changeFile("changes.json", debeziumLine);
    const csv = await changeFile("changes.csv", ({ op, fields }) => [...fields, op === "d"].join(","));
    await orders.load("ready", `${STORED_COLUMNS}, deleted Boolean`, csv);
    await orders.run("COPY INTO @~/ready/ FROM ready FILE_FORMAT = (TYPE = PARQUET)");

    const assigned = COLUMN_NAMES.slice(1).map((name) => `${name} = s.${name}`);
    const merge = `MERGE INTO orders AS t USING (SELECT * FROM @~/ready/ (FILE_FORMAT => 'parquet')) AS s ON t.id = s.id
      WHEN MATCHED AND s.deleted THEN DELETE
      WHEN MATCHED THEN UPDATE SET ${assigned.join(", ")}
      WHEN NOT MATCHED AND NOT s.deleted THEN INSERT VALUES (${COLUMN_NAMES.map((name) => `s.${name}`).join(", ")})`;
    const statement = await nodeProgram(benchPath("databend/one-statement.ts"));
    return [
      {
        name: "rowtide",
        settings: DEFAULTS,
        prepare: () => orders.attempt(orders.job(json, "debezium-json"), "start"),
      },
      {
        name: ONE_MERGE,
        settings: "from a Parquet file that is already staged",
        prepare: () => orders.attempt(statement(orders.address, merge), "start"),
      },
    ];
  },
};

export const cases: readonly BenchCase[] = [upserts, changes];

import { type Predicate, type Row, t, table } from "@rowtide/core";
import { describe, expect, test } from "vitest";
import { connectors, databendCatalog, databendLookup, databendSource } from "../src/index.js";
import { createTable, origin, rowsOf, sql, throughGateway, uniqueName, url } from "./engine.js";
import { type Call, forward } from "./gateway.js";

const people = table(
  {
    id: t.int(),
    name: t.string(),
    score: t.double(),
    big: t.decimal(20, 0),
    raw: t.bytes(),
    at: t.timestamp(3),
    j: t.string(),
  },
  { primaryKey: ["id"] },
);
const options = await createTable(
  "id UInt8, name String, score Float64, big UInt64, raw Binary, at Timestamp, j Variant",
);
await sql(String.raw`INSERT INTO ${options.tableName} VALUES
  (1, 'O\'Brien', 1.5, 18446744073709551615, from_hex('00ff'), '1969-12-31 23:59:59.999', '1'),
  (2, 'a\\', 'NaN', 18446744073709551614, from_hex('80'), '1970-01-01 00:00:00.001', '2'),
  (3, NULL, '-0', 0, NULL, NULL, NULL)`);

describe("a scan", () => {
  const where = (column: string, op: "=" | "<>" | "<" | ">" | ">=", value: unknown): Predicate => ({
    op,
    column,
    value,
  });

  test.each<[Predicate, number[]]>([
    [where("name", "=", "O'Brien"), [1]],
    [where("name", "<>", "a\\"), [1]],
    [where("name", "=", "' OR true OR '"), []],
    [where("score", ">", 1), [1]],
    [where("score", "=", 0), [3]],
    [where("score", "<>", 1.5), [2, 3]],
    [where("big", ">", "18446744073709551614"), [1]],
    [where("raw", ">=", new Uint8Array([0x7f])), [2]],
    [where("at", "<", new Date(0)), [1]],
    [{ op: "in", column: "score", values: [0, 1.5, 7, 8, 9, 10] }, [1, 3]],
    [{ op: "or", terms: [{ op: "isNull", column: "name" }, where("id", "<", 2)] }, [1, 3]],
  ])("has Databend apply predicate %#", async (predicate, ids) => {
    const rows = await rowsOf(databendSource(people, { ...options, predicates: [predicate] }));
    expect(rows.map(({ id }) => id).sort()).toEqual(ids);
  });

  test("pushes down projection, filter and limit, but no limit past a filter that it cannot apply", async () => {
    const gateway = await throughGateway();
    const definition = { name: "p", schema: people, options: { url: gateway.url, "table-name": options.tableName } };
    const read = (request: object) => rowsOf<Row>(connectors[0]?.source?.open(definition, request, {}) as never);
    expect(await read({ columns: ["name"], predicates: [where("id", "=", 2)], limit: 5 })).toEqual([{ name: "a\\" }]);
    expect(gateway.statements("SELECT").at(-1)?.sql).toMatch(/^SELECT `name` AS \w+ FROM .* WHERE `id` = 2 LIMIT 5$/);
    expect(await read({ columns: [], limit: 2 })).toEqual([{}, {}]);
    const predicates = [where("j", "=", "2")];
    expect(await read({ columns: ["j"], predicates, limit: 1 })).toHaveLength(3);
    await expect(databendSource(people, { ...options, predicates })).rejects.toMatchObject({ code: "UNSUPPORTED" });
  });

  test("reports a stored value that does not fit its declaration, or skips it", async () => {
    const narrow = table({ big: t.bigint() });
    await expect(rowsOf(databendSource(narrow, options))).rejects.toThrow(
      /column big: 18446744073709551615 does not fit BIGINT/,
    );
    expect(await rowsOf(databendSource(narrow, { ...options, dirtyIgnore: true }))).toEqual([{ big: 0n }]);
  });

  test("fetches no page ahead of its reader, and stopping early cancels the query", async () => {
    const { tableName } = await createTable("id Int64");
    await sql(`INSERT INTO ${tableName} SELECT number FROM numbers(1000)`);
    const gateway = await throughGateway();
    const source = await databendSource(table({ id: t.bigint() }), {
      url: `${gateway.url}&max_rows_per_page=100`,
      tableName,
    });
    let read = 0;
    for await (const _ of source) if (++read === 150) break;
    const scan = gateway.statements("SELECT").at(-1) as Call;
    const query = `/v1/query/${scan.headers["x-databend-query-id"]}`;
    const paths = gateway.calls.map((call) => call.path).filter((path) => path.startsWith(query));
    expect(paths.filter((path) => !path.endsWith("/0"))).toEqual([`${query}/page/1`, `${query}/kill`]);
    expect((await forward(origin, { ...scan, method: "GET", path: `${query}/page/2` })).status).toBe(400);
    await expect.poll(gateway.connections, { timeout: 30_000 }).toBe(0);
  });
});

describe("a lookup", () => {
  test("gives each key its rows, in order; a key that the column cannot hold has none", async () => {
    await using lookup = await databendLookup(people, options);
    const found = await lookup.getMany([2, 9, -1, null, 1, 2]);
    expect(found.map((rows) => rows.map(({ name }) => name))).toEqual([["a\\"], [], [], [], ["O'Brien"], ["a\\"]]);
    expect(found[0]?.[0]).not.toBe(found[5]?.[0]);
    expect(await lookup.get(300)).toBeUndefined();
  });

  test("by a composite key that is not unique, in large batches and through the cache", async () => {
    const { tableName } = await createTable("a Int32, b String");
    await sql(
      `INSERT INTO ${tableName} SELECT number % 1500, concat('k\\'', (number % 1500)::String) FROM numbers(3000)`,
    );
    const gateway = await throughGateway();
    const schema = table({ a: t.int(), b: t.string() }, { primaryKey: ["b", "a"] });
    await using lookup = await databendLookup(schema, {
      url: gateway.url,
      tableName,
      cacheMaxRows: 5000,
      cacheTtl: "1h",
    });
    const keys = Array.from({ length: 1500 }, (_, n) => [`k'${n}`, n % 2 === 0 ? n : n - 1]);
    for (const _ of [1, 2]) {
      expect((await lookup.getMany(keys)).map((rows) => rows.length)).toEqual(
        keys.map((__, n) => (n % 2 === 0 ? 2 : 0)),
      );
    }
    expect(gateway.statements("SELECT `a`")).toHaveLength(2);
  });
});

test("the catalog lists, describes, creates and drops", async () => {
  await using catalog = await databendCatalog({ url });
  const database = `${uniqueName()} o'k`;
  await catalog.createDatabase(database);
  await catalog.createDatabase(database, { ifNotExists: true });
  await expect(catalog.createDatabase(database)).rejects.toMatchObject({ code: "CONFLICT" });
  expect(await catalog.listDatabases()).toEqual(expect.arrayContaining([catalog.defaultDatabase, database]));

  const schema = table({
    Id: t.bigint().notNull(),
    price: t.decimal(12, 2),
    tags: t.map(t.string().notNull(), t.array(t.smallint().notNull())),
    home: t.row({ "zip code": t.int(), spot: t.row({ lat: t.decimal(8, 5), seen: t.timestamp(6) }) }),
  });
  await catalog.createTable(database, "Orders", schema);
  await expect(catalog.createTable(database, "Orders", schema)).rejects.toMatchObject({ code: "CONFLICT" });
  expect(await catalog.listTables(database)).toEqual(["Orders"]);
  expect(await catalog.getTable(database, "Orders")).toEqual({
    name: "Orders",
    schema,
    options: { url, "database-name": database, "table-name": "Orders" },
  });
  expect(await catalog.getTable(database, "nothing")).toBeUndefined();

  await expect(catalog.dropDatabase(database)).rejects.toThrow(/still has tables, such as Orders/);
  await catalog.dropTable(database, "Orders");
  await expect(catalog.dropTable(database, "Orders")).rejects.toMatchObject({ code: "TABLE_NOT_FOUND" });
  await catalog.dropDatabase(database);
  await catalog.dropDatabase(database, { ifExists: true });
  await expect(catalog.listTables(database)).rejects.toMatchObject({ code: "NOT_FOUND" });
});

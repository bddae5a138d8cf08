import { insert, remove, t, table, update } from "@rowtide/core";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { eventually } from "../../../test/support/index.js";
import { quoteName } from "../../obkv-client/src/index.js";
import { CELL_COLUMNS } from "../../obkv-client/test/cells.js";
import { int, ROUTES, useTargets } from "./targets.js";

const { kernel, openSink, write } = useTargets();

const keyed = (columns) => table({ rowkey: t.string(), ...columns }, { primaryKey: ["rowkey"] });
const plain = keyed({ col1: t.int(), col2: t.string(), col3: t.int() });
const timed = keyed({ ts: t.bigint(), col1: t.int(), col2: t.string() });
const dynamic = table({ name: t.string(), rowkey: t.string(), value: t.string() }, { primaryKey: ["rowkey"] });
const NOW = 1_700_000_000_000;

let name: string;
beforeAll(async () => {
  name = await kernel.create({ columns: CELL_COLUMNS.replace("V varbinary(1048576) NOT NULL", "V varbinary(1024)") });
  await kernel.create({ table: name, family: "family1" });
});
beforeEach(async () => {
  for (const family of ["f", "family1"]) await kernel.sql.execute(`DELETE FROM ${quoteName(`${name}$${family}`)}`);
});

const values = async (family?: string) =>
  (await kernel.cells(name, family)).map(([key, qualifier, , value]) => [key, qualifier, value]);

describe.each(ROUTES)("by %s", (route) => {
  const run = (schema, options, ...batches) => write(route, schema, name, options, ...batches);

  describe("the Java connector's own scenarios", () => {
    test("every column is a cell, at the server's clock", async () => {
      const rows = [1, 2, 3].map((n) => ({ rowkey: `row${n}`, col1: 100 * n, col2: `value${n}`, col3: n }));
      await run(plain, {}, rows);
      expect(await values()).toEqual(
        rows.flatMap(({ rowkey, col1, col2, col3 }) => [
          [rowkey, "col1", int(col1)],
          [rowkey, "col2", col2],
          [rowkey, "col3", int(col3)],
        ]),
      );
      for (const [, , version] of await kernel.cells(name))
        expect(Math.abs(version - Date.now())).toBeLessThan(300_000);
    });

    test("nulls are left out", async () => {
      await run(plain, {}, [
        { rowkey: "row1", col1: 100, col2: "value1" },
        { rowkey: "row2", col1: null, col2: "value2" },
      ]);
      expect(await values()).toEqual([
        ["row1", "col1", int(100)],
        ["row1", "col2", "value1"],
        ["row2", "col2", "value2"],
      ]);
    });

    test("an excluded column is left out", async () => {
      await run(plain, { excludeUpdateColumns: "col3" }, [{ rowkey: "row1", col1: 100, col2: "value1", col3: 999 }]);
      expect(await values()).toEqual([
        ["row1", "col1", int(100)],
        ["row1", "col2", "value1"],
      ]);
    });

    test("dynamic columns of one key in one batch all stay", async () => {
      const cells = [
        ["row1", "dynamic_col1", "value1"],
        ["row1", "dynamic_col2", "value2"],
        ["row2", "dynamic_col3", "value3"],
      ];
      const counts = await run(
        dynamic,
        { dynamicColumnSink: true },
        cells.map(([rowkey, name, value]) => ({ rowkey, name, value })),
      );
      expect([await values(), counts.stored]).toEqual([cells, 3]);
    });

    test("tsColumn gives the version, and is not stored", async () => {
      await run(
        timed,
        { tsColumn: "ts" },
        [0, 1].map((n) => ({ rowkey: `row${n}`, ts: NOW + 1000 * n, col1: n, col2: "v" })),
      );
      expect(await kernel.cells(name)).toEqual([
        ["row0", "col1", NOW, int(0)],
        ["row0", "col2", NOW, "v"],
        ["row1", "col1", NOW + 1000, int(1)],
        ["row1", "col2", NOW + 1000, "v"],
      ]);
    });

    test("tsMap gives each column its version", async () => {
      const schema = keyed({ ts1: t.bigint(), ts2: t.bigint(), col1: t.int(), col2: t.string(), col3: t.int() });
      await run(schema, { tsMap: "ts1:col1;ts1:col2;ts2:col3" }, [
        { rowkey: "r", ts1: NOW, ts2: NOW + 1000, col1: 100, col2: "value1", col3: 1 },
      ]);
      expect(await kernel.cells(name)).toEqual([
        ["r", "col1", NOW, int(100)],
        ["r", "col2", NOW, "value1"],
        ["r", "col3", NOW + 1000, int(1)],
      ]);
    });

    test("another family is another table", async () => {
      await run(
        keyed({ q1: t.int() }),
        { columnFamily: "family1" },
        [1, 2, 3, 4].map((q1) => ({ rowkey: `${q1}`, q1 })),
      );
      expect([await values("family1"), await values()]).toEqual([[1, 2, 3, 4].map((n) => [`${n}`, "q1", int(n)]), []]);
    });
  });

  test("a delete after an update brings no older value back", async () => {
    const sink = await openSink(route, plain, name);
    await sink.write([insert({ rowkey: "k", col1: 1 })]);
    await sink.flush();
    await eventually(async () => {
      await sink.write([update({ rowkey: "k", col1: 2 })]);
      await sink.flush();
      expect((await values()).at(-1)).toEqual(["k", "col1", int(1)]);
    });
    await sink.write([remove({ rowkey: "k" })]);
    await sink.close();
    expect(await values()).toEqual([]);
  });

  test("a delete and then an insert in one batch leave the insert, and none of the old row", async () => {
    await run(
      plain,
      {},
      [{ rowkey: "k", col1: 1, col2: "old" }],
      [remove({ rowkey: "k" }), insert({ rowkey: "k", col1: 3 })],
    );
    expect(await values()).toEqual([["k", "col1", int(3)]]);
  });

  test("an all-null row does not fail its batch", async () => {
    const counts = await run(plain, {}, [{ rowkey: "a" }, { rowkey: "b", col1: 1 }]);
    expect([await values(), counts]).toMatchObject([[["b", "col1", int(1)]], { stored: 1, ignored: 1 }]);
  });

  test("a delete touches no other family, no excluded column and no undeclared one", async () => {
    const row = { rowkey: "k", col1: 1, col2: "b", col3: 3 };
    await run(plain, {}, [row]);
    await run(plain, { columnFamily: "family1" }, [row]);
    await run(keyed({ col1: t.int(), col2: t.string() }), { excludeUpdateColumns: " col2 ," }, [
      remove({ rowkey: "k" }),
    ]);
    expect(await values()).toEqual([
      ["k", "col2", "b"],
      ["k", "col3", int(3)],
    ]);
    expect(await values("family1")).toHaveLength(3);
  });

  test("one buffered row is stored after flushIntervalMs", async () => {
    const sink = await openSink(route, plain, name, { flushIntervalMs: 50 });
    await sink.write([{ rowkey: "k", col1: 1 }]);
    await eventually(async () => expect(await values()).toEqual([["k", "col1", int(1)]]));
  });

  test("versions and deletes up to a version apply in order within one batch", async () => {
    const at = (ts: number) => ({ rowkey: "k", ts, col2: `v${ts}` });
    await run(timed, { tsColumn: "ts" }, [at(1), at(9)], [at(4), at(8), remove(at(5)), at(3), at(0), remove(at(0))]);
    expect(await kernel.cells(name)).toEqual([9, 8, 3].map((ts) => ["k", "col2", ts, `v${ts}`]));
  });

  test("a dynamic delete takes its one qualifier", async () => {
    const cell = (name: string) => ({ rowkey: "k", name, value: name });
    await run(dynamic, { dynamicColumnSink: true }, [cell("a"), cell("b")], [remove(cell("a")), cell("")]);
    expect(await values()).toEqual([
      ["k", "", ""],
      ["k", "b", "b"],
    ]);
  });

  test("ignoreDelete keeps deleted rows, and the old key of a changed one", async () => {
    const old = { rowkey: "a", col1: 1 };
    const counts = await run(plain, { ignoreDelete: true }, [old], [remove(old), update({ ...old, rowkey: "b" }, old)]);
    expect([await values(), counts.ignored]).toEqual([
      [
        ["a", "col1", int(1)],
        ["b", "col1", int(1)],
      ],
      1,
    ]);
  });

  test("every byte value survives in keys and values", async () => {
    const bytes = Uint8Array.from({ length: 256 }, (_, index) => index);
    await run(table({ k: t.bytes(), v: t.bytes() }, { primaryKey: ["k"] }), {}, [{ k: bytes, v: bytes }]);
    expect(await values()).toEqual([[String.fromCharCode(...bytes), "v", String.fromCharCode(...bytes)]]);
  });

  test("a value too long for the table is a bad row, and costs no other change, even of its key", async () => {
    const rows = [
      { rowkey: "a", col1: 1 },
      { rowkey: "b", col1: 2 },
      { rowkey: "b", col2: "x".repeat(1025) },
      { rowkey: "b", col3: 3 },
      { rowkey: "c", col1: 4 },
    ];
    const dirty = [];
    const sink = await openSink(
      route,
      plain,
      name,
      { dirtyIgnore: true, parallelism: 1 },
      { onDirty: (record) => dirty.push(record) },
    );
    await sink.write(rows);
    expect(await sink.close()).toMatchObject({ received: 5, dirty: 1, pending: 0 });
    expect(dirty).toMatchObject([{ row: rows[2], error: { code: "BAD_ROW", table: `${name}$f` } }]);
    expect(await values()).toEqual([
      ["a", "col1", int(1)],
      ["b", "col1", int(2)],
      ["b", "col3", int(3)],
      ["c", "col1", int(4)],
    ]);
    await expect(run(plain, {}, rows)).rejects.toThrow(
      route === "sql" ? /column col2: .* has 1025 bytes, and the table's V holds 1024/ : /too long/,
    );
  });

  test("a missing table is named, at open where the transport can ask", async () => {
    const opening = openSink(route, plain, "nowhere");
    const failing =
      route === "odp"
        ? opening.then((sink) => sink.write([{ rowkey: "k", col1: 1 }]).then(() => sink.close()))
        : opening;
    await expect(failing).rejects.toMatchObject({
      code: "TABLE_NOT_FOUND",
      message: expect.stringContaining("nowhere$f"),
    });
  });
});

test("sink.auto-create makes the table, through SQL, for an RPC sink too, and 20 MB of values fit", async () => {
  const created = kernel.name();
  const { host, port, user } = kernel.login;
  const rows = Array.from({ length: 20 }, (_, index) => ({ rowkey: `${index}`, col2: "x".repeat(2 ** 20) }));
  await write("odp", plain, created, { autoCreate: true, host, port, username: user }, rows.slice(0, 2));
  await write("sql", plain, created, { autoCreate: true }, rows.slice(2));
  expect(await kernel.sql.queryArrays(`SELECT SUM(LENGTH(V)) FROM ${quoteName(`${created}$f`)}`)).toEqual([
    [`${20 * 2 ** 20}`],
  ]);
});

test.each([
  [CELL_COLUMNS.replace("K varbinary", "K varchar"), /K is varchar\(1024\)/],
  [CELL_COLUMNS.replace("(K, Q, T)", "(K, Q)"), /the primary key is \(K, Q\)/],
])("a table of another shape is refused at open", async (columns, message) => {
  await expect(openSink("sql", plain, await kernel.create({ columns }))).rejects.toThrow(message);
});

test("over SQL, one row may be larger than a statement can be", async () => {
  const names = Array.from({ length: 10 }, (_, index) => `c${index}`);
  const schema = keyed(Object.fromEntries(names.map((column) => [column, t.string()])));
  const wide = await kernel.create();
  await write("sql", schema, wide, {}, [
    { rowkey: "k", ...Object.fromEntries(names.map((column) => [column, "x".repeat(2 ** 20)])) },
  ]);
  expect(await kernel.sql.queryArrays(`SELECT SUM(LENGTH(V)) FROM ${quoteName(`${wide}$f`)}`)).toEqual([
    [`${10 * 2 ** 20}`],
  ]);
});

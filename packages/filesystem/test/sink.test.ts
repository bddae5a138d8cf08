import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { insert, pipe, remove, toSource, update } from "@rowtide/core";
import { filesystemSink } from "@rowtide/filesystem";
import { expect, test } from "vitest";
import { scratchFolder } from "../../../test/support/index.js";
import { changesOf, notes, numbered, rowsOf, visibleIn } from "./support.js";

const withHeader = { name: "csv", header: true };

async function store(options, changes) {
  const sink = await filesystemSink(notes, { format: "csv", ...options });
  await sink.write(changes);
  return sink.close();
}

test("a file appears only when it is whole", async () => {
  const folder = scratchFolder();
  const sink = await filesystemSink(notes, { path: join(folder, "out.csv"), format: withHeader });
  await sink.write(numbered(2));
  await sink.flush();
  expect(visibleIn(folder)).toEqual([]);
  expect(await sink.close()).toMatchObject({ stored: 2 });
  expect(readdirSync(folder)).toEqual(["out.csv"]);
  expect(readFileSync(join(folder, "out.csv"), "utf8")).toBe("id,note\n0,note 0\n1,note 1\n");
});

test("an abort leaves nothing, even in mid-write", async () => {
  const path = scratchFolder();
  const sink = await filesystemSink(notes, { path, format: "json", fileSize: "10kb" });
  await sink.write(numbered(20_000));
  await sink.abort();
  expect(readdirSync(path)).toEqual([]);
});

test("a failed job leaves the old file as it was", async () => {
  const folder = scratchFolder({ "out.csv": "old" });
  const path = join(folder, "out.csv");
  const sink = await filesystemSink(notes, { path, format: "csv", overwrite: true });
  await expect(pipe([...numbered(3), { id: "x" }], [], sink)).rejects.toMatchObject({ code: "BAD_ROW" });
  expect([readdirSync(folder), readFileSync(path, "utf8")]).toEqual([["out.csv"], "old"]);
});

test("a file is replaced only on request, and keeps its permissions", async () => {
  const folder = scratchFolder();
  const path = join(folder, "out.csv");
  const late = await filesystemSink(notes, { path, format: "csv" });
  writeFileSync(path, "old");
  chmodSync(path, 0o600);
  await expect(late.close()).rejects.toMatchObject({ code: "CONFLICT" });
  await expect(store({ path }, [])).rejects.toThrow("'sink.overwrite'");
  expect([readdirSync(folder), readFileSync(path, "utf8")]).toEqual([["out.csv"], "old"]);
  await store({ path, overwrite: true }, numbered(1));
  expect([readFileSync(path, "utf8"), statSync(path).mode & 0o777]).toEqual(["0,note 0\n", 0o600]);
});

test("a folder gets numbered files, each with its header, that read back in order", async () => {
  const path = join(scratchFolder(), "new/out");
  const rows = numbered(1000);
  await store({ path, format: withHeader }, []);
  expect(readdirSync(path)).toEqual([]);
  await store({ path, format: withHeader, fileSize: "1kb", compression: "gzip" }, rows);
  const files = readdirSync(path);
  expect(files).toHaveLength(13);
  for (const name of files) expect(String(gunzipSync(readFileSync(join(path, name))))).toMatch(/^id,note\n\d/);
  expect(await rowsOf(notes, { path, format: "csv" })).toEqual(rows);
});

test("a rolling sink has shown its file by the time the rows count as stored", async () => {
  const path = scratchFolder();
  const sink = await filesystemSink(notes, { path, format: "debezium-json", rolloverInterval: 10 });
  const [first, second] = numbered(2);
  for (const [index, change] of [insert(first), update(second, first), remove(second, second)].entries()) {
    await sink.write([change]);
    await sink.stored();
    expect(visibleIn(path)).toHaveLength(index + 1);
  }
  await sink.close();
  expect((await changesOf(notes, { path, format: "debezium-json" })).map(({ op }) => op)).toEqual([
    "insert",
    "update",
    "delete",
  ]);
});

test.each([
  [{ encoding: "gbk" }, "312cd6d00a"],
  [{ encoding: "UTF-16" }, "fffe31002c002d4e0a00"],
  [{ byteOrderMark: true }, "efbbbf312ce4b8ad0a"],
])("writes %j", async (options, hex) => {
  const path = join(scratchFolder(), "out.csv");
  await store({ path, ...options }, [{ id: 1, note: "中" }]);
  expect(readFileSync(path, "hex")).toBe(hex);
});

test("text that the encoding lacks is a bad row", async () => {
  const path = join(scratchFolder(), "out.csv");
  const rows = ["€", "中"].map((note) => ({ id: 1, note }));
  expect(await store({ path, encoding: "windows-1252", dirtyIgnore: true }, rows)).toMatchObject({
    stored: 1,
    dirty: 1,
  });
  expect(readFileSync(path, "hex")).toBe("312c800a");
});

test("refuses what it could not store", async () => {
  const folder = scratchFolder({ file: "" });
  const open = (path, context) => filesystemSink(notes, { path: join(folder, path), format: "csv" }, context);
  await expect(open("a", { input: { bounded: true, changelog: "upsert" } })).rejects.toThrow("holds only inserts");
  await expect(open("a.csv", { input: { bounded: false, changelog: "insert-only" } })).rejects.toThrow(
    "names one file",
  );
  await expect(open("a.csv", { shard: { index: 0, count: 2 } })).rejects.toThrow("names one file");
  await expect(open("file/a.csv")).rejects.toMatchObject({ code: "IO_ERROR" });
  await expect(pipe(toSource([], { bounded: false, changelog: "insert-only" }), [], await open("b"))).rejects.toThrow(
    "rolloverInterval",
  );
  await expect(pipe([remove({ id: 1 })], [], await open("c"))).rejects.toThrow("holds only inserts");
});

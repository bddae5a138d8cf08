import { t, table } from "@rowtide/core";
import { expect, test } from "vitest";
import { read, readChunks, rowsOf } from "./support.js";

const MB = 2 ** 20;
const schema = table({ id: t.int(), note: t.string() });

test.each([
  ["an unclosed quote", "csv", 'id,note\n1,a\n2,"b\n', "3,c\n", "in, line 3"],
  ["an unclosed quote in the first line", "csv", '"', "3,c\n", "in, line 1"],
  ["quotes that never pair up", "csv", "id,note\n", 'a","b\n', "in, line"],
  ["a line without end", "csv", "id,note\n", ",", "in, line 2"],
  ["a JSON line without end", "json", '{"id":1}\n{"note":"', "x", "in, line 2"],
  ["an unclosed bracket", "json", '[{"id":1},\n{"id":[', "1,\n", "in, line 2"],
])("%s in 1 GB is refused after little more than the limit is read", async (_, format, start, filler, place) => {
  let offered = 0;
  function* gigabyte() {
    yield Buffer.from(start);
    const chunk = Buffer.from(filler.repeat(65_536 / filler.length));
    for (; offered < 1024 * MB; offered += chunk.length) yield chunk;
  }
  const { error } = await readChunks(format, schema, gigabyte());
  expect(error).toMatchObject({ code: "LIMIT_EXCEEDED", place: expect.stringContaining(place) });
  expect(error.message).toContain("'source.max-record-size'");
  expect(offered).toBeLessThan(17 * MB);
});

test("a record of 15 MB is read", async () => {
  const note = "x".repeat(15 * MB);
  expect((await rowsOf("csv", schema, `1,"${note}"\n`))[0].note.length).toBe(note.length);
  expect((await rowsOf("json", schema, `[{"note":"${note}"}]`))[0].note.length).toBe(note.length);
});

test("nesting is limited", async () => {
  const nested = (depth) => `{"note":${"[".repeat(depth)}${"]".repeat(depth)}}`;
  expect((await rowsOf("json", schema, nested(499)))[0].note).toHaveLength(998);
  expect((await read("json", schema, nested(1_000_000))).bad).toEqual([
    "in, line 1: the JSON is nested more than 500 deep",
  ]);
});

test.each([t.bigint(), t.decimal(38, 0), t.double(), t.date(), t.timestamp(), t.time(), t.bytes()])(
  "an absurd value is a short error %#",
  async (type) => {
    const lines = ["9".repeat(MB + 1), "1e999999999", `1${",000".repeat(MB / 4)}`, `1${" ".repeat(MB)}x`];
    const { rows, bad } = await read("csv", table({ v: type }), lines.map((line) => `"${line}"\n`).join(""));
    expect([rows, bad.length]).toEqual([[], 4]);
    expect(Math.max(...bad.map(({ length }) => length))).toBeLessThan(300);
  },
);

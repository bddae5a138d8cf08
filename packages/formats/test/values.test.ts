import { insert, t, table } from "@rowtide/core";
import { createFormat, formatOption, parseSqlOptionsWithFormats } from "@rowtide/formats";
import { describe, expect, test } from "vitest";
import { read, rowsOf } from "./support.js";

const decode = (format, type, text, context) =>
  createFormat(format).decoder(table({ v: type }), context)(Buffer.from(text))[0].row.v;
const fromCsv = (type, text, context) => decode("csv", type, `"${text}"`, context);
const fromJson = (type, text) => decode("json", type, `{"v":${text}}`);
const encode = (format, type, v, context) =>
  createFormat(format)
    .encoder(table({ v: type }), context)
    .encode(insert({ v }));

describe("reading", () => {
  test.each([
    [t.string(), " 007 ", " 007 "],
    [t.string(), "", ""],
    [t.string(), "NULL", "NULL"],
    [t.int(), " +42 ", 42],
    [t.int(), "12.0", 12],
    [t.int(), "1 234 567", 1234567],
    [t.int(), "\\N", null],
    [t.bigint(), "-9223372036854775808", -(2n ** 63n)],
    [t.bigint(), "1E+2", 100n],
    [t.decimal(38, 2), "123456789012345678901234567890123456.7", "123456789012345678901234567890123456.70"],
    [t.decimal(10, 2), "1'234.5", "1234.50"],
    [t.double(), "−1,5e3", -1500],
    [t.double(), "-Infinity", Number.NEGATIVE_INFINITY],
    [t.float(), "3.14", Math.fround(3.14)],
    [t.date(), "20240325", "2024-03-25"],
    [t.date(), "2024年3月5日", "2024-03-05"],
    [t.date(), "2024-03-25 00:00:00", "2024-03-25"],
    [t.time(), "12:05 am", "00:05:00"],
    [t.timestamp(3), "3/25/2024 1:02:03.5 PM", "2024-03-25T13:02:03.500"],
    [t.timestamp(0), "2024-03-25", "2024-03-25T00:00:00"],
    [t.timestampLtz(0), "2024-03-25 08:00:00+08", "2024-03-25T00:00:00Z"],
    [t.bytes(), "AP8=", Uint8Array.of(0, 255)],
    [t.array(t.int()), "1;;3", [1, null, 3]],
    [t.row({ a: t.int(), b: t.string() }), "1;x", { a: 1, b: "x" }],
  ])("csv %#", (type, text, value) => {
    expect(fromCsv(type, text)).toEqual(value);
  });

  test.each([
    [t.int(), "0x10", "expected a number"],
    [t.int(), "1.5", "whole number"],
    [t.int(), "2147483648", "the range is"],
    [t.int().notNull(), "", "NOT NULL"],
    [t.bigint(), "9223372036854775808", "out of range"],
    [t.bigint(), "1.23457E+17", "a spreadsheet has rounded"],
    [t.double(), "1e999", "out of range"],
    [t.double(), "12%", "expected a number"],
    [t.double(), "1,23,4", "expected a number"],
    [t.double(), "1,234", "'csv.decimal-separator'"],
    [t.decimal(5, 2), "1.005", "more fraction digits"],
    [t.varchar(2), "abc", "too long"],
    [t.boolean(), "2", "true or false"],
    [t.date(), "2023-02-29", "no such day"],
    [t.date(), "31/02/2024", "no such day"],
    [t.date(), "3/25/24", "century"],
    [t.date(), "2024-03-25 10:00", "time of day"],
    [t.timestamp(0), "2024-03-25 10:00:00+02:00", "TIMESTAMP_LTZ"],
    [t.bytes(), "a b", "base64"],
  ])("refuses csv %#", (type, text, reason) => {
    expect(() => fromCsv(type, text)).toThrow(reason);
  });

  test.each([
    [t.bigint(), "9223372036854775807", 2n ** 63n - 1n],
    [t.bigint(), '"12"', 12n],
    [t.decimal(30, 20), "1.00000000000000000001", "1.00000000000000000001"],
    [t.decimal(5, 2), "1E+2", "100.00"],
    [t.string(), "1.50", "1.50"],
    [t.string(), '{"a": [12345678901234567890, "x"]}', '{"a":[12345678901234567890,"x"]}'],
    [t.boolean(), "1", true],
    [t.map(t.string(), t.int()), '{"__proto__":1}', new Map([["__proto__", 1]])],
    [t.map(t.int(), t.date()), '{"1":"2024-03-25"}', new Map([[1, "2024-03-25"]])],
    [t.row({ constructor: t.int() }), "{}", { constructor: null }],
  ])("json %#", (type, text, value) => {
    expect(fromJson(type, text)).toEqual(value);
  });

  test.each([
    [t.timestamp(3), "1700000000000", "expected a string"],
    [t.int(), "true", "whole number"],
    [t.array(t.int()), "{}", "expected an array"],
    [t.bigint(), '"\\udfff1"', "surrogate"],
    [t.bigint(), "01234567890123456789", "not valid JSON"],
    [t.string(), "{12345678901234567890 : 1}", "not valid JSON"],
  ])("refuses json %#", (type, text, reason) => {
    expect(() => fromJson(type, text)).toThrow(reason);
  });

  test("a TIMESTAMP_LTZ without an offset is in the job's zone", () => {
    expect(fromCsv(t.timestampLtz(0), "2024-07-01 12:00:00", { timeZone: "Europe/Berlin" })).toBe(
      "2024-07-01T10:00:00Z",
    );
  });

  test("a missing field is null, or a bad row on request", () => {
    expect(decode("json", t.int(), "{}")).toBeNull();
    expect(() => decode({ name: "json", failOnMissingField: true }, t.int(), "{}")).toThrow("column v: it is missing");
  });

  test("Flink's csv options", async () => {
    const schema = table({ a: t.string(), b: t.int() });
    const options = { fieldDelimiter: "\\u0001", escapeCharacter: "\\", nullLiteral: "\\N", allowComments: true };
    expect(
      await rowsOf({ name: "csv", ...options }, schema, '# "note\n\\N\x01\\N\n"\\\\N"\x011\na\\\x01\\n\x012'),
    ).toEqual([
      { a: null, b: null },
      { a: "\\N", b: 1 },
      { a: "a\x01\n", b: 2 },
    ]);
    expect(await rowsOf({ name: "csv", disableQuoteCharacter: true }, schema, '"a,1')).toEqual([{ a: '"a', b: 1 }]);
    expect(await rowsOf({ name: "csv", quoteCharacter: "'" }, schema, "'a,''',1")).toEqual([{ a: "a,'", b: 1 }]);
  });
});

describe("a bad row", () => {
  const schema = table({ id: t.int(), note: t.string() });

  test("names its file, line, column and value, and the rest is read", async () => {
    const { rows, bad } = await read("csv", schema, 'id,note\n1,"a\r\nb"\nx,c\n3\n4,d,e\n5,"f"g\n6,"h\n7,i\n');
    expect(rows.map(({ id }) => id)).toEqual([1, 7]);
    expect(bad).toEqual([
      'in, line 4, column id: "x" does not fit INT: expected a number',
      "in, line 5: it has 1 field, but the header has 2",
      "in, line 6: it has 3 fields, but the header has 2",
      "in, line 7: text follows a closing quote; a quote inside a quoted field must be doubled",
      "in, line 8: a quote is never closed",
    ]);
  });

  test("is one whose empty last field hides a shift", async () => {
    expect((await read("csv", schema, "1,a\n2,Smith,\n")).bad).toEqual([expect.stringContaining("line 2: it has 3")]);
  });

  test("in JSON too", async () => {
    const lines = await read("json", schema, '{"id":1}\n{"id":"x"}\n{"id":\n7\n{"id":5}');
    expect(lines.rows.map(({ id }) => id)).toEqual([1, 5]);
    expect(lines.bad).toEqual([
      'in, line 2, column id: "x" does not fit INT: expected a number',
      expect.stringMatching(/^in, line 3: it is not valid JSON/),
      "in, line 4: expected an object, not 7",
    ]);
    const array = await read("json", schema, '[\n{"id":1},{"id":1.5}]');
    expect(array.bad).toEqual([expect.stringMatching(/^in, line 2, record 2, column id: 1.5 /)]);
  });

  test.each(['[{"id":1},', '[{"id":1},{"id"', '[{"id":1} {"id":2}]', '[{"id":1},{"note":"a\n}]'])(
    "does not hide the damage in %j",
    async (text) => {
      expect(await read("json", schema, text)).toMatchObject({ rows: [{ id: 1 }], error: { code: "BAD_INPUT" } });
    },
  );
});

describe("writing", () => {
  test.each([
    ["json", t.timestamp(3), "2018-06-20T06:37:03.120", '{"v":"2018-06-20 06:37:03.12"}'],
    [
      { name: "json", timestampFormat: "ISO-8601" },
      t.timestampLtz(3),
      "2018-06-20T06:37:00Z",
      '{"v":"2018-06-20T06:37:00Z"}',
    ],
    ["json", t.decimal(5, 2), "100", '{"v":100.00}'],
    [{ name: "json", plainDecimals: false }, t.decimal(5, 2), "100", '{"v":1E+2}'],
    [{ name: "csv", scientificDecimals: true }, t.decimal(9, 8), "-0.00000012", "-1.2E-7"],
    ["json", t.float(), 0.1, '{"v":0.1}'],
    ["json", t.double(), Number.NaN, '{"v":"NaN"}'],
    [{ name: "json", ignoreNullFields: true }, t.int(), null, "{}"],
    [{ name: "json", mapNullKeyMode: "LITERAL" }, t.map(t.int(), t.int()), new Map([[null, 1]]), '{"v":{"null":1}}'],
    [{ name: "json", mapNullKeyMode: "DROP" }, t.map(t.int(), t.int()), new Map([[null, 1]]), '{"v":{}}'],
    ["csv", t.array(t.string()), ["a", "b"], "a;b"],
    ["csv", t.array(t.string()), ["a;b"], '"[""a;b""]"'],
    ["csv", t.int(), null, '""'],
    [{ name: "csv", nullLiteral: "n/a" }, t.string(), "n/a", '"n/a"'],
  ])("%#", (format, type, value, text) => {
    expect(encode(format, type, value)).toBe(text);
  });

  test("an instant on a zone's clock", () => {
    expect(encode("csv", t.timestampLtz(3), "2024-01-01T00:00:00.5Z", { timeZone: "Asia/Kolkata" })).toBe(
      "2024-01-01 05:30:00.5+05:30",
    );
  });

  test("keeps formula-like text as text, and numbers as numbers", () => {
    const format = { name: "csv", escapeFormulas: true };
    for (const text of ["=1+2", "+1", "-1", "@A1", " =1", "'=1"]) {
      expect(encode(format, t.string(), text)).toBe(`'${text}`);
      expect(decode(format, t.string(), `'${text}`)).toBe(text);
    }
    expect(encode(format, t.int(), -1)).toBe("-1");
    expect(encode("csv", t.string(), "=1+2")).toBe("=1+2");
  });

  test("refuses what could not be read back", () => {
    expect(() => encode({ name: "csv", disableQuoteCharacter: true }, t.string(), "a,b")).toThrow("column v: ");
    expect(() => encode("json", t.map(t.int(), t.int()), new Map([[null, 1]]))).toThrow("null key");
    expect(() => encode("json", t.tinyint(), 300)).toThrow("the range is");
  });
});

describe("SQL options", () => {
  const declarations = { value: formatOption("value.format", "").alias("format"), key: formatOption("key.format", "") };
  const parse = (options) => parseSqlOptionsWithFormats(declarations, options);

  test("go to the format whose prefix they have", () => {
    const { key, value } = parse({ format: "json", "key.format": "CSV", "key.csv.ignore-parse-errors": "true" });
    expect([key.name, key.skipsBadRows, value.name, value.skipsBadRows]).toEqual(["csv", true, "json", false]);
  });

  test.each([
    [{ format: "jsno" }, "did you mean 'json'?"],
    [{ format: "avro" }, "the formats are csv, json"],
    [{ "value.format": "csv", "value.csv.field-delimeter": ";" }, "did you mean 'value.csv.field-delimiter'?"],
    [{ "value.format": "csv", "csv.header": "true" }, "start with 'value.csv.'"],
    [{ format: "csv", "csv.field-delimiter": '"' }, "must differ"],
    [{ format: "canal-json", "canal-json.table.include": "(" }, "a regular expression"],
  ])("%j is refused", (options, message) => {
    expect(() => parse(options)).toThrow(message);
  });
});

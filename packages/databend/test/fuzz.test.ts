import { isRowtideError, t } from "@rowtide/core";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseEndpoint } from "../src/http/endpoint.js";
import { readReply } from "../src/http/reply.js";
import { bindColumns } from "../src/mapping.js";
import { rowReader } from "../src/read/rows.js";
import { declaredTypeOf } from "../src/types/conversions.js";
import { parseStoreType } from "../src/types/store-type.js";

/** Valid text with a stretch cut out, or replaced. */
const damaged = (valid: string) =>
  fc
    .tuple(
      fc.nat(valid.length),
      fc.nat(valid.length),
      fc.oneof(fc.string(), fc.constantFrom("(", ")", ",", '"', "9".repeat(400))),
    )
    .map(([start, length, patch]) => valid.slice(0, start) + patch + valid.slice(start + length));

function failsOnlyCleanly<T>(inputs: fc.Arbitrary<T>, parse: (input: T) => unknown) {
  let refused = 0;
  const property = fc.property(inputs, (input) => {
    try {
      parse(input);
    } catch (error) {
      if (!isRowtideError(error)) throw error;
      refused++;
    }
  });
  fc.assert(property, { seed: 10, numRuns: 500 });
  expect(refused).toBeGreaterThan(0);
}

function cellReader(typeText: string, declared = declaredTypeOf(parseStoreType(typeText))) {
  const stored = { database: "d", name: "t", columns: [{ name: "c", type: parseStoreType(typeText) }] };
  const { read } = rowReader("d.t", bindColumns([{ name: "c", type: declared }], stored));
  return (cell: string) => read([cell]).c;
}

test.each([
  ["Int64", "-9223372036854775808", -(2n ** 63n)],
  ["Decimal(10, 2)", "-12.30", "-12.30"],
  ["Float64", "1.5e-7", 1.5e-7],
  ["Boolean", "1", true],
  ["Binary", "00FF80", new Uint8Array([0, 0xff, 0x80])],
  ["Date", "19782", "2024-02-29"],
  ["Timestamp", "-1", "1969-12-31T23:59:59.999999"],
  ["Interval", "1 day -0:00:01.5", 86_398_500],
  [
    "Map(Int32, Array(Tuple(String, Date)))",
    '[{"7":[{"1":"a","2":"0"}]}]',
    new Map([[7, [{ 1: "a", 2: "1970-01-01" }]]]),
  ],
])("a damaged cell of %s is refused", (type, valid, value) => {
  const read = cellReader(type);
  expect(read(valid)).toEqual(value);
  failsOnlyCleanly(fc.oneof(damaged(valid), fc.json()), read);
});

test("an empty cell is not taken for zero", () => {
  for (const type of ["Int32", "Float64", "Date", "Timestamp", "Interval"])
    expect(() => cellReader(type)("")).toThrow(type);
});

test("absurd cells and types are refused", () => {
  expect(() => cellReader("Int64")("9".repeat(5_000_000))).toThrow(/as a value of type Int64/);
  expect(() => cellReader("Array(Int32)", t.array(t.int()))("[".repeat(1_000_000))).toThrow(/Array\(Int32\)/);
  expect(() => parseStoreType(`${"Array(".repeat(20_000)}Int32${")".repeat(20_000)}`)).toThrow(/cannot be read/);
});

test("damaged type names", () => {
  const type = "Nullable(Map(String, Nullable(Tuple(Decimal(10, 2), Array(UInt8)))))";
  const inputs = fc.tuple(damaged(type), damaged("MAP(STRING, TUPLE(A DECIMAL(10, 2), B ARRAY(UINT8)))"));
  failsOnlyCleanly(inputs, ([text, sqlText]) => declaredTypeOf(parseStoreType(text, sqlText)));
});

test("damaged replies", () => {
  const keys = ["state", "error", "data", "session", "warnings", "next_uri", "result_timeout_secs", "node_id"];
  const replies = fc.dictionary(fc.constantFrom(...keys), fc.jsonValue());
  failsOnlyCleanly(fc.oneof(replies, fc.jsonValue()), (json) => readReply(json, "origin"));
});

test("damaged urls", () => {
  failsOnlyCleanly(damaged("jdbc:databend://u:p%40@a:1,[::1]:2/db?ssl=true&retry_count=3"), (url) =>
    parseEndpoint({ url }),
  );
});

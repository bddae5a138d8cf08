import { t, table, typeName } from "@rowtide/core";
import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { PlainLine } from "../src/csv/plain-line.js";
import { textReader } from "../src/values/from-text.js";
import { quickReader } from "../src/values/quick.js";
import { Reading } from "../src/values/reading.js";
import { inPieces, readChunks } from "./support.js";

afterEach(() => vi.restoreAllMocks());

const check = (property, numRuns) => fc.assert(property, { seed: 20240325, numRuns });
const number = fc.oneof(
  fc.stringMatching(/^-?[0129]{0,4}([.,][059]{0,4})?[ e]?$/),
  fc.stringMatching(/^-?\d{1,17}(\.\d{1,12})?$/),
  fc.constantFrom("127", "128", "-128", "-129", "32768", "2147483647", "2147483648", "-2147483648", "-0", "-"),
);
const date = fc.stringMatching(/^(0000|2023|2024|20x4)-(00|01|02|04|12|13)-(00|01|28|29|30|31|32)$/);
const clock = fc.stringMatching(/^[T _](00|23|24):(00|59|60):(07|59|60)(\.[05]{0,4})?Z?$/);
const stamp = fc.tuple(date, clock).map((parts) => parts.join(""));
const flag = fc.constantFrom("true", "false", "True", "tru", "falsy", "truer", "0", "1", "2", "");

test.each(
  [
    ...[t.tinyint(), t.smallint(), t.int(), t.bigint(), t.float(), t.double()].map((type) => [type, number]),
    ...[t.decimal(4, 0), t.decimal(5, 2), t.decimal(38, 12)].map((type) => [type, number]),
    ...[t.timestamp(0), t.timestamp(3), t.timestampLtz(0), t.timestampLtz(9)].map((type) => [type, stamp]),
    [t.date(), date],
    [t.boolean(), flag],
    [t.varchar(3), number],
  ].map(([type, fields]) => [typeName(type), type, fields]),
)("a quickly read %s is what the full reader gives", (_, type, fields) => {
  const reading = new Reading("csv", { decimalSeparator: "." }, "file");
  const mark = reading.convention("decimalSeparator", "v");
  const [quick, full] = [quickReader(type, mark), textReader(type, "v", reading, mark)];
  let quicklyRead = 0;
  check(
    fc.property(fields, (field) => {
      const text = `1${field}1`;
      const value = quick({ text, codes: Uint16Array.from(text, (one) => one.charCodeAt(0)) }, 1, text.length - 1);
      if (value === undefined) return;
      quicklyRead++;
      expect(value).toBe(full(field));
    }),
    3000,
  );
  expect(quicklyRead).toBeGreaterThan(10);
});

const schema = table({ name: t.string(), amount: t.double(), day: t.date(), note: t.varchar(3) });
const pick = (usual, ...others) => fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, fc.constantFrom(...others));
const words = pick(
  "ab",
  "",
  " ",
  "#",
  "NULL",
  '"NULL"',
  '"a,b"',
  '"a""b"',
  '"a\nb"',
  '"a',
  'a"',
  '"a" ',
  "a\\,",
  "😀",
  "'=1",
  "\ufeff",
  "long",
);
const line = fc.oneof(
  {
    weight: 8,
    arbitrary: fc
      .tuple(
        words,
        pick("7", "2.5", "1.234", '"2,5"', "", "NULL", "x"),
        pick("2024-03-25", "01/02/2024", "25/02/2024", ""),
        words,
      )
      .map((fields) => fields.join(",")),
  },
  fc.constantFrom("", ",,,", "name,amount,day,note", "\ufeffname,amount,day,note", "a,1,2024-03-25,b,", "a,1"),
);
const file = fc
  .array(fc.tuple(line, pick("\n", "\r\n", "\r")), { maxLength: 12, size: "max" })
  .map((lines) => lines.flat().join(""));

test.each([
  [{}, ""],
  [{ header: true, nullLiteral: "NULL", allowComments: true }, "name,amount,day,note\n"],
  [{ fieldDelimiter: ",", nullLiteral: "", escapeCharacter: "\\", escapeFormulas: true }, ""],
  [{ fieldDelimiter: ",", disableQuoteCharacter: true }, ""],
])("with %j, the shortcut for plain lines changes no row, message or note", async (settings, header) => {
  const suits = vi.spyOn(PlainLine, "suits");
  const split = vi.spyOn(PlainLine.prototype, "split");
  await check(
    fc.asyncProperty(file, fc.constantFrom(7, 40, 1000), async (text, size) => {
      const outcome = async () => {
        const chunks = inPieces(Buffer.from(header + text), size);
        const { error, ...rest } = await readChunks({ name: "csv", ...settings }, schema, chunks);
        return { ...rest, error: error?.message };
      };
      const withShortcut = await outcome();
      suits.mockReturnValue(false);
      expect(withShortcut).toEqual(await outcome());
      suits.mockReset();
    }),
    400,
  );
  expect(split.mock.results.filter(({ value }) => value).length).toBeGreaterThan(200);
});

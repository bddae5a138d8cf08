import { t, table } from "@rowtide/core";
import { textEncoding } from "@rowtide/formats";
import { describe, expect, test } from "vitest";
import { inPieces, read, readChunks, rowsOf } from "./support.js";
import { people, peopleRows, twins } from "./twins.js";

describe.each(Object.entries(twins))("a file with %s", (_, [format, content, note, names]) => {
  test("gives the rows of its clean twin, and says what was detected", async () => {
    const { rows, bad, error, notes } = await read(format, people, content);
    expect({ rows, bad, error }).toEqual({ rows: peopleRows(names), bad: [], error: undefined });
    if (note) expect(notes.join("\n")).toContain(note);
  });

  test("gives the same at every chunk boundary", async () => {
    const bytes = Buffer.from(content);
    const whole = await read(format, people, bytes);
    for (const size of [1, 2, 3, 7, 50]) expect(await readChunks(format, people, inPieces(bytes, size))).toEqual(whole);
  });
});

const amounts = table({ id: t.int(), amount: t.double() });
const days = table({ id: t.int(), day: t.date() });
const places = table({ name: t.string(), city: t.string() });
const column = (rows, name) => rows.map((row) => row[name]);

describe("what is ambiguous stops the job and names its option", () => {
  test.each([
    [days, "1,03/04/2024\n2,05/06/2024\n", /^in, line 1, column day: "03\/04\/2024" is ambiguous.*'csv.date-order'/],
    [amounts, '1,7\n2,"1,234"\n', /^in, line 2, column amount: "1,234" is ambiguous.*'csv.decimal-separator'/],
    [amounts, "1;1.234\n2;1,234\n", /ambiguous.*'csv.decimal-separator'/],
    [amounts, "1.000;7\n", /column id: "1.000" is ambiguous/],
    [amounts, "id,amout\n1,2\n", /line 1: this looks like a header, but it lacks amount.*'csv.header'/],
    [places, "name;town\nAda;Paris\n", /lacks city.*'csv.header'/],
    [amounts, "7,8\nid,amount\n1,2\n", /line 1: this may be data, but line 2 looks like the header.*'csv.header'/],
    [places, "name,city,city\na,b,c\n", /names column city twice/],
    [places, "a;b|c\n", /both ";" and "\|".*'csv.field-delimiter'/],
    [places, Buffer.from("\xcc\xee\xf1\xea\xe2\xe0,\xd0\xee\xf1\xf1\xe8\xff\n", "latin1"), /^in: .*set 'encoding'/],
    [places, "PK\x03\x04....", /an Excel workbook/],
  ])("%#", async (schema, content, message) => {
    const { error } = await read("csv", schema, content);
    expect(error).toMatchObject({ code: "BAD_INPUT", message: expect.stringMatching(message) });
  });

  test("also in JSON strings", async () => {
    const { error } = await read("json", days, '{"id":1,"day":"03/04/2024"}');
    expect(error.message).toContain("'json.date-order'");
  });

  test.each([
    ["shift_jis", "東京都,やまだ たろう\n大阪,すずき\n"],
    ["big5", "臺北市,陳大文\n高雄市,林志明\n新竹,王小華\n"],
    ["euc-kr", "서울특별시,김철수\n부산광역시,이영희\n"],
    ["windows-1251", "Иван Петров,Санкт-Петербург\n"],
    ["windows-1250", "Michał Wałęsa,Łódź\nPaweł,Wrocław\n"],
    ["macintosh", "José Müller,Zürich\n"],
  ])("%s is not taken for another encoding, and is read when named", async (encoding, text) => {
    const bytes = textEncoding(encoding).encode(text);
    expect((await read("csv", places, bytes)).error?.message).toContain("set 'encoding'");
    expect(await rowsOf("csv", places, bytes, { encoding })).toEqual(await rowsOf("csv", places, text));
  });
});

describe("an explicit option wins", () => {
  test.each([
    [{ dateOrder: "dmy" }, days, "1,03/04/2024", [{ id: 1, day: "2024-04-03" }]],
    [{ dateOrder: "mdy" }, days, "1,03.04.2024", [{ id: 1, day: "2024-03-04" }]],
    [{ decimalSeparator: "," }, amounts, "1.000;1,234", [{ id: 1000, amount: 1.234 }]],
    [{ decimalSeparator: "." }, amounts, "1;1,234", [{ id: 1, amount: 1234 }]],
    [{ fieldDelimiter: "|" }, places, "a,b|c", [{ name: "a,b", city: "c" }]],
    [{ header: false }, places, "name,city", [{ name: "name", city: "city" }]],
    [{ header: true }, amounts, "Nr,Betrag\n1,2", [{ id: 1, amount: 2 }]],
    [{ header: true }, places, "Report,\ncity,name\nParis,Ada", [{ name: "Ada", city: "Paris" }]],
  ])("%j", async (options, schema, content, rows) => {
    expect(await rowsOf({ name: "csv", ...options }, schema, content)).toEqual(rows);
  });

  test("over what the file shows", async () => {
    expect((await read({ name: "csv", dateOrder: "mdy" }, days, "1,25/03/2024")).bad).toEqual([
      `in, line 1, column day: "25/03/2024" has the day first, but 'csv.date-order' asks for the month first`,
    ]);
    expect(await rowsOf("csv", places, "é,b", { encoding: "latin1" })).toEqual([{ name: "Ã©", city: "b" }]);
  });
});

describe("evidence that comes late", () => {
  test("settles the rows before it, which keep their order", async () => {
    const rows = await rowsOf("csv", days, `${"1,03/04/2024\n2,\n".repeat(20_000)}3,03/25/2024\n`);
    expect([rows.length, rows[0].day, rows[1].day, rows.at(-1).day]).toEqual([
      40_001,
      "2024-03-04",
      null,
      "2024-03-25",
    ]);
    expect(column(await rowsOf("csv", amounts, "1;1.234\n2;2,5\n"), "amount")).toEqual([1234, 2.5]);
  });

  test("may be in another column", async () => {
    expect(await rowsOf("csv", amounts, "1.000;2,5\n")).toEqual([{ id: 1000, amount: 2.5 }]);
  });

  test("stops the job if rows were already read the other way", async () => {
    const { error } = await read("csv", amounts, `${"1;1.234\n".repeat(5000)}2;2,5\n`);
    expect(error.message).toMatch(/line 5001.*was read earlier with a decimal point; set 'csv.decimal-separator'/);
  });

  test("is not waited for without end", async () => {
    function* endless() {
      for (;;) yield Buffer.from("1,03/04/2024\n".repeat(1000));
    }
    expect((await readChunks("csv", days, endless())).error.message).toMatch(/^in, line 1,.*the next 8 MB/);
  });

  test("of the encoding is found after any amount of ASCII", async () => {
    const bytes = Buffer.from(`${"a,b\n".repeat(50_000)}Gr\xf6\xdfe,b\n`, "latin1");
    expect((await rowsOf("csv", places, bytes)).at(-1).name).toBe("Größe");
  });
});

test("a value that breaks its column's convention is a bad row", async () => {
  const { rows, bad } = await read("csv", days, "1,25/03/2024\n2,03/26/2024\n");
  expect([rows.length, bad]).toEqual([1, [expect.stringContaining("earlier values have the day first")]]);
});

test.each([
  ["csv", t.array(t.double()), "1,1.234;2.5\n", [1.234, 2.5]],
  ["json", t.array(t.date()), '{"id":1,"v":["01/02/2024","25/02/2024"]}', ["2024-02-01", "2024-02-25"]],
  [
    "json",
    t.map(t.string(), t.int()),
    '{"id":1,"v":{"a":"1.000","b":"1.000.000"}}',
    new Map([
      ["a", 1000],
      ["b", 1_000_000],
    ]),
  ],
])("in %s, a doubt that a later part of the same value settles loses nothing", async (format, v, input, expected) => {
  expect(await rowsOf(format, table({ id: t.int(), v }), input)).toEqual([{ id: 1, v: expected }]);
});

test("1.234 has a decimal point unless the file shows otherwise, and beside semicolons that is said", async () => {
  expect(await read("csv", amounts, "1,1.234")).toMatchObject({ rows: [{ amount: 1.234 }], notes: [] });
  expect((await read("csv", amounts, "1;1.234")).notes.join()).toContain(
    "set 'csv.decimal-separator' if that is wrong",
  );
});

test("a space that only some values start with is theirs", async () => {
  expect(column(await rowsOf("csv", places, "name, city\na, b\nc,d\n"), "city")).toEqual([" b", "d"]);
  expect(column(await rowsOf({ name: "csv", fieldDelimiter: "," }, places, "a, b\n"), "city")).toEqual([" b"]);
});

test("a file without rows gets a warning", async () => {
  for (const format of ["csv", "json"]) expect((await read(format, places, "")).notes).toEqual(["in: it has no rows"]);
});

test("data that happens to hold a column's name is data", async () => {
  expect(await rowsOf("csv", table({ id: t.int(), name: t.string() }), "1,name\n2,id\n")).toHaveLength(2);
});

test("a damaged byte in UTF-8 costs its row, and a real replacement character stays", async () => {
  const bytes = Buffer.concat([Buffer.from("Zoë,\ufffd\nJos"), Buffer.from([0xe9]), Buffer.from(",b\nRené,Köln\n")]);
  const { rows, bad } = await read("csv", places, bytes);
  expect(rows).toEqual([
    { name: "Zoë", city: "\ufffd" },
    { name: "René", city: "Köln" },
  ]);
  expect(bad).toEqual([expect.stringMatching(/^in, line 2: it has bytes that are not valid in the encoding UTF-8/)]);
});

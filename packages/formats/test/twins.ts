import { t, table } from "@rowtide/core";

export const people = table({
  id: t.bigint(),
  zip_code: t.string(),
  name: t.string(),
  balance: t.decimal(10, 2),
  joined: t.date(),
  active: t.boolean(),
});

export const peopleRows = (names = ["José Müller", "Zoë “Z” €", "Ada"]) => [
  { id: 9007199254740993n, zip_code: "007", name: names[0], balance: "1234.50", joined: "2024-04-03", active: true },
  { id: 2n, zip_code: "00501", name: names[1], balance: "-0.25", joined: "2024-03-25", active: false },
  { id: 3n, zip_code: "1e5", name: names[2], balance: null, joined: null, active: null },
];

const clean = `id,zip_code,name,balance,joined,active
9007199254740993,007,José Müller,1234.50,2024-04-03,true
2,00501,Zoë “Z” €,-0.25,2024-03-25,false
3,1e5,Ada,,,
`;
const body = clean.slice(clean.indexOf("\n") + 1);
const dates = (first, second) => clean.replace("2024-04-03", first).replace("2024-03-25", second);
const semicolons = clean.replaceAll(",", ";");
const utf16 = (text) => Buffer.from(text, "utf16le");
const windows1252 = (text) =>
  Buffer.from(text.replace("“", "\x93").replace("”", "\x94").replace("€", "\x80"), "latin1");
const gbk = Buffer.from(
  clean.replace("José Müller", "\xd5\xc5\xc8\xfd").replace("Zoë “Z” €", "\xc0\xee\xcb\xc4"),
  "latin1",
);
const objects = peopleRows().map((row) => JSON.stringify({ ...row, id: `#${row.id}` }).replace(/"#(\d+)"/, "$1"));

/** The same table as people save it: format, content, what must be said about it, and the names where they differ. */
export const twins = {
  clean: ["csv", clean, "line 1 is the header"],
  "no header": ["csv", body],
  "no last line end": ["csv", clean.trimEnd()],
  "a byte-order mark": ["csv", `\ufeff${clean}`, "UTF-8, with a byte-order mark"],
  "UTF-16LE": ["csv", utf16(`\ufeff${clean}`), "UTF-16LE"],
  "UTF-16BE": ["csv", utf16(`\ufeff${clean}`).swap16(), "UTF-16BE"],
  "UTF-16 without a mark": ["csv", utf16(clean), "UTF-16LE"],
  "Windows-1252": ["csv", windows1252(clean), "Windows-1252"],
  GBK: ["csv", gbk, "GBK", ["张三", "李四", "Ada"]],
  CRLF: ["csv", clean.replaceAll("\n", "\r\n")],
  CR: ["csv", clean.replaceAll("\n", "\r")],
  tabs: ["csv", clean.replaceAll(",", "\t"), "tabs"],
  semicolons: ["csv", semicolons, "semicolons"],
  bars: ["csv", clean.replaceAll(",", "|"), "bars"],
  "bars and no header": ["csv", body.replaceAll(",", "|"), "bars"],
  "a sep= line": ["csv", `sep=;\n${body.replaceAll(",", ";")}`, "semicolons"],
  "decimal commas": ["csv", semicolons.replaceAll(".", ","), "balance has a decimal comma"],
  "decimal commas and no header": ["csv", body.replaceAll(",", ";").replaceAll(".", ","), "decimal comma"],
  "grouped thousands": ["csv", clean.replace("1234.50", '"1,234.50"')],
  "German thousands": ["csv", semicolons.replaceAll(".", ",").replace("1234,", "1.234,"), "decimal comma"],
  "another order": ["csv", clean.replace(/^([^,\n]*),(.*)$/gm, "$2,$1"), "bind by name"],
  "another case and spacing": ["csv", `ID, Zip Code ,NAME,Balance,Joined,ACTIVE\n${body}`, "bind by name"],
  "a space after each separator": ["csv", clean.replaceAll(",", ", ").replace("Ada", '"Ada"'), "spaces follow"],
  "a space after each separator but those before a quote": [
    "csv",
    clean.replaceAll(",", ", ").replace(" Ada", '"Ada"'),
  ],
  "spaces and no header": ["csv", body.replaceAll(",", ";  "), "spaces follow"],
  "full-width digits": ["csv", clean.replace("1234.50", "１２３４．５０")],
  "an extra column": ["csv", clean.replace(/^(?=.)/gm, "x,"), '"x" not read'],
  "a title": ["csv", `Customers, March\n\n${clean}`, "skipped line 1, above the header"],
  "a padded title": ["csv", `Customers;;;;;\n;;;;;\n${semicolons}`, "skipped line 1, above the header"],
  "empty rows": ["csv", `${clean.replace("\n2,", "\n\n,,,,,\n2,")}  \n`, "skipped 3 empty rows"],
  "a trailing separator": ["csv", clean.replaceAll("\n", ",\n"), "lines end in a separator"],
  "a trailing separator and no header": ["csv", body.replaceAll("\n", ",\n"), "lines end in a separator"],
  "a repeated header": ["csv", clean.replace("\n2,", `\n${clean.split("\n")[0]}\n2,`), "repeats the header"],
  "every field in quotes": ["csv", clean.replace(/^.+$/gm, (line) => `"${line.replaceAll(",", '","')}"`)],
  "dates with dots": ["csv", dates("03.04.2024", "25.03.2024"), "joined has the day first"],
  "dates with the year first": ["csv", dates("2024/04/03", "2024/3/25"), "joined has dates in another form"],
  "dates with the day first": ["csv", dates("03/04/2024", "25/03/2024"), "the day first"],
  "dates with the month first": ["csv", dates("4/3/2024", "3/25/2024"), "the month first"],
  "dates with month names": ["csv", dates("3-Apr-2024", '"March 25, 2024"')],
  "TRUE and FALSE": ["csv", clean.replace("true", "TRUE").replace("false", "FALSE")],
  "1 and 0": ["csv", clean.replace("true", "1").replace("false", "0")],
  "yes and no": ["csv", clean.replace("true", "yes").replace("false", "No")],
  "JSON lines": ["json", `${objects.join("\n")}\n`],
  "JSON lines with CRLF, gaps and a mark": ["json", `\ufeff${objects.join("\r\n\r\n")}`, "byte-order mark"],
  "JSON lines with CR": ["json", objects.join("\r")],
  "JSON lines in UTF-16": ["json", utf16(`\ufeff${objects.join("\n")}`), "UTF-16LE"],
  "JSON lines in Windows-1252": ["json", windows1252(objects.join("\n")), "Windows-1252"],
  "JSON keys in another case": ["json", objects.join("\n").replaceAll("zip_code", "zipCode"), '"zipCode" is read as'],
  "a JSON array": ["json", `[${objects.join(",")}]`, "an array"],
  "an indented JSON array": [
    "json",
    `[\r\n ${objects.join(",\r\n ").replaceAll(',"', ',\r\n  "')}\r\n]\r\n`,
    "an array",
  ],
  "indented JSON objects": ["json", objects.join("\n").replaceAll("{", "{\n"), "span several lines"],
};

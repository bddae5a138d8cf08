import { type DataType, type Field, inColumn, type Row, RowtideError, rowNormalizer, showValue } from "@rowtide/core";
import type { EncodeContext, Encoder } from "../format.js";
import { jsonValueWriter } from "../json/writer.js";
import type { CsvSettings } from "../options.js";
import { isBytes, isText } from "../values/from-text.js";
import { type TextStyle, textWriter } from "../values/to-text.js";
import { FORMULA, isFlat, isNested } from "./rows.js";
import type { Dialect } from "./tokenizer.js";

type Writer = (value: unknown) => string;

const guardFormula = (text: string): string => (FORMULA.test(text) ? `'${text}` : text);

export function csvEncoder(
  columns: readonly Field[],
  settings: CsvSettings,
  dialect: Dialect,
  { timeZone }: EncodeContext,
): Encoder {
  const { delimiter, quote, nullLiteral = "" } = dialect;
  const style: TextStyle = { timeMark: " ", plainDecimals: !settings.scientificDecimals, timeZone };
  const normalize = rowNormalizer(columns);
  const protect = fieldProtector(dialect);
  const protectText = settings.escapeFormulas ? (text: string) => protect(guardFormula(text)) : protect;
  const parts = columns.map(({ name, type }) => ({
    name,
    write: isNested(type) ? nestedWriter(type, settings, style) : textWriter(type, style),
    protect: isText(type) || isBytes(type) || isNested(type) ? protectText : protect,
  }));
  // A line of nothing but delimiters would be skipped as an empty row.
  const emptyLine = delimiter.repeat(columns.length - 1);
  return {
    header: settings.header === true ? columns.map(({ name }) => protectText(name)).join(delimiter) : undefined,
    encode(change) {
      const row = normalize(change.row);
      let line: string | undefined;
      for (const { name, write, protect } of parts) {
        try {
          const field = row[name] === null ? nullLiteral : protect(write(row[name]));
          line = line === undefined ? field : line + delimiter + field;
        } catch (error) {
          throw inColumn(error, name);
        }
      }
      return line === emptyLine && quote !== undefined ? quote + quote + line : (line ?? "");
    },
  };
}

const anyOf = (characters: string): string =>
  `[${Array.from(characters, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`).join("")}]`;

/** Quotes or escapes a field where a reader would otherwise take it for something else. */
function fieldProtector({ delimiter, quote, escape: escaper, nullLiteral }: Dialect): (text: string) => string {
  const special = anyOf(`${delimiter}${quote ?? ""}${escaper ?? ""}\r\n`);
  if (quote !== undefined) {
    // Other delimiters are quoted too, so that detection cannot mistake them for the file's.
    const needsQuotes = new RegExp(`${special}|[\\t|]|^[\\s#\\x1a]|\\s$`, "u");
    const doubled = new RegExp(anyOf(quote + (escaper ?? "")), "gu");
    return (text) =>
      needsQuotes.test(text) || text === nullLiteral ? quote + text.replace(doubled, "$&$&") + quote : text;
  }
  const specials = new RegExp(special, "gu");
  if (escaper !== undefined) {
    return (text) => text.replace(specials, (found) => escaper + ({ "\n": "n", "\r": "r" }[found] ?? found));
  }
  return (text) => {
    if (!text.includes(delimiter) && !/[\r\n]/.test(text)) return text;
    const reason = `${showValue(text)} holds the delimiter or a line end, and quotes are off; set 'csv.escape-character'`;
    throw new RowtideError("BAD_ROW", reason, { value: text });
  };
}

/** Flink's form where it reads back the same, and otherwise JSON. */
function nestedWriter(type: DataType, settings: CsvSettings, style: TextStyle): Writer {
  const asJson = jsonValueWriter(type, {
    ...style,
    mapNullKeyMode: "FAIL",
    mapNullKeyLiteral: "",
    ignoreNullFields: false,
  });
  if (!isFlat(type)) return asJson;
  const { arrayElementDelimiter: delimiter, nullLiteral } = settings;
  const partsOf = flatParts(type, style);
  return (value) => {
    const parts = partsOf(value);
    const text = parts.map((part) => part ?? nullLiteral ?? "").join(delimiter);
    if (parts.length === 0) return text;
    const readsBack = text.split(delimiter).length === parts.length && !parts.some((part) => part === nullLiteral);
    return readsBack && /^[^[{]/.test(text) ? text : asJson(value);
  };
}

function flatParts(type: DataType, style: TextStyle): (value: unknown) => (string | null)[] {
  if (type.kind === "array") {
    const write = textWriter(type.element, style);
    return (value) => (value as unknown[]).map((item) => (item === null ? null : write(item)));
  }
  const { fields } = type as DataType & { kind: "row" };
  const writers = fields.map((field) => ({ name: field.name, write: textWriter(field.type, style) }));
  return (value) =>
    writers.map(({ name, write }) => ((value as Row)[name] === null ? null : write((value as Row)[name])));
}

import { type Change, changeAt, invalidOption, type Row, RowtideError } from "@rowtide/core";
import { storedColumns } from "../columns.js";
import type { Format } from "../format.js";
import type { CsvSettings } from "../options.js";
import { MAX_RECORD_SIZE, messageDecoder, Records, readBatches } from "../records.js";
import { Reading } from "../values/reading.js";
import { CsvFile, dialectOf, widthError } from "./file.js";
import { rowReader } from "./rows.js";
import { CsvTokenizer } from "./tokenizer.js";
import { csvEncoder } from "./writer.js";

export function csvFormat(given: CsvSettings): Format {
  if (given.disableQuoteCharacter && given.quoteCharacter !== undefined) {
    throw invalidOption("csv.quote-character", "'csv.quote-character' does not go with 'csv.disable-quote-character'");
  }
  // A quote that escapes a quote is the standard doubling.
  const isDoubling = given.escapeCharacter === dialectOf(given, ",").quote;
  const settings = isDoubling ? { ...given, escapeCharacter: undefined } : given;
  const dialect = dialectOf(settings, settings.fieldDelimiter ?? ",");
  if ([dialect.quote, dialect.escape].some((mark) => mark !== undefined && dialect.delimiter.includes(mark))) {
    throw invalidOption(
      "csv.field-delimiter",
      "'csv.field-delimiter' must differ from the quote and escape characters",
    );
  }
  return {
    name: "csv",
    changelog: "insert-only",
    skipsBadRows: settings.ignoreParseErrors,
    metadata: {},
    encoder: (schema, context = {}) => csvEncoder(storedColumns(schema), settings, dialect, context),

    decoder(schema, context) {
      const columns = storedColumns(schema);
      const reading = new Reading("csv", settings, "message", context);
      const read = rowReader(columns, [...columns.keys()], settings, reading).fromFields;
      const tooLong = (): Error => new RowtideError("BAD_ROW", `a record is longer than ${MAX_RECORD_SIZE} characters`);
      return messageDecoder((message, { origin, position = 0 }) => {
        const changes: Change<Row>[] = [];
        new CsvTokenizer(dialect, MAX_RECORD_SIZE, tooLong).push(message, true, ({ fields, text, flaw }) => {
          if (text === "") return;
          if (flaw !== undefined) throw new RowtideError("BAD_ROW", flaw);
          if (fields.length !== columns.length) throw widthError(fields.length, columns.length, "the table");
          changes.push(changeAt("insert", read(fields), undefined, origin, position));
        });
        return changes;
      });
    },

    read(schema, chunks, context) {
      const records = new Records(new Reading("csv", settings, "file", context), context);
      return readBatches(chunks, context.name, records, new CsvFile(storedColumns(schema), settings, records));
    },
  };
}

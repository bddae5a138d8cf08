import { type Field, isRowtideError, RowtideError, showValue } from "@rowtide/core";
import { looseName } from "../columns.js";
import type { CsvSettings } from "../options.js";
import { isText } from "../values/from-text.js";
import { Reading } from "../values/reading.js";
import { rowReader } from "./rows.js";
import type { CsvRecord } from "./tokenizer.js";

/** The header is looked for among this many records that are not empty. */
export const SAMPLE_RECORDS = 20;

/** The start of a file, split at one delimiter. */
export interface Sample {
  readonly delimiter: string;
  /** Whether every delimiter has a space after it, as in a file that was typed. */
  readonly spaced: boolean;
  readonly records: readonly CsvRecord[];
}

export interface Layout extends Pick<Sample, "delimiter" | "spaced"> {
  readonly header: CsvRecord | undefined;
  /** Each column's place among the fields. */
  readonly positions: readonly number[];
}

const isEmptyField = (field: string | null): boolean => field === null || field.trim() === "";

/** The number of fields without the empty ones at the end. */
export const filledWidth = (fields: readonly (string | null)[]): number =>
  fields.findLastIndex((field) => !isEmptyField(field)) + 1;

/** Works out a file's delimiter and header from its first records. */
export class LayoutDetector {
  readonly #inOrder: readonly number[];

  constructor(
    private readonly columns: readonly Field[],
    private readonly settings: CsvSettings,
    private readonly reading: Reading,
    private readonly origin: string,
  ) {
    this.#inOrder = [...columns.keys()];
  }

  /** Given samples of one record: the layout, if that is the header. Nothing that follows can change it. */
  fromFirstRecord(samples: readonly Sample[]): Layout | undefined {
    if (this.settings.header === false) return undefined;
    const layout = this.#byNames(samples);
    // Spaces in the header say nothing of the rows.
    return layout?.spaced ? undefined : layout;
  }

  /** The samples are in the order in which their delimiters are preferred. */
  detect(samples: readonly Sample[]): Layout {
    const { header } = this.settings;
    const named = header === false ? undefined : this.#byNames(samples);
    if (named) return named;
    const best = this.#bestFit(samples);
    if (header === "auto") this.#refusePartialHeader([best, ...samples]);
    const renamed = header === true ? this.#renamedHeader(best.records) : undefined;
    return { delimiter: best.delimiter, spaced: best.spaced, header: renamed, positions: this.#inOrder };
  }

  #byNames(samples: readonly Sample[]): Layout | undefined {
    for (const { delimiter, spaced, records } of samples) {
      for (const [index, header] of records.entries()) {
        const positions = this.#positionsIn(header);
        if (positions.includes(-1)) continue;
        this.#refuseTwins(header, positions);
        for (const above of records.slice(0, index)) this.#skipTitle(above, header, positions);
        const others = header.fields.filter((name, place) => !isEmptyField(name) && !positions.includes(place));
        const unread = others.length > 0 ? `; ${others.slice(0, 8).map(showValue).join(", ")} not read` : "";
        this.reading.note(`line ${header.line} is the header, so columns bind by name${unread}`);
        return { delimiter, spaced, header, positions };
      }
    }
    return undefined;
  }

  /** Exact names bind first, so that `a_b` and `ab` can both be columns. */
  #positionsIn({ fields, flaw }: CsvRecord): number[] {
    const names = flaw === undefined ? fields.map((field) => field ?? this.settings.nullLiteral ?? "") : [];
    const exact = this.columns.map(({ name }) => names.indexOf(name));
    const loose = names.map((name, place) =>
      exact.includes(place) || name.length > 1024 ? undefined : headerName(name),
    );
    return this.columns.map(({ name }, index) => {
      if (exact[index] !== -1) return exact[index] as number;
      const place = loose.indexOf(headerName(name));
      if (place >= 0) loose[place] = undefined;
      return place;
    });
  }

  #refuseTwins(header: CsvRecord, positions: readonly number[]): void {
    for (const [index, { name }] of this.columns.entries()) {
      const isExact = header.fields[positions[index] as number] === name;
      const isTwin = (field: string | null, place: number): boolean =>
        field !== null &&
        !positions.includes(place) &&
        (isExact ? field === name : headerName(field) === headerName(name));
      if (header.fields.some(isTwin)) {
        throw this.#error(header, `the header names column ${name} twice; rename one of them`);
      }
    }
  }

  #skipTitle(record: CsvRecord, header: CsvRecord, positions: readonly number[]): void {
    if (this.settings.header === "auto" && this.#canBeData(record, positions, filledWidth(header.fields))) {
      const cure = "set 'csv.header' to 'true' to skip all above the header, or to 'false' to read every line as data";
      throw this.#error(record, `this may be data, but line ${header.line} looks like the header; ${cure}`);
    }
    this.reading.note(`skipped line ${record.line}, above the header: ${showValue(record.text)}`, "warn");
  }

  #hasWidth({ fields, flaw }: CsvRecord, width: number): boolean {
    return flaw === undefined && fields.length >= width && filledWidth(fields) <= width;
  }

  #canBeData(record: CsvRecord, positions = this.#inOrder, width = this.columns.length): boolean {
    if (!this.#hasWidth(record, width)) return false;
    try {
      const reading = new Reading("csv", this.settings, "trial");
      rowReader(this.columns, positions, this.settings, reading).fromFields(record.fields);
      return true;
    } catch (error) {
      if (isRowtideError(error, "BAD_ROW")) return false;
      throw error;
    }
  }

  #bestFit(samples: readonly Sample[]): Sample {
    const [preferred] = samples as [Sample];
    // Any line is one field under a delimiter that it lacks, so a table of one column proves nothing.
    if (samples.length === 1 || this.columns.length === 1) return preferred;
    const scores = samples.map(({ records }) =>
      records.reduce(
        (sum, record) => sum + (this.#canBeData(record) ? 2 : +this.#hasWidth(record, this.columns.length)),
        0,
      ),
    );
    const top = Math.max(...scores);
    if (top === 0) return samples.reduce((a, b) => (widthOf(b) > widthOf(a) ? b : a));
    const [best, rival] = samples.filter((_, index) => scores[index] === top) as [Sample, Sample?];
    if (!rival) return best;
    const doubt = `both ${showValue(best.delimiter)} and ${showValue(rival.delimiter)} split the lines into the columns`;
    if (best !== preferred) throw new RowtideError("BAD_INPUT", `${doubt}; set 'csv.field-delimiter'`);
    this.reading.note(`${doubt}; the first is used unless 'csv.field-delimiter' is set`, "warn");
    return best;
  }

  /** A header that is known to be there, and has other names than the columns. */
  #renamedHeader(records: readonly CsvRecord[]): CsvRecord | undefined {
    const [header] = records;
    if (!header) return undefined;
    const positions = this.#positionsIn(header);
    const inPlace = positions.every((position, index) => position === -1 || position === index);
    if (!inPlace || !this.#hasWidth(header, this.columns.length)) {
      throw this.#error(
        header,
        `the header lacks ${this.#missing(positions)}, and its fields do not line up with the columns`,
      );
    }
    this.reading.note(`the header lacks ${this.#missing(positions)}, so columns bind by position`);
    return {
      ...header,
      fields: header.fields.map((field, index) => (index < positions.length ? field || "?" : field)),
    };
  }

  #refusePartialHeader(samples: readonly Sample[]): void {
    const { columns } = this;
    const [chosen] = samples as [Sample];
    const dataLines = new Set(chosen.records.filter((record) => this.#canBeData(record)).map(({ line }) => line));
    for (const sample of samples) {
      for (const [index, record] of sample.records.entries()) {
        const positions = this.#positionsIn(record);
        const found = positions.filter((position) => position >= 0).length;
        if (found === 0) continue;
        if (dataLines.has(record.line)) {
          // Data can hold a column's name by chance. A number or date in the line shows that it is no header.
          const isTyped = columns.some(
            ({ type }, place) => !isText(type) && !isEmptyField(record.fields[place] ?? null),
          );
          if (sample.delimiter !== chosen.delimiter || isTyped || (index > 0 && found < columns.length / 2)) continue;
        }
        const cure = "correct the names, or set 'csv.header' to 'true' if it is a header or to 'false' if it is data";
        throw this.#error(record, `this looks like a header, but it lacks ${this.#missing(positions)}; ${cure}`);
      }
    }
  }

  #missing(positions: readonly number[]): string {
    return this.columns.flatMap(({ name }, index) => (positions[index] === -1 ? name : [])).join(", ");
  }

  #error({ line }: CsvRecord, reason: string): RowtideError {
    return new RowtideError("BAD_INPUT", reason, { place: `${this.origin} ${line}` });
  }
}

/** Some tools start the header with `#`, or put a space before a name in quotes. */
const headerName = (name: string): string => looseName(name).replace(/^[#"']|["']$/g, "");

const widthOf = ({ records }: Sample): number => Math.min(...records.map(({ fields }) => fields.length));

import { isRowtideError, RowtideError, showValue } from "../errors.js";
import type { Row } from "./table.js";
import { unrolled } from "./unroll.js";

/** Names the column in a bad row's error, in front of any nested field named so far. Other errors pass as they are. */
export function inColumn(error: unknown, name: string): unknown {
  if (!isRowtideError(error, "BAD_ROW")) return error;
  return error.with({ column: error.column === undefined ? name : `${name}.${error.column}` });
}

export function isRecord(value: unknown): value is Row {
  if (typeof value !== "object" || value === null) return false;
  return !(Symbol.iterator in value) && !(value instanceof Date);
}

export function checkRecord(row: unknown): void {
  if (!isRecord(row)) throw new RowtideError("BAD_ROW", `a row must be an object, not ${showValue(row)}`);
}

type Named = { readonly name: string };

/** A row of nulls, to copy. It is parsed because V8 then keeps all of its fields within the object. */
export const blankRow = (fields: readonly Named[]): Row =>
  JSON.parse(JSON.stringify(Object.fromEntries(fields.map(({ name }) => [name, null]))));

/** A row without a `constructor` or `valueOf` column would otherwise yield the one that every object inherits. */
const isInherited = (name: string): boolean => name in Object.prototype;

const ownField = (row: Row, name: string): unknown => (Object.hasOwn(row, name) ? row[name] : null);

/** A field that is absent, as in a delete that carries only its key, is null. */
export function fieldReader(name: string): (row: Row) => unknown {
  if (isInherited(name)) return (row) => ownField(row, name) ?? null;
  const source = "const key = name; return (row) => row[key] ?? null;";
  return unrolled<(row: Row) => unknown>(1, { name }, source) ?? ((row) => row[name] ?? null);
}

type Convert<Input, Output = unknown> = (input: Input) => Output;
type ConvertOf<F, Input, Output = unknown> = (field: F, index: number) => Convert<Input, Output>;

/** Makes rows that all have one shape, each field from the same input. A bad row's error names the field. */
export function rowBuilder<Input, F extends Named>(
  fields: readonly F[],
  stepOf: ConvertOf<F, Input>,
): Convert<Input, Row> {
  return eachField(fields, stepOf as ConvertOf<F, unknown>, { takesFields: false, givesRow: true }) as Convert<
    Input,
    Row
  >;
}

/** Converts a row's fields in order, taking an absent one as null. A bad row's error names the field. */
export function fieldsConverter<T, F extends Named>(
  fields: readonly F[],
  stepOf: ConvertOf<F, unknown, T>,
): Convert<unknown, T[]> {
  return eachField(fields, stepOf, { takesFields: true, givesRow: false }) as Convert<unknown, T[]>;
}

/** The same, into a new row. */
export function rowConverter<F extends Named>(
  fields: readonly F[],
  stepOf: ConvertOf<F, unknown>,
): Convert<unknown, Row> {
  return eachField(fields, stepOf, { takesFields: true, givesRow: true }) as Convert<unknown, Row>;
}

interface Part extends Named {
  readonly step: Convert<unknown>;
  readonly inherited: boolean;
}

interface Form {
  /** Whether a step gets its field of the input, rather than the whole input. */
  readonly takesFields: boolean;
  /** Whether the results make a row, rather than an array. */
  readonly givesRow: boolean;
}

/** Making code costs about as much as looping over this many rows. */
const ROWS_BEFORE_UNROLLING = 100;

function eachField<F extends Named>(fields: readonly F[], stepOf: ConvertOf<F, unknown>, form: Form): Convert<unknown> {
  const parts = fields.map((field, index) => ({
    name: field.name,
    step: stepOf(field, index),
    inherited: isInherited(field.name),
  }));
  let convert = asLoop(parts, form);
  let rowsLeft = ROWS_BEFORE_UNROLLING;
  return (input) => {
    if (rowsLeft > 0 && --rowsLeft === 0) convert = asCode(parts, form) ?? convert;
    return convert(input);
  };
}

function asLoop(parts: readonly Part[], { takesFields, givesRow }: Form): Convert<unknown> {
  const blank = blankRow(parts);
  return (input) => {
    if (takesFields) checkRecord(input);
    const row = givesRow ? { ...blank } : undefined;
    const values: unknown[] = [];
    for (const { name, step, inherited } of parts) {
      try {
        const value = step(
          takesFields ? ((inherited ? ownField(input as Row, name) : (input as Row)[name]) ?? null) : input,
        );
        if (row) row[name] = value;
        else values.push(value);
      } catch (error) {
        throw inColumn(error, name);
      }
    }
    return row ?? values;
  };
}

function asCode(parts: readonly Part[], { takesFields, givesRow }: Form): Convert<unknown> | undefined {
  const each = (line: (index: number) => string): string => parts.map((_, index) => line(index)).join("");
  const field = (index: number): string =>
    parts[index]?.inherited ? `ownField(input, name${index}) ?? null` : `input[name${index}] ?? null`;
  const asRow = `const row = { ...blank }; ${each((index) => `row[name${index}] = value${index};`)} return row;`;
  const source = `
    ${each((index) => `const { name: name${index}, step: step${index} } = parts[${index}];`)}
    return (input) => {
      ${takesFields ? "checkRecord(input);" : ""}
      let at = 0;
      try {
        ${each((index) => `at = ${index}; const value${index} = step${index}(${takesFields ? field(index) : "input"});`)}
        ${givesRow ? asRow : `return [${each((index) => `value${index},`)}];`}
      } catch (error) {
        throw inColumn(error, parts[at].name);
      }
    };`;
  return unrolled(parts.length, { parts, blank: blankRow(parts), checkRecord, ownField, inColumn }, source);
}

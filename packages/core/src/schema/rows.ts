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

/** A row of nulls, to copy. It is parsed because V8 then keeps all of its fields within the object. */
export const blankRow = (names: readonly string[]): Row =>
  JSON.parse(JSON.stringify(Object.fromEntries(names.map((name) => [name, null]))));

/** A row without a `constructor` or `valueOf` column would otherwise yield the one that every object inherits. */
const isInherited = (name: string): boolean => name in Object.prototype;

const fieldOf = (row: Row, name: string): unknown =>
  isInherited(name) && !Object.hasOwn(row, name) ? null : (row[name] ?? null);

/** A field that is absent, as in a delete that carries only its key, is null. */
export function fieldReader(name: string): (row: Row) => unknown {
  const source = "const key = name; return (row) => row[key] ?? null;";
  const quick = isInherited(name) ? undefined : unrolled<(row: Row) => unknown>(1, { name }, source);
  return quick ?? ((row) => fieldOf(row, name));
}

type Step<Input, Output = unknown> = (input: Input) => Output;

/** Makes rows that all have one shape, each field from the same input. A bad row's error names the field. */
export const rowBuilder = <Input>(names: readonly string[], values: readonly Step<Input>[]): Step<Input, Row> =>
  eachColumn({ names, steps: values as readonly Step<unknown>[], takesFields: false, givesRow: true }) as Step<
    Input,
    Row
  >;

/** Converts a row's fields in order, taking an absent one as null. A bad row's error names the field. */
export const fieldsConverter = <T>(names: readonly string[], steps: readonly Step<unknown, T>[]): Step<unknown, T[]> =>
  eachColumn({ names, steps, takesFields: true, givesRow: false }) as Step<unknown, T[]>;

/** The same, into a new row. */
export const rowConverter = (names: readonly string[], steps: readonly Step<unknown>[]): Step<unknown, Row> =>
  eachColumn({ names, steps, takesFields: true, givesRow: true }) as Step<unknown, Row>;

interface Columns {
  readonly names: readonly string[];
  readonly steps: readonly Step<unknown>[];
  /** Whether a step gets its field of the input, rather than the whole input. */
  readonly takesFields: boolean;
  /** Whether the results make a row, rather than an array. */
  readonly givesRow: boolean;
}

/** Making code costs about as much as looping over this many rows. */
const ROWS_BEFORE_UNROLLING = 100;

function eachColumn(columns: Columns): Step<unknown> {
  let convert = asLoop(columns);
  let rowsLeft = ROWS_BEFORE_UNROLLING;
  return (input) => {
    if (rowsLeft > 0 && --rowsLeft === 0) convert = asCode(columns) ?? convert;
    return convert(input);
  };
}

function asLoop({ names, steps, takesFields, givesRow }: Columns): Step<unknown> {
  const blank = blankRow(names);
  return (input) => {
    if (takesFields) checkRecord(input);
    const row = givesRow ? { ...blank } : undefined;
    const values: unknown[] = [];
    for (const [index, name] of names.entries()) {
      try {
        const value = steps[index]?.(takesFields ? fieldOf(input as Row, name) : input);
        if (row) row[name] = value;
        else values.push(value);
      } catch (error) {
        throw inColumn(error, name);
      }
    }
    return row ?? values;
  };
}

function asCode({ names, steps, takesFields, givesRow }: Columns): Step<unknown> | undefined {
  const each = (line: (index: number) => string): string => names.map((_, index) => line(index)).join("");
  const field = (index: number): string =>
    isInherited(names[index] as string) ? `fieldOf(input, name${index})` : `input[name${index}] ?? null`;
  const asRow = `const row = { ...blank }; ${each((index) => `row[name${index}] = value${index};`)} return row;`;
  const source = `
    ${each((index) => `const name${index} = names[${index}], step${index} = steps[${index}];`)}
    return (input) => {
      ${takesFields ? "checkRecord(input);" : ""}
      let at = 0;
      try {
        ${each((index) => `at = ${index}; const value${index} = step${index}(${takesFields ? field(index) : "input"});`)}
        ${givesRow ? asRow : `return [${each((index) => `value${index},`)}];`}
      } catch (error) {
        throw inColumn(error, names[at]);
      }
    };`;
  return unrolled(names.length, { names, steps, blank: blankRow(names), checkRecord, fieldOf, inColumn }, source);
}

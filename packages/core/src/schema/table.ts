import { RowtideError } from "../errors.js";
import {
  checkFieldNames,
  type Field,
  type Fields,
  type FieldsInput,
  type FieldsOutput,
  type Flatten,
  fieldList,
  type InputOf,
  type OutputOf,
} from "./types.js";

export type Row = Record<string, unknown>;

export interface Column extends Field {
  /** Set when the column is the connector's metadata of that key, not stored data. A virtual one is only read. */
  readonly metadata?: { readonly key: string; readonly virtual: boolean };
}

/** A table's columns and key. `Out` is the row that sources give, and `In` the row that sinks accept. */
export interface Schema<Out = Row, In = Out> {
  readonly columns: readonly Column[];
  /** Empty when there is none. */
  readonly primaryKey: readonly string[];
  readonly "~rows"?: { readonly out: Out; readonly in: In };
}

export type AnySchema = Schema<unknown, unknown>;
export type RowOf<S> = S extends Schema<infer Out, unknown> ? Out : never;
export type InputRowOf<S> = S extends Schema<unknown, infer In> ? In : never;

export interface TableOptions<Name extends string = string, Key extends Name = Name> {
  /** These columns become NOT NULL. */
  readonly primaryKey?: readonly Key[];
  /** Column names, each with the metadata key that it stands for. */
  readonly metadata?: { readonly [K in Name]?: string };
}

type Keyed<F, Key extends keyof F> = Schema<
  Flatten<FieldsOutput<Omit<F, Key>> & { [K in Key]: NonNullable<OutputOf<F[K]>> }>,
  Flatten<FieldsInput<Omit<F, Key>> & { [K in Key]: NonNullable<InputOf<F[K]>> }>
>;

/** Declares a table. Given an object, it infers the row types; given a list, rows are untyped. */
export function table<F extends Fields, const Key extends keyof F & string = never>(
  columns: F,
  options?: TableOptions<keyof F & string, Key>,
): Keyed<F, Key>;
export function table(columns: readonly Column[], options?: TableOptions): Schema;
export function table(columns: Fields | readonly Column[], options: TableOptions = {}): AnySchema {
  const declared: readonly Column[] = Array.isArray(columns) ? columns : fieldList(columns as Fields);
  const { primaryKey = [] } = options;
  const metadata = new Map(Object.entries(options.metadata ?? {}));
  if (declared.length === 0) throw new RowtideError("INVALID_SCHEMA", "a table needs at least one column");
  checkFieldNames(declared);
  for (const name of [...primaryKey, ...metadata.keys()]) {
    if (!declared.some((column) => column.name === name)) {
      throw new RowtideError("INVALID_SCHEMA", `${name} is named as a key or as metadata, but is not a column`);
    }
  }
  if (new Set(primaryKey).size < primaryKey.length) {
    throw new RowtideError("INVALID_SCHEMA", `the primary key (${primaryKey.join(", ")}) names a column twice`);
  }
  return {
    primaryKey: [...primaryKey],
    columns: declared.map((column) => {
      const key = metadata.get(column.name);
      return {
        ...column,
        ...(primaryKey.includes(column.name) && { type: { ...column.type, nullable: false } }),
        ...(key !== undefined && { metadata: { key, virtual: false } }),
      };
    }),
  };
}

/** The named columns, in the order of the names. */
export function columnsNamed(schema: AnySchema, names: readonly string[]): Column[] {
  return names.map((name) => {
    const found = schema.columns.find((column) => column.name === name);
    if (found) return found;
    const known = schema.columns.map((column) => column.name).join(", ");
    throw new RowtideError("INVALID_SCHEMA", `there is no column ${name}; the columns are ${known}`);
  });
}

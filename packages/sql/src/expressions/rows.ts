import { inColumn, type Row } from "@rowtide/core";

/** Gives a value, or null, for a row. */
export type Evaluate = (row: Row) => unknown;

/** Makes rows that all have one shape, and names the field in a bad row's error. */
export function rowBuilder(names: readonly string[], values: readonly Evaluate[]): (input: Row) => Row {
  const template: Row = Object.fromEntries(names.map((name) => [name, null]));
  return (input) => {
    const row = { ...template };
    let index = 0;
    try {
      for (; index < names.length; index++) row[names[index] as string] = (values[index] as Evaluate)(input);
    } catch (error) {
      throw inColumn(error, names[index] as string);
    }
    return row;
  };
}

/** A field that is absent, as in a delete that carries only its key, is null. */
export function fieldReader(name: string): Evaluate {
  if (name in Object.prototype) return (row) => (Object.hasOwn(row, name) ? (row[name] ?? null) : null);
  return (row) => row[name] ?? null;
}

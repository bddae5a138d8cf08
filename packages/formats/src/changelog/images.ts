import { type AnySchema, type Change, type Field, identityOf, type Row } from "@rowtide/core";
import { nullableBesideKey, storedColumns } from "../columns.js";
import { isObject, type JsonDialect, jsonRowReader } from "../json/values.js";
import { type JsonStyle, jsonRowWriter } from "../json/writer.js";
import type { Envelope } from "./envelope.js";

/** Reads the images of a row, before and after a change. */
export class Images {
  readonly after: (json: unknown) => Row;
  /** An old image may lack all but the key. */
  readonly before: (json: unknown) => Row;
  readonly #besideKey: readonly string[];

  constructor(schema: AnySchema, dialect: JsonDialect) {
    const columns = storedColumns(schema);
    const { primaryKey } = schema;
    this.after = jsonRowReader(columns, dialect);
    this.before = jsonRowReader(nullableBesideKey(schema), dialect);
    this.#besideKey =
      primaryKey.length === 0 ? [] : columns.flatMap(({ name }) => (primaryKey.includes(name) ? [] : name));
  }

  /** An update in which `old` holds only the columns that changed. There, null means that the column was null. */
  overlaidUpdate(envelope: Envelope, data: unknown, old: unknown): Change<Row> {
    const row = this.after(data);
    return envelope.change("update", row, isObject(old) ? this.before({ ...(data as Row), ...old }) : undefined);
  }

  /**
   * An image with nothing beside its key is not given as the old row: a filter on the other columns would drop the delete.
   */
  delete(envelope: Envelope, json: unknown, isFiller: (json: unknown) => boolean = () => false): Change<Row> {
    const row = this.before(json);
    const isBlank = (name: string): boolean => row[name] === null || isFiller((json as Row)[name]);
    const hasOnlyKey = this.#besideKey.length > 0 && this.#besideKey.every(isBlank);
    return envelope.change("delete", row, hasOnlyKey ? undefined : row);
  }
}

/** Writes the old values of the columns that an update changes. */
export function changedColumnsWriter(columns: readonly Field[], style: JsonStyle): (row: Row, before: Row) => string {
  const write = jsonRowWriter(columns, style, true);
  return (row, before) => {
    const old = { ...before };
    for (const { name } of columns) {
      if (Object.is(row[name], before[name])) old[name] = undefined;
      else if (typeof row[name] === "object" && identityOf(row[name]) === identityOf(before[name]))
        old[name] = undefined;
    }
    return write(old);
  };
}

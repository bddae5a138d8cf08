import {
  type Change,
  type ChangeOp,
  identityOf,
  inColumn,
  isRecord,
  RowtideError,
  showValue,
  valueNormalizer,
} from "@rowtide/core";
import type { BoundColumn } from "../mapping.js";
import { type PackedRow, rowPacker } from "../parquet/packed-row.js";
import { fileColumns } from "./statements.js";

/** A checked change, waiting in a batch as a row of its file. The row of a delete holds only its key. */
export interface Entry extends PackedRow {
  readonly op: ChangeOp;
  /** Empty if the table has none. */
  readonly key: string;
}

// What V8 spends on an entry, its strings and its place in the batch, and on a value that is an object of its own.
const ENTRY_BYTES = 136;
const OBJECT_BYTES = 16;
const SLOT_BYTES = 8;

export const sizeOfEntry = ({ key, scalars, nested }: Entry): number =>
  ENTRY_BYTES + key.length + scalars.length + (nested.length > 0 ? heapSize(nested) : 0);

function heapSize(value: unknown): number {
  if (typeof value === "string") return SLOT_BYTES + OBJECT_BYTES + value.length;
  if (typeof value === "bigint") return SLOT_BYTES + OBJECT_BYTES + 8;
  if (typeof value !== "object" || value === null) return SLOT_BYTES;
  if (value instanceof Uint8Array) return 6 * OBJECT_BYTES + value.length;
  let size = SLOT_BYTES + OBJECT_BYTES;
  if (Array.isArray(value) || value instanceof Map) for (const item of value) size += heapSize(item);
  else for (const field of Object.values(value)) size += heapSize(field);
  return size;
}

export function entryEncoder(columns: readonly BoundColumn[], keys: readonly BoundColumn[]): (change: Change) => Entry {
  const parts = columns.map((column) => ({
    name: column.name,
    normalize: valueNormalizer(column.type),
    check: column.check,
    isKey: keys.includes(column),
    inherited: column.name in Object.prototype,
  }));
  const pack = rowPacker(fileColumns(columns).map(({ type }) => type));
  const keyPlaces = keys.map((key) => columns.indexOf(key));
  const [firstPlace] = keyPlaces;
  /** The row at hand, and whether it is deleted. One pass fills it, with no row made in between. */
  const values: unknown[] = Array.from({ length: columns.length + 1 }, () => null);
  const keyOfValues = (): string => {
    if (firstPlace === undefined) return "";
    return identityOf(keys.length === 1 ? values[firstPlace] : keyPlaces.map((place) => values[place]));
  };
  return ({ op, row }) => {
    if (!isRecord(row)) throw new RowtideError("BAD_ROW", `a row must be an object, not ${showValue(row)}`);
    const isDelete = op === "delete";
    let place = 0;
    for (const { name, normalize, check, isKey, inherited } of parts) {
      try {
        const given = inherited && !Object.hasOwn(row, name) ? null : (row[name] ?? null);
        if (isKey && given === null) throw new RowtideError("BAD_ROW", "a key cannot be null", { value: null });
        const isKept = isKey || !isDelete;
        const value = isKept ? normalize(given) : null;
        if (isKept) check?.(value);
        values[place++] = value;
      } catch (error) {
        throw inColumn(error, name);
      }
    }
    values[place] = isDelete;
    const { scalars, nested } = pack(values);
    return { op, key: keyOfValues(), scalars, nested };
  };
}

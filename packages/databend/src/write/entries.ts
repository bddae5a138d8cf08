import { type Change, type ChangeOp, identityOf, inColumn, type Row, RowtideError, rowNormalizer } from "@rowtide/core";
import type { BoundColumn } from "../mapping.js";
import { rowCheck } from "../types/codecs.js";

/** A checked change, waiting in a batch. The row of a delete holds only its key. */
export interface Entry {
  readonly op: ChangeOp;
  readonly row: Row;
  readonly size: number;
}

// What V8 spends on an entry, its row and its place in the batch, and on a value that is an object of its own.
const ENTRY_BYTES = 128;
const OBJECT_BYTES = 16;
const SLOT_BYTES = 8;

function heapSize(value: unknown): number {
  if (typeof value === "string") return SLOT_BYTES + OBJECT_BYTES + value.length;
  if (typeof value === "bigint") return SLOT_BYTES + OBJECT_BYTES + 8;
  if (typeof value !== "object" || value === null) return SLOT_BYTES;
  if (value instanceof Uint8Array) return 6 * OBJECT_BYTES + value.length;
  let size = SLOT_BYTES + OBJECT_BYTES;
  if (Array.isArray(value) || value instanceof Map) for (const item of value) size += heapSize(item);
  else for (const name in value) size += heapSize((value as Row)[name]);
  return size;
}

export function entryEncoder(columns: readonly BoundColumn[], keys: readonly BoundColumn[]): (change: Change) => Entry {
  const whole = { normalize: rowNormalizer(columns), check: rowCheck(columns) };
  const keyOnly = { normalize: rowNormalizer(keys), check: rowCheck(keys) };
  return ({ op, row: given }) => {
    for (const { name } of keys) {
      if (given?.[name] !== null && given?.[name] !== undefined) continue;
      throw inColumn(new RowtideError("BAD_ROW", "a key cannot be null", { value: null }), name);
    }
    const { normalize, check } = op === "delete" ? keyOnly : whole;
    const row = normalize(given);
    check(row);
    return { op, row, size: ENTRY_BYTES + heapSize(row) };
  };
}

export function keyReader(keys: readonly BoundColumn[]): (entry: Entry) => string {
  const [only] = keys;
  if (only && keys.length === 1) return ({ row }) => identityOf(row[only.name]);
  return ({ row }) => identityOf(keys.map(({ name }) => row[name]));
}

import { type ByteCodec, Bytes, toBytes } from "./bytes.js";

/** Bytes as a string of one character each (latin1). It compares in byte order and can be a Map's key. */
export type ByteString = string;

const NOT_ASCII = /[\u0080-\uffff]/;

export function toByteString<T>(codec: ByteCodec<T>, value: T): ByteString {
  if ((codec as unknown) === Bytes.string && !NOT_ASCII.test(value as string)) return value as string;
  return toBytes(codec, value).toString("latin1");
}

export const fromByteString = (bytes: ByteString): Buffer => Buffer.from(bytes, "latin1");

/** Where a cell goes. Make it once for a declared column. */
export interface CellColumn {
  readonly family: Buffer;
  readonly qualifier: Buffer;
  /** Equal for the same family and qualifier. */
  readonly id: string;
}

export function cellColumn(family: string | Uint8Array, qualifier: string | Uint8Array): CellColumn {
  const bytesOf = (name: string | Uint8Array): Buffer =>
    typeof name === "string" ? toBytes(Bytes.string, name) : Buffer.from(name);
  const [familyBytes, qualifierBytes] = [bytesOf(family), bytesOf(qualifier)];
  const id = `${familyBytes.toString("latin1")}:${qualifierBytes.toString("latin1")}`;
  // Without a spread, which would give each column a shape of its own and slow down every cell.
  return { family: familyBytes, qualifier: qualifierBytes, id };
}

/** A put of one cell, or a delete of a column's versions. The value stays unencoded until it is written to a frame. */
export interface CellEdit {
  readonly kind: "put" | "delete";
  readonly column: CellColumn;
  readonly codec: ByteCodec<unknown>;
  readonly value: unknown;
  /** Of the encoded value. */
  readonly size: number;
  /** The version that the user gave. A delete reaches up to it; with none, it removes all versions. */
  readonly timestamp: bigint | undefined;
  readonly ttlMs: bigint | undefined;
}

export function putCell<T>(
  column: CellColumn,
  codec: ByteCodec<T>,
  value: T,
  timestamp?: bigint,
  ttlMs?: bigint,
): CellEdit {
  return { kind: "put", column, codec, value, size: codec.sizeOf(value), timestamp, ttlMs };
}

const NO_BYTES = new Uint8Array(0);

export function deleteCell(column: CellColumn, timestamp?: bigint): CellEdit {
  return { kind: "delete", column, codec: Bytes.raw, value: NO_BYTES, size: 0, timestamp, ttlMs: undefined };
}

/** Edits to one row. A transport must leave the row as if it had applied them in this order. */
export interface RowMutation {
  readonly key: ByteString;
  readonly edits: readonly CellEdit[];
}

/** A server finds each row's place with less work if it lies near the one before. Rows of one key keep their order. */
export const inKeyOrder = <M extends RowMutation>(mutations: readonly M[]): M[] =>
  mutations.toSorted((a, b) => (a.key < b.key ? -1 : a.key === b.key ? 0 : 1));

/** The bytes of a cell beside its row, column and value. */
const CELL_OVERHEAD = 24;

export function sizeOfMutation({ key, edits }: RowMutation): number {
  let size = 0;
  for (const { column, size: valueSize } of edits) size += CELL_OVERHEAD + key.length + column.id.length + valueSize;
  return size;
}

/**
 * One mutation with the effect of both. An older edit goes only if a newer one leaves no trace of it, so partial updates
 * add up, a delete stays in front of a later put, and cells with different user-given versions are all kept.
 */
export function mergeMutations(older: RowMutation, newer: RowMutation): RowMutation {
  const newerByColumn = new Map<string, CellEdit[]>();
  for (const edit of newer.edits) {
    const ofColumn = newerByColumn.get(edit.column.id);
    if (ofColumn) ofColumn.push(edit);
    else newerByColumn.set(edit.column.id, [edit]);
  }
  const kept = older.edits.filter((edit) => !newerByColumn.get(edit.column.id)?.some((next) => erases(next, edit)));
  return kept.length === 0 ? newer : { key: newer.key, edits: [...kept, ...newer.edits] };
}

function erases(newer: CellEdit, older: CellEdit): boolean {
  if (newer.kind === "put") return older.kind === "put" && older.timestamp === newer.timestamp;
  if (newer.timestamp === undefined || older.timestamp === undefined) return newer.timestamp === older.timestamp;
  return older.timestamp <= newer.timestamp;
}

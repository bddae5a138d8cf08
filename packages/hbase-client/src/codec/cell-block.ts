import type { ByteString, CellEdit } from "@rowtide/core";
import { writeByteString } from "../protobuf/writer.js";
import { CELL_HEAD_BYTES, CellType, KEY_OVERHEAD_BYTES } from "./cell-cursor.js";

/** Edits to one row, and the version of those that have none of their own. */
export interface StampedEdits {
  readonly key: ByteString;
  readonly edits: readonly CellEdit[];
  readonly timestamp: number;
}

/** A cell's size in a block, which is also what the server holds against its limit. */
export const cellSize = (key: ByteString, { column, size }: CellEdit): number =>
  CELL_HEAD_BYTES + KEY_OVERHEAD_BYTES + key.length + column.family.length + column.qualifier.length + size;

/** For names, which are short, a loop beats `Buffer.copy`. */
function copyName(name: Buffer, target: Buffer, offset: number): number {
  for (let index = 0; index < name.length; index++) target[offset + index] = name[index] as number;
  return offset + name.length;
}

/** Encodes each value straight into one `KeyValueCodec` block. A delete covers all versions up to its timestamp. */
export function encodeCellBlock(rows: readonly StampedEdits[]): Buffer {
  let total = 0;
  for (const { key, edits } of rows) for (const edit of edits) total += cellSize(key, edit);
  const block = Buffer.allocUnsafe(total);
  const view = new DataView(block.buffer, block.byteOffset, block.length);
  let offset = 0;
  for (const { key, edits, timestamp } of rows) {
    const timestampHigh = Math.floor(timestamp / 2 ** 32);
    const timestampLow = timestamp >>> 0;
    for (const edit of edits) {
      const size = cellSize(key, edit);
      view.setUint32(offset, size - 4);
      view.setUint32(offset + 4, size - CELL_HEAD_BYTES - edit.size);
      view.setUint32(offset + 8, edit.size);
      view.setUint16(offset + CELL_HEAD_BYTES, key.length);
      offset = writeByteString(key, block, offset + CELL_HEAD_BYTES + 2);
      block[offset] = edit.column.family.length;
      offset = copyName(edit.column.family, block, offset + 1);
      offset = copyName(edit.column.qualifier, block, offset);
      if (edit.timestamp === undefined) {
        view.setUint32(offset, timestampHigh);
        view.setUint32(offset + 4, timestampLow);
      } else view.setBigInt64(offset, edit.timestamp);
      block[offset + 8] = edit.kind === "put" ? CellType.put : CellType.deleteColumn;
      offset = edit.codec.write(edit.value, block, offset + 9);
    }
  }
  return block;
}

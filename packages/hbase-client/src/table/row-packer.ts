import { Bytes, isRecord, isRowtideError, type Row, valueNormalizer } from "@rowtide/core";
import { CellBuffer, cellPrefixSize } from "../codec/cell-block.js";
import { CellType } from "../codec/cell-cursor.js";
import { PackedPut } from "../codec/packed-put.js";
import type { TableLayout } from "./layout.js";

/** Rows share slabs, and a slab lives as long as any of them, so it is small. */
const SLAB_BYTES = 32 * 1024;

/** A character takes at most 3 bytes, a number 8, and a decimal or a time no more than that bound on its text. */
function sizeBoundOf(value: unknown): number {
  if (typeof value === "string") return 8 + 3 * value.length;
  return value instanceof Uint8Array ? value.length : 8;
}

/**
 * The fast way to a put of every declared cell: each value is checked and encoded at once. It gives undefined for a row
 * that needs more care: a bad or very large one, one with a null family, or one whose nulls are to be left out.
 */
export function rowPacker(layout: TableLayout, ignoreNulls: boolean): (row: Row) => PackedPut | undefined {
  const { keyColumn, columns } = layout;
  const normalizeKey = valueNormalizer(keyColumn.type);
  const families = layout.families.map(({ name, qualifiers }) => ({
    name,
    fields: qualifiers.map((qualifier) => ({ ...qualifier, normalize: valueNormalizer(qualifier.type) })),
  }));
  let slab = new CellBuffer(SLAB_BYTES);
  let used = 0;

  function pack(row: Row): PackedPut | undefined {
    const key = layout.encodeKey(normalizeKey(row[keyColumn.name]));
    let offset = used;
    for (const { name: familyName, fields } of families) {
      const values = row[familyName];
      if (!isRecord(values)) return undefined;
      for (const { name, column, codec, nullBytes, normalize } of fields) {
        const given = normalize(values[name]);
        if (given === null && ignoreNulls) return undefined;
        const value = given ?? nullBytes;
        const valueStart = offset + cellPrefixSize(key, column);
        const bound = valueStart + sizeBoundOf(value);
        if (bound > SLAB_BYTES) return bound - used > SLAB_BYTES / 2 ? undefined : packInNewSlab(row);
        const end = (given === null ? Bytes.raw : codec).write(value as never, slab.bytes, valueStart);
        slab.writePrefix(used, offset, end, key, column, CellType.put);
        offset = end;
      }
    }
    const put = new PackedPut(key, columns, slab.bytes, used, offset);
    used = offset;
    return put;
  }

  function packInNewSlab(row: Row): PackedPut | undefined {
    slab = new CellBuffer(SLAB_BYTES);
    used = 0;
    return pack(row);
  }

  return (row) => {
    try {
      return pack(row);
    } catch (error) {
      if (isRowtideError(error, "BAD_ROW")) return undefined;
      throw error;
    }
  };
}

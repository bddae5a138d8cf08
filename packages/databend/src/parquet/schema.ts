import type { ByteWriter } from "./byte-writer.js";

/** The numbers are those of the Parquet format's `Type` and `ConvertedType`. */
export const Physical = { boolean: 0, int32: 1, int64: 2, float: 4, double: 5, bytes: 6, fixedBytes: 7 } as const;
export const Converted = { utf8: 0, map: 1, list: 3, decimal: 5, date: 6, timestampMicros: 10 } as const;

export interface ParquetLeaf {
  readonly kind: "leaf";
  readonly physical: number;
  readonly converted?: number;
  readonly length?: number;
  readonly precision?: number;
  readonly scale?: number;
  /** Appends a non-null value in the PLAIN encoding. `index` counts the values of the page before it. */
  write(out: ByteWriter, value: unknown, index: number): void;
}

/** Every value may be null, but for the keys of a map. */
export type ParquetType =
  | ParquetLeaf
  | { readonly kind: "list"; readonly element: ParquetType }
  | { readonly kind: "map"; readonly key: ParquetType; readonly value: ParquetType }
  | { readonly kind: "struct"; readonly fields: readonly { readonly name: string; readonly type: ParquetType }[] };

export const BOOLEAN: ParquetLeaf = {
  kind: "leaf",
  physical: Physical.boolean,
  write(out, value, index) {
    if (index % 8 === 0) out.byte(0);
    if (value) out.orLast(1 << (index % 8));
  },
};

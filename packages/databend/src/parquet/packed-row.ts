import { ByteWriter } from "./byte-writer.js";
import { type ParquetLeaf, type ParquetType, Physical } from "./schema.js";
import type { LeafPage, Shredder } from "./shredder.js";

/**
 * A row on its way into a file. A batch holds hundreds of thousands, so its scalars are one string rather than an object
 * each, which halves their memory and spares the garbage collector.
 */
export interface PackedRow {
  /** Bytes: for each scalar column 0 if it is null, or else 1 and its PLAIN encoding. */
  readonly scalars: string;
  /** The values of the other columns. */
  readonly nested: readonly unknown[];
}

const NONE: readonly unknown[] = [];

/** Gives a function that packs a row's values, given in the order of `types`. */
export function rowPacker(types: readonly ParquetType[]): (values: readonly unknown[]) => PackedRow {
  const out = new ByteWriter();
  const writers = types.map((type) => (type.kind === "leaf" ? type.write : undefined));
  const isFlat = !writers.includes(undefined);
  return (values) => {
    out.length = 0;
    for (let index = 0; index < writers.length; index++) {
      const write = writers[index];
      if (!write) continue;
      const value = values[index];
      out.byte(value === null ? 0 : 1);
      if (value !== null) write(out, value, 0);
    }
    return { scalars: out.takeText(), nested: isFlat ? NONE : values.filter((_, index) => !writers[index]) };
  };
}

const WIDTHS: Readonly<Record<number, number>> = {
  [Physical.boolean]: 1,
  [Physical.int32]: 4,
  [Physical.int64]: 8,
  [Physical.float]: 4,
  [Physical.double]: 8,
};

/** 0 for a value with its length in front. */
const widthOf = ({ physical, length }: ParquetLeaf): number => length ?? WIDTHS[physical] ?? 0;

/** Rows are turned back into bytes this many at a time, which costs less than reading their text by character. */
const ROWS_AT_A_TIME = 256;

/** Gives a function that adds packed rows to their columns. */
export function rowUnpacker(
  columns: readonly { type: ParquetType; shredder: Shredder }[],
): (rows: readonly PackedRow[]) => void {
  const others = columns.filter(({ type }) => type.kind !== "leaf").map(({ shredder }) => shredder);
  const leaves = columns.flatMap(({ type, shredder }) =>
    type.kind === "leaf" ? { page: shredder.pages[0] as LeafPage, width: widthOf(type) } : [],
  );
  const packed = new ByteWriter();

  function unpack(rows: readonly PackedRow[]): void {
    const view = packed.refill(rows.map(({ scalars }) => scalars).join(""));
    let at = 0;
    for (const { nested } of rows) {
      for (const { page, width } of leaves) {
        const present = view.getUint8(at++);
        page.addLevels(0, present);
        if (present === 0) continue;
        const end = at + (width || 4 + view.getInt32(at, true));
        // In a page, Booleans are bits.
        if (width === 1) page.addValue(view.getUint8(at) === 1);
        else page.addEncoded(view, at, end);
        at = end;
      }
      for (let index = 0; index < others.length; index++) others[index]?.put(nested[index], 0);
    }
  }

  return (rows) => {
    for (let start = 0; start < rows.length; start += ROWS_AT_A_TIME) unpack(rows.slice(start, start + ROWS_AT_A_TIME));
  };
}

import { ByteWriter } from "./byte-writer.js";
import { type ParquetLeaf, type ParquetType, Physical } from "./schema.js";
import type { LeafPage, Shredder } from "./shredder.js";

/**
 * A row on its way into a file. A batch holds hundreds of thousands, so its scalars are already encoded, outside the heap
 * and by column. Rows that are still neighbours when the file is written are copied together.
 */
export interface PackedRow {
  readonly chunk: Chunk;
  readonly index: number;
  /** What it takes in its chunk. */
  readonly bytes: number;
  /** The values of the other columns. */
  readonly nested: readonly unknown[];
}

// A chunk lives as long as any of its rows, so it is small.
const CHUNK_BYTES = 2 ** 19;
const CHUNK_VALUES = 2 ** 15;
const OFFSET_BYTES = 4;

/** The scalars of some rows, in the PLAIN encoding, but with a whole byte for a Boolean. */
class Chunk {
  readonly capacity: number;
  readonly values: readonly ByteWriter[];
  /** For each column, where each row's value starts and the last ends. Only a null takes no bytes. */
  readonly offsets: readonly Int32Array[];
  rows = 0;
  bytes = 0;

  /** `sizes` is how much room each column is likely to need. */
  constructor(sizes: readonly number[]) {
    this.capacity = Math.ceil(CHUNK_VALUES / Math.max(1, sizes.length));
    this.values = sizes.map((size) => new ByteWriter(size));
    this.offsets = sizes.map(() => new Int32Array(this.capacity + 1));
  }

  get isFull(): boolean {
    return this.rows === this.capacity || this.bytes >= CHUNK_BYTES;
  }
}

const NONE: readonly unknown[] = [];

/** Gives a function that packs a row's values, given in the order of `types`. */
export function rowPacker(types: readonly ParquetType[]): (values: readonly unknown[]) => PackedRow {
  const places = types.flatMap((type, place) => (type.kind === "leaf" ? place : []));
  const writers = places.map((place) => (types[place] as ParquetLeaf).write);
  const isFlat = places.length === types.length;
  let chunk = new Chunk(places.map(() => 0));
  return (values) => {
    if (chunk.isFull)
      chunk = new Chunk(chunk.values.map(({ length }) => Math.min(length + (length >> 4), CHUNK_BYTES)));
    const index = chunk.rows++;
    let bytes = 0;
    for (let column = 0; column < places.length; column++) {
      const out = chunk.values[column] as ByteWriter;
      const value = values[places[column] as number];
      const start = out.length;
      if (value !== null) (writers[column] as ParquetLeaf["write"])(out, value, 0);
      (chunk.offsets[column] as Int32Array)[index + 1] = out.length;
      bytes += out.length - start + OFFSET_BYTES;
    }
    chunk.bytes += bytes;
    return { chunk, index, bytes, nested: isFlat ? NONE : values.filter((_, place) => types[place]?.kind !== "leaf") };
  };
}

function addColumn(page: LeafPage, { view }: ByteWriter, offsets: Int32Array, first: number, end: number): void {
  // In a page, Booleans are bits.
  const isBoolean = page.type.physical === Physical.boolean;
  for (let row = first; row < end; row++) {
    const isPresent = offsets[row] !== offsets[row + 1];
    page.addLevels(0, isPresent ? 1 : 0);
    if (isBoolean && isPresent) page.addValue(view.getUint8(offsets[row] as number) === 1);
  }
  if (!isBoolean) page.addEncoded(view, offsets[first] as number, offsets[end] as number);
}

/** Gives a function that adds packed rows to their columns. */
export function rowUnpacker(
  columns: readonly { type: ParquetType; shredder: Shredder }[],
): (rows: readonly PackedRow[]) => void {
  const others = columns.filter(({ type }) => type.kind !== "leaf").map(({ shredder }) => shredder);
  const pages = columns.flatMap(({ type, shredder }) => (type.kind === "leaf" ? (shredder.pages[0] as LeafPage) : []));
  return (rows) => {
    for (let start = 0, end = 1; start < rows.length; start = end++) {
      const { chunk, index } = rows[start] as PackedRow;
      while (rows[end]?.chunk === chunk && rows[end]?.index === index + end - start) end++;
      for (let column = 0; column < pages.length; column++) {
        const [values, offsets] = [chunk.values[column] as ByteWriter, chunk.offsets[column] as Int32Array];
        addColumn(pages[column] as LeafPage, values, offsets, index, index + end - start);
      }
    }
    for (const [column, shredder] of others.entries()) for (const { nested } of rows) shredder.put(nested[column], 0);
  };
}

import { setImmediate as nextTurn } from "node:timers/promises";
import { type PackedRow, rowUnpacker } from "./packed-row.js";
import type { ParquetType } from "./schema.js";
import { type LeafPage, shredderOf } from "./shredder.js";
import { encodeThrift, type Struct } from "./thrift.js";

export interface ParquetColumn {
  readonly name: string;
  readonly type: ParquetType;
}

const MAGIC = Buffer.from("PAR1");
const ROWS_A_GROUP = 32_768;
const DATA_PAGE = 0;
const UNCOMPRESSED = 0;
const PLAIN = 0;
const RLE = 3;

/**
 * Gives a function that writes rows as a Parquet file, in pieces; call it for one file at a time.
 * The file is read once and deleted, so it has no compression, dictionaries or statistics.
 */
export function parquetWriter(columns: readonly ParquetColumn[]): (rows: readonly PackedRow[]) => Promise<Buffer[]> {
  const shredded = columns.map(({ name, type }) => ({ type, shredder: shredderOf(type, [name]) }));
  const schema = [{ 4: "schema", 5: columns.length }, ...shredded.flatMap(({ shredder }) => shredder.elements)];
  const pages = shredded.flatMap(({ shredder }) => shredder.pages);
  const add = rowUnpacker(shredded);
  return async (rows) => {
    const file = new FileParts();
    const groups: Struct[] = [];
    for (let start = 0; start < rows.length; start += ROWS_A_GROUP) {
      const end = Math.min(rows.length, start + ROWS_A_GROUP);
      const offset = file.size;
      add(rows.slice(start, end));
      const chunks = pages.map((page) => writeChunk(file, page));
      // RowGroup: columns, bytes, rows.
      groups.push({ 1: chunks, 2: BigInt(file.size - offset), 3: BigInt(end - start) });
      await nextTurn();
    }
    // FileMetaData: version, schema, rows, row groups, writer.
    const footer = encodeThrift({ 1: 1, 2: schema, 3: BigInt(rows.length), 4: groups, 6: "rowtide" });
    const footerSize = Buffer.alloc(4);
    footerSize.writeInt32LE(footer.length);
    return [...file.parts, footer, footerSize, MAGIC];
  };
}

class FileParts {
  readonly parts: Buffer[] = [MAGIC];
  size = MAGIC.length;

  add(part: Buffer): void {
    if (part.length > 0) this.parts.push(part);
    this.size += part.length;
  }
}

/** Writes a column chunk of one page, and gives its entry for the footer. */
function writeChunk(file: FileParts, page: LeafPage): Struct {
  const { slots, parts } = page.take();
  const pageSize = parts.reduce((sum, part) => sum + part.length, 0);
  const offset = BigInt(file.size);
  // PageHeader: type, both sizes, and the values' count with the encodings of values and levels.
  file.add(encodeThrift({ 1: DATA_PAGE, 2: pageSize, 3: pageSize, 5: { 1: slots, 2: PLAIN, 3: RLE, 4: RLE } }));
  for (const part of parts) file.add(part);
  const size = BigInt(file.size) - offset;
  // ColumnMetaData: type, encodings, path, codec, values, both sizes, offset of the page.
  const { type, path } = page;
  const facts = { 1: type.physical, 2: [PLAIN, RLE], 3: path, 4: UNCOMPRESSED, 5: BigInt(slots) };
  return { 2: offset, 3: { ...facts, 6: size, 7: size, 9: offset } };
}

const POLYNOMIAL = 0x82f6_3b78;
const SLICES = 16;

let tables: Int32Array | undefined;

/** Table `n` holds the effect of a byte that `n` more bytes follow. */
function buildTables(): Int32Array {
  const built = new Int32Array(SLICES * 256);
  for (let byte = 0; byte < 256; byte++) {
    let crc = byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ POLYNOMIAL : crc >>> 1;
    built[byte] = crc;
  }
  for (let at = 256; at < built.length; at++) {
    const shorter = built[at - 256] as number;
    built[at] = (shorter >>> 8) ^ (built[shorter & 0xff] as number);
  }
  return built;
}

const fold = (table: Int32Array, base: number, word: number): number =>
  (table[base + 768 + (word & 0xff)] as number) ^
  (table[base + 512 + ((word >>> 8) & 0xff)] as number) ^
  (table[base + 256 + ((word >>> 16) & 0xff)] as number) ^
  (table[base + (word >>> 24)] as number);

/** CRC-32C as OceanBase computes it: starting at 0, and with no final inversion. */
export function checksum(bytes: Uint8Array): number {
  tables ??= buildTables();
  const table = tables;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let crc = 0;
  let at = 0;
  for (const last = bytes.length - SLICES; at <= last; at += SLICES) {
    crc =
      fold(table, 3072, crc ^ view.getInt32(at, true)) ^
      fold(table, 2048, view.getInt32(at + 4, true)) ^
      fold(table, 1024, view.getInt32(at + 8, true)) ^
      fold(table, 0, view.getInt32(at + 12, true));
  }
  for (; at < bytes.length; at++) crc = (crc >>> 8) ^ (table[(crc ^ view.getUint8(at)) & 0xff] as number);
  return crc >>> 0;
}

/// <reference path="../client/untyped.d.ts" />

import { promisify } from "node:util";

/** In the order of their numbers in a batch's attributes. */
export const COMPRESSION_TYPES = ["none", "gzip", "snappy", "lz4", "zstd"] as const;
export type CompressionType = (typeof COMPRESSION_TYPES)[number];

/** What one batch may expand to. */
export const MAX_BATCH_BYTES = 256 * 2 ** 20;

type Transform = (bytes: Buffer) => Promise<Uint8Array>;

/** Each library is loaded by the first batch that needs it. A failure is a plain Error. */
export const codecs: Readonly<Record<CompressionType, { compress: Transform; decompress: Transform }>> = {
  none: { compress: async (bytes) => bytes, decompress: async (bytes) => bytes },
  gzip: {
    compress: async (bytes) => promisify((await import("node:zlib")).gzip)(bytes),
    decompress: async (bytes) => (await import("node:zlib")).gunzipSync(bytes, { maxOutputLength: MAX_BATCH_BYTES }),
  },
  snappy: {
    compress: async (bytes) => (await import("snappyjs")).default.compress(bytes),
    decompress: decompressSnappy,
  },
  lz4: { compress: compressLz4, decompress: decompressLz4 },
  zstd: {
    compress: async (bytes) => (await (await import("@hpcc-js/wasm-zstd")).Zstd.load()).compress(bytes),
    decompress: decompressZstd,
  },
};

class Output {
  readonly #parts: Uint8Array[] = [];
  #size = 0;

  add(part: Uint8Array): void {
    this.#size += part.length;
    if (this.#size > MAX_BATCH_BYTES) throw new Error(`it expands to more than ${MAX_BATCH_BYTES} bytes`);
    this.#parts.push(part);
  }

  join(): Buffer {
    return Buffer.concat(this.#parts);
  }
}

function slice(bytes: Buffer, start: number, length: number): Buffer {
  if (start + length > bytes.length) throw new Error("a block is cut short");
  return bytes.subarray(start, start + length);
}

const XERIAL_MAGIC = Buffer.from("\x82SNAPPY\0", "latin1");
const XERIAL_HEADER_BYTES = 16;
/** Snappy's longest copy is 64 bytes, and takes 3. */
const SNAPPY_MAX_RATIO = 22;

/** Java writes blocks in xerial's framing, and other clients one bare block. Java reads both. */
async function decompressSnappy(bytes: Buffer): Promise<Uint8Array> {
  const { default: snappy } = await import("snappyjs");
  const expand = (block: Buffer): Uint8Array =>
    snappy.uncompress(block, Math.min(MAX_BATCH_BYTES, block.length * SNAPPY_MAX_RATIO));
  if (!XERIAL_MAGIC.equals(bytes.subarray(0, XERIAL_MAGIC.length))) return expand(bytes);
  const output = new Output();
  for (let at = XERIAL_HEADER_BYTES; at < bytes.length; ) {
    const block = slice(bytes, at + 4, bytes.readUInt32BE(at));
    output.add(expand(block));
    at += 4 + block.length;
  }
  return output.join();
}

// The frames are ours, because lz4js writes linked blocks, which Kafka refuses.
/** The magic number, the flags for independent blocks of up to 64 KiB, and the flags' checksum. */
const LZ4_HEADER = Buffer.from([0x04, 0x22, 0x4d, 0x18, 0x60, 0x40, 0x82]);
const LZ4_STORED = 2 ** 31;
const Lz4Flag = { independent: 0x20, blockChecksum: 0x10, contentSize: 0x08 } as const;
/** lz4js may start a match closer to a block's end than a decoder with a full buffer allows, so no block is full. */
const LZ4_BLOCK_BYTES = 2 ** 16 - 64;

async function compressLz4(bytes: Buffer): Promise<Uint8Array> {
  const { default: lz4 } = await import("lz4js");
  const hashes = new Uint32Array(2 ** 16);
  const parts: Buffer[] = [LZ4_HEADER];
  for (let at = 0; at < bytes.length; at += LZ4_BLOCK_BYTES) {
    const block = bytes.subarray(at, at + LZ4_BLOCK_BYTES);
    const packed = Buffer.allocUnsafe(block.length);
    const size = lz4.compressBlock(block, packed, 0, block.length, hashes.fill(0));
    const shrank = size > 0 && size < block.length;
    const header = Buffer.allocUnsafe(4);
    header.writeUInt32LE(shrank ? size : LZ4_STORED + block.length);
    parts.push(header, shrank ? packed.subarray(0, size) : block);
  }
  return Buffer.concat([...parts, Buffer.alloc(4)]);
}

async function decompressLz4(bytes: Buffer): Promise<Uint8Array> {
  const { default: lz4 } = await import("lz4js");
  const flags = bytes.readUInt8(4);
  if (bytes.readUInt32LE() !== LZ4_HEADER.readUInt32LE() || !(flags & Lz4Flag.independent)) {
    throw new Error("it is not an LZ4 frame of independent blocks");
  }
  const expanded = Buffer.allocUnsafe(2 ** (8 + 2 * ((bytes.readUInt8(5) >> 4) & 7)));
  const output = new Output();
  let at = LZ4_HEADER.length + (flags & Lz4Flag.contentSize ? 8 : 0);
  for (let header = bytes.readUInt32LE(at); header !== 0; header = bytes.readUInt32LE(at)) {
    const block = slice(bytes, at + 4, header % LZ4_STORED);
    at += 4 + block.length + (flags & Lz4Flag.blockChecksum ? 4 : 0);
    if (header >= LZ4_STORED) output.add(block);
    else output.add(Buffer.from(slice(expanded, 0, lz4.decompressBlock(block, expanded, 0, block.length, 0))));
  }
  return output.join();
}

/** The library that compresses can only guess the size of a frame that does not state it, as Java's do not. */
async function decompressZstd(bytes: Buffer): Promise<Uint8Array> {
  const { Decompress } = await import("fzstd");
  const output = new Output();
  new Decompress((part) => output.add(part)).push(bytes, true);
  return output.join();
}

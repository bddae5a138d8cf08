import { isUtf8 } from "node:buffer";
import { RowtideError, showValue } from "../errors.js";
import { codesOfLength, textOf } from "../schema/ascii.js";
import { bigintOf, type Decimal } from "../schema/decimal.js";

/** Writes and reads one kind of value in place, so that no buffer is made for a cell. */
export interface ByteCodec<T> {
  sizeOf(value: T): number;
  /** `target` must have room for `sizeOf(value)` bytes. Returns the offset after them. */
  write(value: T, target: Buffer, offset: number): number;
  /** Throws BAD_ROW when the bytes are not exactly one such value. */
  read(source: Buffer, start: number, end: number): T;
}

export function toBytes<T>(codec: ByteCodec<T>, value: T): Buffer {
  const bytes = Buffer.allocUnsafe(codec.sizeOf(value));
  codec.write(value, bytes, 0);
  return bytes;
}

export function fromBytes<T>(codec: ByteCodec<T>, bytes: Uint8Array): T {
  return codec.read(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), 0, bytes.length);
}

function badCell(source: Buffer, start: number, end: number, why: string): RowtideError {
  const value = new Uint8Array(source.subarray(start, end));
  return new RowtideError("BAD_ROW", `the cell ${showValue(value)} ${why}`, { value });
}

const wrongLength = (expected: string, source: Buffer, start: number, end: number): RowtideError =>
  badCell(source, start, end, `has ${end - start} bytes, but ${expected}`);

function fixed<T>(
  name: string,
  size: number,
  write: ByteCodec<T>["write"],
  read: (source: Buffer, start: number) => T,
): ByteCodec<T> {
  return {
    sizeOf: () => size,
    write,
    read(source, start, end) {
      if (end - start !== size) throw wrongLength(`${name} takes ${size}`, source, start, end);
      return read(source, start);
    },
  };
}

const LONE_SURROGATE = /\p{Surrogate}/gu;
/** Below this length a loop beats the call into the runtime. */
const SHORT_TEXT = 20;

const asJavaWrites = (text: string): string => (text.isWellFormed() ? text : text.replace(LONE_SURROGATE, "?"));

function isShortAscii(text: string): boolean {
  if (text.length > SHORT_TEXT) return false;
  for (let index = 0; index < text.length; index++) if (text.charCodeAt(index) > 0x7f) return false;
  return true;
}

/** Gives up, with false, at the first character beyond ASCII. */
function copyAscii(text: string, target: Buffer, offset: number): boolean {
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code > 0x7f) return false;
    target[offset + index] = code;
  }
  return true;
}

function readShortAscii(source: Buffer, start: number, end: number): string | undefined {
  if (end - start > SHORT_TEXT) return undefined;
  const codes = codesOfLength(end - start);
  for (let index = 0; index < codes.length; index++) {
    const code = source[start + index] as number;
    if (code > 0x7f) return undefined;
    codes[index] = code;
  }
  return textOf(codes);
}

const string: ByteCodec<string> = {
  sizeOf: (text) => (isShortAscii(text) ? text.length : Buffer.byteLength(asJavaWrites(text))),
  write(text, target, offset) {
    if (text.length <= SHORT_TEXT && copyAscii(text, target, offset)) return offset + text.length;
    return offset + target.write(asJavaWrites(text), offset);
  },
  read(source, start, end) {
    const short = readShortAscii(source, start, end);
    if (short !== undefined) return short;
    const text = source.toString("utf8", start, end);
    if (!text.includes("\ufffd") || isUtf8(source.subarray(start, end))) return text;
    throw badCell(source, start, end, "is not UTF-8 text; declare the column as BYTES to read it");
  },
};

/** Bytes in the shortest two's complement form. */
function signedSize(value: bigint): number {
  let size = 1;
  for (let rest = value < 0n ? ~value : value; rest > 0x7fn; rest >>= 8n) size++;
  return size;
}

const decimal: ByteCodec<Decimal> = {
  sizeOf: ({ unscaled }) => 4 + signedSize(unscaled),
  write({ unscaled, scale }, target, offset) {
    const start = target.writeInt32BE(scale, offset);
    const size = signedSize(unscaled);
    if (size <= 6) return target.writeIntBE(Number(unscaled), start, size);
    const hex = BigInt.asUintN(size * 8, unscaled).toString(16);
    return start + target.write(hex.padStart(size * 2, "0"), start, "hex");
  },
  read(source, start, end) {
    const size = end - start - 4;
    if (size < 1 || size > 1024) throw wrongLength("a DECIMAL takes 5 to 1028", source, start, end);
    const unscaled =
      size <= 6
        ? BigInt(source.readIntBE(start + 4, size))
        : BigInt.asIntN(size * 8, BigInt(`0x${source.toString("hex", start + 4, end)}`));
    return { unscaled, scale: source.readInt32BE(start) };
  },
};

// Node's own 64-bit methods make several bigints for each value.
const scratch = new DataView(new ArrayBuffer(8));

const writeSafeLong = (value: number, target: Buffer, offset: number): number =>
  target.writeUInt32BE(value >>> 0, target.writeInt32BE(Math.floor(value / 2 ** 32), offset));

const readRoundedLong = (source: Buffer, start: number): number =>
  source.readInt32BE(start) * 2 ** 32 + source.readUInt32BE(start + 4);

/** A BIGINT that is held in a number. One beyond the safe integers is read rounded. */
export const longAsNumber: ByteCodec<number> = fixed("a BIGINT", 8, writeSafeLong, readRoundedLong);

/** The encodings of HBase's `Bytes.toBytes`, by Java type. */
export const Bytes: {
  readonly string: ByteCodec<string>;
  readonly raw: ByteCodec<Uint8Array>;
  readonly boolean: ByteCodec<boolean>;
  readonly byte: ByteCodec<number>;
  readonly short: ByteCodec<number>;
  readonly int: ByteCodec<number>;
  readonly long: ByteCodec<bigint>;
  readonly float: ByteCodec<number>;
  readonly double: ByteCodec<number>;
  readonly decimal: ByteCodec<Decimal>;
} = {
  string,
  decimal,
  raw: {
    sizeOf: (bytes) => bytes.length,
    write(bytes, target, offset) {
      target.set(bytes, offset);
      return offset + bytes.length;
    },
    read: (source, start, end) => new Uint8Array(source.subarray(start, end)),
  },
  boolean: fixed(
    "a BOOLEAN",
    1,
    (value, target, offset) => target.writeUInt8(value ? 0xff : 0, offset),
    (source, start) => source[start] !== 0,
  ),
  byte: fixed(
    "a TINYINT",
    1,
    (value, target, offset) => target.writeInt8(value, offset),
    (source, start) => source.readInt8(start),
  ),
  short: fixed(
    "a SMALLINT",
    2,
    (value, target, offset) => target.writeInt16BE(value, offset),
    (source, start) => source.readInt16BE(start),
  ),
  int: fixed(
    "an INT",
    4,
    (value, target, offset) => target.writeInt32BE(value, offset),
    (source, start) => source.readInt32BE(start),
  ),
  long: fixed(
    "a BIGINT",
    8,
    (value, target, offset) => {
      // Node refuses what does not fit, where the view would wrap it.
      if (BigInt.asIntN(64, value) !== value) return target.writeBigInt64BE(value, offset);
      scratch.setBigInt64(0, value);
      return target.writeInt32BE(scratch.getInt32(4), target.writeInt32BE(scratch.getInt32(0), offset));
    },
    (source, start) => {
      const small = readRoundedLong(source, start);
      return Number.isSafeInteger(small) ? bigintOf(small) : source.readBigInt64BE(start);
    },
  ),
  // A computed NaN can carry any sign and payload, so both write Java's constant.
  float: fixed(
    "a FLOAT",
    4,
    (value, target, offset) =>
      Number.isNaN(value) ? target.writeUInt32BE(0x7fc0_0000, offset) : target.writeFloatBE(value, offset),
    (source, start) => source.readFloatBE(start),
  ),
  double: fixed(
    "a DOUBLE",
    8,
    (value, target, offset) =>
      Number.isNaN(value)
        ? target.writeBigUInt64BE(0x7ff8_0000_0000_0000n, offset)
        : target.writeDoubleBE(value, offset),
    (source, start) => source.readDoubleBE(start),
  ),
};

const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const BILLION = 1e9;
const FRACTION_DIGITS = 6;
const MILLION = 10 ** FRACTION_DIGITS;

const scratch = new DataView(new ArrayBuffer(8));

/** Writes what `String(value)` gives. The usual numbers need no string, which would cost several times as much. */
export function writeNumber(out: Buffer, start: number, given: number | bigint): number {
  const value = typeof given === "number" ? given : nearestNumber(given);
  const size = Math.abs(value);
  const at = value < 0 ? start + 1 : start;
  out[start] = MINUS;
  if (Number.isSafeInteger(size)) return writeWhole(out, at, size);
  // With up to fifteen digits, no other such text is read as the same number.
  const millionths = Math.round(size * MILLION);
  if (size >= BILLION || millionths / MILLION !== size) return start + out.write(String(given), start, "latin1");
  const whole = Math.floor(size);
  const point = writeWhole(out, at, whole);
  out[point] = POINT;
  let end = writeDigits(out, point + 1, FRACTION_DIGITS, millionths - whole * MILLION);
  while (out[end - 1] === ZERO) end--;
  return end;
}

/** NaN beyond 64 bits. */
function nearestNumber(value: bigint): number {
  if (BigInt.asIntN(64, value) !== value) return Number.NaN;
  scratch.setBigInt64(0, value);
  return scratch.getInt32(0) * 2 ** 32 + scratch.getUint32(4);
}

function writeWhole(out: Buffer, start: number, value: number): number {
  if (value >= BILLION) {
    const low = value % BILLION;
    return writeDigits(out, writeWhole(out, start, (value - low) / BILLION), 9, low);
  }
  let count = 1;
  for (let limit = 10; value >= limit; limit *= 10) count++;
  return writeDigits(out, start, count, value);
}

function writeDigits(out: Buffer, start: number, count: number, value: number): number {
  let rest = value | 0;
  for (let at = start + count - 1; at >= start; at--) {
    const higher = (rest / 10) | 0;
    out[at] = ZERO + rest - higher * 10;
    rest = higher;
  }
  return start + count;
}

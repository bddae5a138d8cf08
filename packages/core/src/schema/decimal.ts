import { codesOfLength, putDigits, textOf } from "./ascii.js";

/** The number `unscaled` × 10^-`scale`, as Java's BigDecimal holds it. */
export interface Decimal {
  readonly unscaled: bigint;
  readonly scale: number;
}

const DECIMAL_TEXT = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,4}))?$/;
/** Far beyond any column's digits. It keeps absurd input from costing real time. */
const MAX_DIGITS = 10_000;

/** Reads plain or scientific notation and keeps the scale as written. Undefined if it is not a number. */
export function parseDecimal(text: string): Decimal | undefined {
  const match = text.length > MAX_DIGITS ? null : DECIMAL_TEXT.exec(text);
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  if (whole === "" && fraction === "") return undefined;
  return { unscaled: BigInt(sign + whole + fraction), scale: fraction.length - Number(exponent) };
}

/** Plain notation with exactly `scale` fraction digits. A number must be a safe integer. */
export function formatDecimal(unscaled: bigint | number, scale: number): string {
  if (typeof unscaled === "number" && Math.abs(unscaled) < 1e9 && scale > 0 && scale <= 9)
    return formatSmall(unscaled, scale);
  const whole = `${unscaled}`;
  if (scale <= 0) return whole === "0" ? whole : whole + "0".repeat(-scale);
  const sign = whole[0] === "-" ? "-" : "";
  const digits = whole.slice(sign.length).padStart(scale + 1, "0");
  return `${sign}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

const MINUS = 45;
const POINT = 46;
const SMALL_POWERS = [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

function formatSmall(unscaled: number, scale: number): string {
  const size = Math.abs(unscaled);
  const whole = (size / (SMALL_POWERS[scale] as number)) | 0;
  const signs = unscaled < 0 ? 1 : 0;
  let digits = 1;
  while (whole >= (SMALL_POWERS[digits] as number)) digits++;
  const codes = codesOfLength(signs + digits + 1 + scale);
  codes[0] = MINUS;
  putDigits(codes, signs, digits, whole);
  codes[signs + digits] = POINT;
  putDigits(codes, signs + digits + 1, scale, size);
  return textOf(codes);
}

/** The unscaled value of a DECIMAL column's text, which always has the column's scale. */
export const unscaledOf = (text: string): bigint => BigInt(smallUnscaledOf(text) ?? text.replace(".", ""));

/** The same as a number, which is several times cheaper to make. Undefined where that might not be exact. */
export function smallUnscaledOf(text: string): number | undefined {
  if (text.length > 15) return undefined;
  let unscaled = 0;
  for (let index = 0; index < text.length; index++) {
    const digit = text.charCodeAt(index) - 48;
    if (digit >= 0) unscaled = unscaled * 10 + digit;
  }
  return text[0] === "-" ? -unscaled : unscaled;
}

const scratch = new DataView(new ArrayBuffer(8));

/** `BigInt` of a safe integer, without its call into the runtime. */
export function bigintOf(value: number): bigint {
  scratch.setInt32(0, Math.floor(value / 2 ** 32));
  scratch.setInt32(4, value);
  return scratch.getBigInt64(0);
}

const powersOfTen: bigint[] = Array.from({ length: 160 }, (_, power) => 10n ** BigInt(power));
export const powerOfTen = (power: number): bigint => powersOfTen[power] ?? 10n ** BigInt(power);

/** The unscaled value at another scale, rounded half away from zero (Java's HALF_UP). */
export function rescale(value: Decimal, scale: number): bigint {
  if (scale >= value.scale) return value.unscaled * powerOfTen(scale - value.scale);
  const divisor = powerOfTen(value.scale - scale);
  const half = divisor / 2n;
  return (value.unscaled < 0n ? value.unscaled - half : value.unscaled + half) / divisor;
}

export function fitsPrecision(unscaled: bigint, precision: number): boolean {
  const limit = powerOfTen(precision);
  return unscaled < limit && unscaled > -limit;
}

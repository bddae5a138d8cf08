import {
  type DataType,
  fitsPrecision,
  formatDecimal,
  parseDecimal,
  powerOfTen,
  rescale,
  shortestFloat,
} from "@rowtide/core";
import type { StoredColumn } from "@rowtide/obkv-client";
import { type Conversion, type LoadKind, type LoadValue, misfit } from "../values.js";

export const INTEGER_BITS: Readonly<Record<string, number>> = {
  tinyint: 8,
  smallint: 16,
  mediumint: 24,
  int: 32,
  bigint: 64,
};

const FLOAT_TEXT = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

/** The value × 10^`scale`, which must be whole: the server would round without a word. */
function unscaled(value: LoadValue, from: LoadKind, scale: number, column: StoredColumn): bigint {
  const text = from === "float" ? String(shortestFloat(value as number)) : String(value);
  const decimal = parseDecimal(text.trim());
  if (!decimal) throw misfit(value, column.type, "it is not a number");
  if (decimal.scale > scale && decimal.unscaled % powerOfTen(decimal.scale - scale) !== 0n) {
    throw misfit(value, column.type, scale === 0 ? "it is not a whole number" : "it has more fraction digits");
  }
  return rescale(decimal, scale);
}

function wholeWithin(from: LoadKind, column: StoredColumn, min: bigint, max: bigint): (value: LoadValue) => bigint {
  return (value) => {
    const whole = unscaled(value, from, 0, column);
    if (whole >= min && whole <= max) return whole;
    throw misfit(value, column.type, `the range is ${min} to ${max}`);
  };
}

export function toInteger(from: LoadKind, column: StoredColumn): Conversion {
  const bits = INTEGER_BITS[column.typeName] as number;
  const min = column.unsigned ? 0n : -(1n << BigInt(bits - 1));
  const max = min + (1n << BigInt(bits)) - 1n;
  const whole = wholeWithin(from, column, min, max);
  const sourceBits = INTEGER_BITS[from];
  if (sourceBits === undefined) return { kind: "decimal", convert: (value: LoadValue) => String(whole(value)) };
  if (sourceBits <= bits && !column.unsigned) return { kind: from };
  return { kind: from, convert: (value: number | bigint) => (value >= min && value <= max ? value : whole(value)) };
}

export function toYear(from: LoadKind, column: StoredColumn): Conversion {
  // The server would read 1 to 99 as years of its own choice.
  const year = wholeWithin(from, column, 1901n, 2155n);
  return { kind: "int", convert: (value: LoadValue) => (value === 0 || value === 0n ? 0 : Number(year(value))) };
}

/** A BIT column takes raw bytes: the text `5` would store 53. */
export function toBit(from: LoadKind, column: StoredColumn): Conversion {
  const bits = column.size ?? 1;
  const whole = wholeWithin("bigint", column, 0n, (1n << BigInt(bits)) - 1n);
  const digits = Math.ceil(bits / 8) * 2;
  const convert = (value: LoadValue): Uint8Array => {
    const number = from === "bytes" ? BigInt(`0x0${Buffer.from(value as Uint8Array).toString("hex")}`) : value;
    return Buffer.from(whole(number).toString(16).padStart(digits, "0"), "hex");
  };
  return { kind: "bytes", convert };
}

export function toDecimal(from: LoadKind, column: StoredColumn, declared: DataType): Conversion {
  const { size: precision = 10, scale = 0, unsigned } = column;
  const alwaysFits =
    declared.kind === "decimal" && declared.scale <= scale && declared.precision - declared.scale <= precision - scale;
  if (alwaysFits && !unsigned) return { kind: from };
  const convert = (value: LoadValue): string => {
    const digits = unscaled(value, from, scale, column);
    if (fitsPrecision(digits, precision) && !(unsigned && digits < 0n)) return formatDecimal(digits, scale);
    throw misfit(value, column.type, "it is out of range");
  };
  return { kind: "decimal", convert };
}

export function toFloat(from: LoadKind, column: StoredColumn): Conversion {
  const isSingle = column.typeName === "float";
  if (!column.unsigned && (from === "float" || (from === "double" && !isSingle))) return { kind: from };
  const convert = (value: LoadValue): number => {
    if (from === "text" && !FLOAT_TEXT.test((value as string).trim())) {
      throw misfit(value, column.type, "it is not a number");
    }
    const number = Number(value);
    if (Number.isFinite(isSingle ? Math.fround(number) : number) && !(column.unsigned && number < 0)) return number;
    throw misfit(value, column.type, "it is out of range");
  };
  return { kind: "double", convert };
}

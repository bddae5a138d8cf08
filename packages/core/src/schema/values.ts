import type { Row } from "./table.js";

/** Text that two normalised values of one type share exactly when they are equal. For keys of maps and caches. */
export function identityOf(value: unknown): string {
  if (typeof value === "string") return `'${value}`;
  if (typeof value !== "object" || value === null) return String(value ?? null);
  if (value instanceof Uint8Array)
    return `x${Buffer.from(value.buffer, value.byteOffset, value.length).toString("latin1")}`;
  if (value instanceof Map) return joinIdentities(Array.from(value, identityOf).sort());
  return joinIdentities(Object.values(value).map(identityOf));
}

// Lengths keep ("a", "bc") apart from ("ab", "c").
function joinIdentities(parts: readonly string[]): string {
  let text = "[";
  for (const part of parts) text += `${part.length}:${part}`;
  return text;
}

/** A deep copy of a normalised value or row. */
export function copyValue<T>(value: T): T {
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Uint8Array) return new Uint8Array(value) as T;
  if (Array.isArray(value)) return value.map(copyValue) as T;
  if (value instanceof Map) return new Map(Array.from(value, ([key, item]) => [copyValue(key), copyValue(item)])) as T;
  const copy = { ...value } as Row;
  for (const name in copy) if (typeof copy[name] === "object") copy[name] = copyValue(copy[name]);
  return copy as T;
}

/** The shortest number that rounds to the same FLOAT: 0.1 for 0.10000000149011612. */
export function shortestFloat(value: number): number {
  if (!Number.isFinite(value) || value === 0) return value;
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return Number(value.toPrecision(9));
}

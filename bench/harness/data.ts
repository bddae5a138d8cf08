import { createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Arena } from "./case.js";

/** The columns of `ordersCsv` in Flink SQL: a key and eight mixed values. */
export const ORDER_COLUMNS =
  "id STRING, customer BIGINT, quantity INT, price DECIMAL(12, 2), weight DOUBLE, paid BOOLEAN, " +
  "placed TIMESTAMP(3), city STRING, note STRING";

const CITIES = ["Lisbon", "Hangzhou", "Nairobi", "Montevideo", "Tallinn", "Osaka", "Winnipeg", "Chennai"];
const WORDS = ["fragile", "gift wrapped", "leave at door", "call ahead", "second attempt", "signature needed"];

/** Spreads 32-bit numbers evenly, and never gives two of them the same result. */
function scramble(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x45d9f3b);
  const twice = Math.imul(once ^ (once >>> 16), 0x45d9f3b);
  return (twice ^ (twice >>> 16)) >>> 0;
}

const hex = (value: number): string => value.toString(16).padStart(8, "0");

/** Sixteen characters, in no order. */
export const orderKey = (index: number): string => hex(scramble(index)) + hex(scramble(~index));

/** The fields of a row as text. None needs quoting. */
export function orderFields(index: number): string[] {
  const [a, b] = [scramble(index + 1), scramble(index * 7 + 3)];
  return [
    orderKey(index),
    String(4_000_000_000 + a),
    String(b % 1000),
    `${a % 100_000}.${String(b % 100).padStart(2, "0")}`,
    String(((b % 80_000) * 2 + 1) / 16),
    String(a % 3 > 0),
    new Date(1_700_000_000_000 + a * 7).toISOString().slice(0, 23).replace("T", " "),
    CITIES[a % CITIES.length] as string,
    `${WORDS[a % WORDS.length]} and ${WORDS[b % WORDS.length]} ${hex(b)}`,
  ];
}

const LINES_PER_WRITE = 5000;

/** Writes a file of `count` lines in the arena's folder, and gives its path. */
export async function linesFile(
  arena: Arena,
  name: string,
  count: number,
  line: (index: number) => string,
): Promise<string> {
  const path = join(arena.folder, name);
  function* chunks(): Generator<string> {
    for (let start = 0; start < count; start += LINES_PER_WRITE) {
      yield Array.from({ length: Math.min(LINES_PER_WRITE, count - start) }, (_, at) => `${line(start + at)}\n`).join(
        "",
      );
    }
  }
  await pipeline(chunks(), createWriteStream(path));
  return path;
}

/** About 130 bytes a row, with no header. */
export const ordersCsv = (arena: Arena, rows: number = arena.rows): Promise<string> =>
  linesFile(arena, "orders.csv", rows, (index) => orderFields(index).join(","));

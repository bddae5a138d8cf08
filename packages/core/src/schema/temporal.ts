import { codesOfLength, putDigits, textOf } from "./ascii.js";

/** A moment as whole seconds since 1970 (rounded down) and the nanoseconds after them. */
export interface EpochTime {
  readonly seconds: number;
  readonly nanos: number;
}

export interface ParsedTimestamp extends EpochTime {
  /** The offset written in the text, in seconds. When there is one, `seconds` is already UTC. */
  readonly offset: number | undefined;
}

const SECONDS_A_DAY = 86_400;
const NANOS_A_SECOND = 1_000_000_000;
// The years 0000 to 9999, in days since 1970.
const FIRST_DAY = -719_528;
const LAST_DAY = 2_932_896;
const DAYS_IN_400_YEARS = 146_097;
/** From 0000-03-01. Counting years from March puts the leap day last. */
const DAYS_BEFORE_1970 = 719_468;

const ZONE = /^ ?(Z|[+-]\d\d(?::?\d\d)?)?$/;
const NANOS_A_DIGIT = [1e9, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 100, 10, 1];
const ZERO = 48;
const COLON = 58;
const DOT = 46;
const DASH = 45;
const LETTER_T = 84;

// Every value of a time column passes through here, some several times, so there are no patterns and no Date.

/** Negative unless they are all digits. */
function digitsAt(text: string, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) {
    const digit = text.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}

/** The same for two digits. */
function pairAt(text: string, at: number): number {
  const tens = text.charCodeAt(at) - ZERO;
  const ones = text.charCodeAt(at + 1) - ZERO;
  return tens >>> 0 > 9 || ones >>> 0 > 9 ? -1 : tens * 10 + ones;
}

const daysBeforeYear = (year: number): number => year * 365 + (year >> 2) - ((year / 100) | 0) + ((year / 400) | 0);
const daysBeforeMonth = (sinceMarch: number): number => ((153 * sinceMarch + 2) / 5) | 0;

function daysOf(year: number, month: number, day: number): number {
  // One calendar cycle later, so that the year is never negative.
  const days = daysBeforeYear(year + (month > 2 ? 400 : 399)) + daysBeforeMonth((month + 9) % 12) + day - 1;
  return days - DAYS_IN_400_YEARS - DAYS_BEFORE_1970;
}

function leadingDate(text: string): number | undefined {
  if (text.length < 10 || text.charCodeAt(4) !== DASH || text.charCodeAt(7) !== DASH) return undefined;
  const century = pairAt(text, 0);
  const yearInCentury = pairAt(text, 2);
  const month = pairAt(text, 5);
  const day = pairAt(text, 8);
  if (century < 0 || yearInCentury < 0 || month < 1 || month > 12 || day < 1) return undefined;
  const year = century * 100 + yearInCentury;
  const days = daysOf(year, month, day);
  return day <= 28 || (month === 12 ? day <= 31 : days < daysOf(year, month + 1, 1)) ? days : undefined;
}

function timeAt(text: string, start: number, end: number): number | undefined {
  const length = end - start;
  const hasSeconds = length >= 8 && text.charCodeAt(start + 5) === COLON;
  const hasFraction = hasSeconds && length >= 10 && length <= 18 && text.charCodeAt(start + 8) === DOT;
  if (!(length === 5 || (hasSeconds && length === 8) || hasFraction) || text.charCodeAt(start + 2) !== COLON)
    return undefined;
  const hour = pairAt(text, start);
  const minute = pairAt(text, start + 3);
  const second = hasSeconds ? pairAt(text, start + 6) : 0;
  const nanos = hasFraction ? digitsAt(text, start + 9, end) * (NANOS_A_DIGIT[length - 9] as number) : 0;
  if (hour < 0 || hour > 23 || minute < 0 || minute > 59 || second < 0 || second > 59 || nanos < 0) return undefined;
  return (hour * 3600 + minute * 60 + second) * NANOS_A_SECOND + nanos;
}

const isInTime = (code: number): boolean => (code >= ZERO && code <= COLON) || code === DOT;

/** Days since 1970 of `2024-02-29`. Undefined if there is no such day. */
export function parseDate(text: string): number | undefined {
  return text.length === 10 ? leadingDate(text) : undefined;
}

/** Nanoseconds since midnight of `12:34`, `12:34:56` or `12:34:56.789`. Undefined if there is no such time. */
export function parseTime(text: string): number | undefined {
  return timeAt(text, 0, text.length);
}

/** A sink checks a value and then encodes it, so the same text comes twice in a row. */
let lastText = "";
let lastParsed: ParsedTimestamp | undefined;

/** Reads a date, then optionally `T` or a space and a time, then optionally `Z` or an offset. */
export function parseTimestamp(text: string): ParsedTimestamp | undefined {
  if (text !== lastText) {
    lastParsed = readTimestamp(text);
    lastText = text;
  }
  return lastParsed;
}

function readTimestamp(text: string): ParsedTimestamp | undefined {
  const days = leadingDate(text);
  if (days === undefined) return undefined;
  if (text.length === 10) return { seconds: days * SECONDS_A_DAY, nanos: 0, offset: undefined };
  let end = text.length;
  // Most texts end with their time.
  let time = timeAt(text, 11, end);
  if (time === undefined) {
    for (end = 11; end < text.length && isInTime(text.charCodeAt(end)); ) end++;
    time = timeAt(text, 11, end);
  }
  const offset = end === text.length ? undefined : parseZone(text.slice(end));
  if ((text[10] !== "T" && text[10] !== " ") || time === undefined || Number.isNaN(offset)) return undefined;
  const second = Math.floor(time / NANOS_A_SECOND);
  return { seconds: days * SECONDS_A_DAY + second - (offset ?? 0), nanos: time - second * NANOS_A_SECOND, offset };
}

/** NaN if it is malformed, and undefined for a lone space. */
function parseZone(text: string): number | undefined {
  if (text === "Z") return 0;
  const match = ZONE.exec(text);
  if (!match) return Number.NaN;
  return match[1] === undefined ? undefined : parseOffset(match[1]);
}

function parseOffset(text: string): number {
  if (text === "Z") return 0;
  const hours = Number(text.slice(1, 3));
  const minutes = text.length > 3 ? Number(text.slice(-2)) : 0;
  if (hours > 18 || minutes > 59) return Number.NaN;
  return (text[0] === "-" ? -60 : 60) * (hours * 60 + minutes);
}

const isInRange = (days: number): boolean => days >= FIRST_DAY && days <= LAST_DAY;
const timeLength = (precision: number): number => (precision === 0 ? 8 : 9 + precision);

function putDate(codes: number[], days: number): void {
  const shifted = days + DAYS_BEFORE_1970 + DAYS_IN_400_YEARS;
  let marchYear = ((shifted * 400) / DAYS_IN_400_YEARS + 1) | 0;
  while (daysBeforeYear(marchYear) > shifted) marchYear--;
  const dayOfYear = shifted - daysBeforeYear(marchYear);
  const sinceMarch = ((5 * dayOfYear + 2) / 153) | 0;
  putDigits(codes, 0, 4, marchYear - (sinceMarch < 10 ? 400 : 399));
  putDigits(codes, 5, 2, ((sinceMarch + 2) % 12) + 1);
  putDigits(codes, 8, 2, dayOfYear - daysBeforeMonth(sinceMarch) + 1);
  codes[4] = codes[7] = DASH;
}

function putTime(codes: number[], start: number, seconds: number, nanos: number, precision: number): void {
  putDigits(codes, start, 2, seconds / 3600);
  putDigits(codes, start + 3, 2, ((seconds / 60) | 0) % 60);
  putDigits(codes, start + 6, 2, seconds % 60);
  codes[start + 2] = codes[start + 5] = COLON;
  if (precision === 0) return;
  codes[start + 8] = DOT;
  putDigits(codes, start + 9, precision, nanos / (NANOS_A_DIGIT[precision] as number));
}

/** Undefined outside the years 0000 to 9999. */
export function formatDate(days: number): string | undefined {
  if (!isInRange(days)) return undefined;
  const codes = codesOfLength(10);
  putDate(codes, days);
  return textOf(codes);
}

/** Writes exactly `precision` fraction digits, and drops finer ones. */
export function formatTime(nanosOfDay: number, precision: number): string {
  const seconds = (nanosOfDay / NANOS_A_SECOND) | 0;
  const codes = codesOfLength(timeLength(precision));
  putTime(codes, 0, seconds, nanosOfDay - seconds * NANOS_A_SECOND, precision);
  return textOf(codes);
}

/** A TIMESTAMP value; add `Z` for a TIMESTAMP_LTZ. Undefined outside the years 0000 to 9999. */
export function formatTimestamp({ seconds, nanos }: EpochTime, precision: number): string | undefined {
  const days = Math.floor(seconds / SECONDS_A_DAY);
  if (!isInRange(days)) return undefined;
  const codes = codesOfLength(11 + timeLength(precision));
  putDate(codes, days);
  codes[10] = LETTER_T;
  putTime(codes, 11, (seconds - days * SECONDS_A_DAY) | 0, nanos, precision);
  return textOf(codes);
}

export function fromEpochMillis(millis: number): EpochTime {
  const seconds = Math.floor(millis / 1000);
  return { seconds, nanos: (millis - seconds * 1000) * 1_000_000 };
}

/** Rounded down. */
export const toEpochMillis = ({ seconds, nanos }: EpochTime): number => seconds * 1000 + Math.floor(nanos / 1_000_000);

export const fitsFraction = (nanos: number, precision: number): boolean =>
  Number.isInteger(nanos / (NANOS_A_DIGIT[precision] as number));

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

const daysBeforeYear = (year: number): number => year * 365 + (year >> 2) - ((year / 100) | 0) + ((year / 400) | 0);
const daysBeforeMonth = (sinceMarch: number): number => ((153 * sinceMarch + 2) / 5) | 0;

function daysOf(year: number, month: number, day: number): number {
  // One calendar cycle later, so that the year is never negative.
  const days = daysBeforeYear(year + (month > 2 ? 400 : 399)) + daysBeforeMonth((month + 9) % 12) + day - 1;
  return days - DAYS_IN_400_YEARS - DAYS_BEFORE_1970;
}

function leadingDate(text: string): number | undefined {
  if (text.length < 10 || text[4] !== "-" || text[7] !== "-") return undefined;
  const year = digitsAt(text, 0, 4);
  const month = digitsAt(text, 5, 7);
  const day = digitsAt(text, 8, 10);
  if (year < 0 || month < 1 || month > 12 || day < 1) return undefined;
  const days = daysOf(year, month, day);
  return day <= 28 || (month === 12 ? day <= 31 : days < daysOf(year, month + 1, 1)) ? days : undefined;
}

function timeAt(text: string, start: number, end: number): number | undefined {
  const length = end - start;
  const hasSeconds = length >= 8 && text[start + 5] === ":";
  const hasFraction = hasSeconds && length >= 10 && length <= 18 && text[start + 8] === ".";
  if (!(length === 5 || (hasSeconds && length === 8) || hasFraction) || text[start + 2] !== ":") return undefined;
  const hour = digitsAt(text, start, start + 2);
  const minute = digitsAt(text, start + 3, start + 5);
  const second = hasSeconds ? digitsAt(text, start + 6, start + 8) : 0;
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

// Text is made from its character codes in one step, which costs a fraction of joining pieces.
const tens = (value: number): number => ZERO + (((value / 10) | 0) % 10);
const ones = (value: number): number => ZERO + ((value | 0) % 10);

/** Undefined outside the years 0000 to 9999. */
export function formatDate(days: number): string | undefined {
  if (!(days >= FIRST_DAY && days <= LAST_DAY)) return undefined;
  const shifted = days + DAYS_BEFORE_1970 + DAYS_IN_400_YEARS;
  let marchYear = ((shifted * 400) / DAYS_IN_400_YEARS + 1) | 0;
  while (daysBeforeYear(marchYear) > shifted) marchYear--;
  const dayOfYear = shifted - daysBeforeYear(marchYear);
  const sinceMarch = ((5 * dayOfYear + 2) / 153) | 0;
  const year = marchYear - (sinceMarch < 10 ? 400 : 399);
  const day = dayOfYear - daysBeforeMonth(sinceMarch) + 1;
  const century = (year / 100) | 0;
  const month = ((sinceMarch + 2) % 12) + 1;
  // biome-ignore format: one line for each part
  return String.fromCharCode(
    tens(century), ones(century), tens(year), ones(year), DASH,
    tens(month), ones(month), DASH,
    tens(day), ones(day),
  );
}

/** Writes exactly `precision` fraction digits, and drops finer ones. */
export function formatTime(nanosOfDay: number, precision: number): string {
  const seconds = (nanosOfDay / NANOS_A_SECOND) | 0;
  const hour = (seconds / 3600) | 0;
  const minute = ((seconds / 60) | 0) % 60;
  const second = seconds % 60;
  const clock = String.fromCharCode(
    tens(hour),
    ones(hour),
    COLON,
    tens(minute),
    ones(minute),
    COLON,
    tens(second),
    ones(second),
  );
  if (precision === 0) return clock;
  const fraction = ((nanosOfDay - seconds * NANOS_A_SECOND) / (NANOS_A_DIGIT[precision] as number)) | 0;
  return `${clock}.${String(fraction).padStart(precision, "0")}`;
}

/** A TIMESTAMP value; add `Z` for a TIMESTAMP_LTZ. Undefined outside the years 0000 to 9999. */
export function formatTimestamp({ seconds, nanos }: EpochTime, precision: number): string | undefined {
  const days = Math.floor(seconds / SECONDS_A_DAY);
  const date = formatDate(days);
  return date && `${date}T${formatTime((seconds - days * SECONDS_A_DAY) * NANOS_A_SECOND + nanos, precision)}`;
}

export function fromEpochMillis(millis: number): EpochTime {
  const seconds = Math.floor(millis / 1000);
  return { seconds, nanos: (millis - seconds * 1000) * 1_000_000 };
}

/** Rounded down. */
export const toEpochMillis = ({ seconds, nanos }: EpochTime): number => seconds * 1000 + Math.floor(nanos / 1_000_000);

export const fitsFraction = (nanos: number, precision: number): boolean =>
  Number.isInteger(nanos / (NANOS_A_DIGIT[precision] as number));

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

const DATE = /^(\d{4})-(\d\d)-(\d\d)$/;
const TIME = /^(\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?$/;
const TIMESTAMP = /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]{5,18}) ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

/** Days since 1970 of `2024-02-29`. Undefined if there is no such day. */
export function parseDate(text: string): number | undefined {
  const match = DATE.exec(text);
  if (!match) return undefined;
  // Date.UTC takes the years 0 to 99 for 19xx, so count one calendar cycle later.
  const year = Number(match[1]) + 400;
  const month = Number(match[2]);
  const day = Number(match[3]);
  const millis = Date.UTC(year, month - 1, day);
  if (month < 1 || month > 12 || day < 1 || (day > 28 && millis >= Date.UTC(year, month, 1))) return undefined;
  return millis / (SECONDS_A_DAY * 1000) - DAYS_IN_400_YEARS;
}

/** Nanoseconds since midnight of `12:34`, `12:34:56` or `12:34:56.789`. Undefined if there is no such time. */
export function parseTime(text: string): number | undefined {
  const match = TIME.exec(text);
  if (!match) return undefined;
  const hour = Number(match[1]);
  const minute = Number(match[2]);
  const second = Number(match[3] ?? 0);
  if (hour > 23 || minute > 59 || second > 59) return undefined;
  const fraction = match[4];
  const nanos = fraction === undefined ? 0 : Number(fraction) * 10 ** (9 - fraction.length);
  return (hour * 3600 + minute * 60 + second) * NANOS_A_SECOND + nanos;
}

/** Reads a date, then optionally `T` or a space and a time, then optionally `Z` or an offset. */
export function parseTimestamp(text: string): ParsedTimestamp | undefined {
  const match = TIMESTAMP.exec(text);
  if (!match) return undefined;
  const days = parseDate(match[1] as string);
  const time = match[2] === undefined ? 0 : parseTime(match[2]);
  const offset = match[3] === undefined ? undefined : parseOffset(match[3]);
  if (days === undefined || time === undefined || Number.isNaN(offset)) return undefined;
  const nanos = time % NANOS_A_SECOND;
  return { seconds: days * SECONDS_A_DAY + (time - nanos) / NANOS_A_SECOND - (offset ?? 0), nanos, offset };
}

function parseOffset(text: string): number {
  if (text === "Z") return 0;
  const hours = Number(text.slice(1, 3));
  const minutes = text.length > 3 ? Number(text.slice(-2)) : 0;
  if (hours > 18 || minutes > 59) return Number.NaN;
  return (text[0] === "-" ? -60 : 60) * (hours * 60 + minutes);
}

const two = (value: number): string => (value < 10 ? `0${value}` : `${value}`);

/** Undefined outside the years 0000 to 9999. */
export function formatDate(days: number): string | undefined {
  if (!(days >= FIRST_DAY && days <= LAST_DAY)) return undefined;
  const date = new Date(days * SECONDS_A_DAY * 1000);
  return `${String(date.getUTCFullYear()).padStart(4, "0")}-${two(date.getUTCMonth() + 1)}-${two(date.getUTCDate())}`;
}

/** Writes exactly `precision` fraction digits, and drops finer ones. */
export function formatTime(nanosOfDay: number, precision: number): string {
  const nanos = nanosOfDay % NANOS_A_SECOND;
  const seconds = (nanosOfDay - nanos) / NANOS_A_SECOND;
  const clock = `${two(Math.floor(seconds / 3600))}:${two(Math.floor(seconds / 60) % 60)}:${two(seconds % 60)}`;
  return precision === 0 ? clock : `${clock}.${String(nanos).padStart(9, "0").slice(0, precision)}`;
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

export const fitsFraction = (nanos: number, precision: number): boolean => nanos % 10 ** (9 - precision) === 0;

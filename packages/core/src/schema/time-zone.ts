import { RowtideError } from "../errors.js";

/** Converts between seconds since 1970 in UTC and on a zone's wall clock. */
export interface TimeZone {
  toLocal(utcSeconds: number): number;
  /** As in Java: of a repeated time it takes the first, and a skipped time moves forward by the gap. */
  toUtc(localSeconds: number): number;
}

const FIXED_OFFSET = /^(?:(?:UTC|GMT)?([+-])(\d{1,2})(?::?(\d\d)(?::(\d\d))?)?|UTC|GMT|Z)$/;
const SECONDS_A_DAY = 86_400;
const REMEMBERED_DAYS = 50_000;

function parseOffset(text: string): number | undefined {
  const match = FIXED_OFFSET.exec(text.replace("\u2212", "-"));
  if (!match) return undefined;
  const [, sign, hours = 0, minutes = 0, seconds = 0] = match;
  const offset = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  if (offset > 18 * 3600 || Number(minutes) > 59) return undefined;
  return sign === "-" ? -offset : offset;
}

/** Takes a name such as `Asia/Shanghai`, or an offset such as `GMT+08:00`. */
export function timeZone(name = "UTC"): TimeZone {
  const fixed = parseOffset(name);
  if (fixed !== undefined) return { toLocal: (utc) => utc + fixed, toUtc: (local) => local - fixed };
  const offsetAt = offsetsOf(name);
  return {
    toLocal: (utc) => utc + offsetAt(utc),
    toUtc(local) {
      const earlier = offsetAt(local - SECONDS_A_DAY);
      const later = offsetAt(local + SECONDS_A_DAY);
      const onlyLaterFits = offsetAt(local - earlier) !== earlier && offsetAt(local - later) === later;
      return local - (onlyLaterFits ? later : earlier);
    },
  };
}

function offsetsOf(name: string): (utcSeconds: number) => number {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
  } catch (cause) {
    const reason = `unknown time zone '${name}'; use a name such as Asia/Shanghai, or an offset such as GMT+08:00`;
    throw new RowtideError("INVALID_OPTION", reason, { cause });
  }
  const ask = (utc: number): number => {
    const text = format.format(utc * 1000);
    return parseOffset(text.slice(text.indexOf("GMT"))) ?? 0;
  };
  // Asking is slow, and on nearly every day the offset ends as it began.
  const atMidnight = new Map<number, number>();
  const onDay = (day: number): number => {
    if (atMidnight.size > REMEMBERED_DAYS) atMidnight.clear();
    if (!atMidnight.has(day)) atMidnight.set(day, ask(day * SECONDS_A_DAY));
    return atMidnight.get(day) as number;
  };
  return (utc) => {
    const day = Math.floor(utc / SECONDS_A_DAY);
    return onDay(day) === onDay(day + 1) ? onDay(day) : ask(utc);
  };
}

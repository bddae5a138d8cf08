import { expect, test } from "vitest";
import { formatDate, formatTime, parseDate, parseTime, parseTimestamp } from "../src/index.js";

test("every day of years around each kind of leap rule agrees with Date", () => {
  const two = (value: number) => String(value).padStart(2, "0");
  for (const year of ["0000", "0001", "0100", "1900", "1969", "1970", "2000", "2023", "2024", "9999"]) {
    for (let month = 0; month <= 13; month++) {
      for (let day = 0; day <= 32; day++) {
        const text = `${year}-${two(month)}-${two(day)}`;
        const date = new Date(text);
        expect(parseDate(text), text).toBe(date.toJSON()?.startsWith(text) ? date.getTime() / 86_400_000 : undefined);
      }
    }
  }
});

test("days from the first to the last are written as Date writes them", () => {
  const wrong = [];
  for (let days = -719_528; days <= 2_932_896; days += days < -570_000 || days > 2_932_000 ? 1 : 97) {
    if (formatDate(days) !== new Date(days * 86_400_000).toISOString().slice(0, 10)) wrong.push(days);
  }
  expect(wrong).toEqual([]);
});

test("a time is cut, not rounded, to its precision", () => {
  const precisions = [0, 1, 3, 9];
  expect(precisions.map((digits) => formatTime(86_399_999_999_999, digits).slice(6))).toEqual([
    "59",
    "59.9",
    "59.999",
    "59.999999999",
  ]);
  expect(formatTime(3_661_000_001_000, 6)).toBe("01:01:01.000001");
});

test.each([
  ["1970-01-02", 86_400, 0, undefined],
  ["1970-01-01 00:01", 60, 0, undefined],
  ["1969-12-31T23:59:59.999999999", -1, 999_999_999, undefined],
  ["1970-01-01T00:00:01.5 Z", 1, 500_000_000, 0],
  ["1970-01-01T08:00:00+0800", 0, 0, 28_800],
  ["1970-01-01T00:00-01:30", 5400, 0, -5400],
])("%s is read", (text, seconds, nanos, offset) => {
  expect(parseTimestamp(text)).toEqual({ seconds, nanos, offset });
});

test.each([
  "",
  "1:00",
  "24:00",
  "00:60",
  "00:00:60",
  "00:00:",
  "00:00.0",
  "00:00:00.",
  "00:00:00.1234567890",
  "00:00:00.1x",
  "-1:00",
])("'%s' is no time", (text) => {
  expect(parseTime(text)).toBeUndefined();
  expect(parseTimestamp(`2024-01-01T${text}`)).toBeUndefined();
});

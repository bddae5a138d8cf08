function units(...groups: [factor: number, names: string][]): ReadonlyMap<string, number> {
  return new Map(groups.flatMap(([factor, names]) => names.split(" ").map((name) => [name, factor] as const)));
}

const millisIn = units(
  [1, " ms milli millis millisecond milliseconds"],
  [1000, "s sec secs second seconds"],
  [60_000, "m min minute minutes"],
  [3_600_000, "h hour hours"],
  [86_400_000, "d day days"],
);

const bytesIn = units(
  [1, " b bytes"],
  [2 ** 10, "k kb kib kibibytes"],
  [2 ** 20, "m mb mib mebibytes"],
  [2 ** 30, "g gb gib gibibytes"],
  [2 ** 40, "t tb tib tebibytes"],
);

function parseQuantity(text: string, factors: ReadonlyMap<string, number>): number | undefined {
  const [, amount, unit = ""] = /^(\d+)\s*([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
  const factor = factors.get(unit);
  return amount === undefined || factor === undefined ? undefined : Number(amount) * factor;
}

/** Milliseconds, from Flink's spellings. A bare number is milliseconds. */
export const parseDuration = (text: string): number | undefined => parseQuantity(text, millisIn);

/** Bytes, from Flink's spellings. */
export const parseSize = (text: string): number | undefined => parseQuantity(text, bytesIn);

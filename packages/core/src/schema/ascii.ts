/** Enough for a timestamp with nanoseconds. */
const LONGEST = 32;
const ZERO = 48;

const scratches: readonly number[][] = Array.from({ length: LONGEST + 1 }, (_, length) =>
  Array.from({ length }, () => 0),
);

/**
 * A shared array to fill with character codes and give to `textOf`. That costs a fraction of joining pieces, or of a
 * call into the runtime, and gives a flat string.
 */
export const codesOfLength = (length: number): number[] => scratches[length] as number[];

export const textOf = (codes: number[]): string => String.fromCharCode.apply(null, codes);

/** Puts the last `count` digits of a whole number below 2^31 from `start` on. */
export function putDigits(codes: number[], start: number, count: number, value: number): void {
  let rest = value | 0;
  for (let at = start + count - 1; at >= start; at--) {
    const higher = (rest / 10) | 0;
    codes[at] = ZERO + rest - higher * 10;
    rest = higher;
  }
}

import fc from "fast-check";
import { expect, test } from "vitest";
import { writeNumber } from "../src/sql/numbers.js";

test("a number is written as String writes it", () => {
  const out = Buffer.alloc(40);
  const decimals = fc.tuple(fc.maxSafeInteger(), fc.nat(15), fc.nat(9)).map(([digits, cut, scale]) => {
    return Number(`${Math.trunc(digits / 10 ** cut)}e-${scale}`);
  });
  const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
  const edges = [-0, 1e-6, 1e-7, 1e9, 999_999_999.999_999, 2 ** 53, 2n ** 53n + 1n, -(2n ** 63n), 2n ** 64n];
  fc.assert(
    fc.property(fc.oneof(decimals, finite, fc.maxSafeInteger(), fc.bigInt(-(2n ** 63n), 2n ** 64n)), (value) => {
      expect(out.toString("latin1", 3, writeNumber(out, 3, value))).toBe(String(value));
    }),
    { seed: 20240325, numRuns: 20_000, examples: edges.map((edge) => [edge]) },
  );
});

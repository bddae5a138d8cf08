import { isRowtideError } from "@rowtide/core";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readBegun, readLoadReply, readStatus } from "../../src/direct-load/messages.js";
import { writeLoadRows } from "../../src/direct-load/rows.js";
import { decodeLoadHandle, encodeLoadHandle, Reader, Writer } from "../../src/index.js";

const SEEDED = { seed: 6, numRuns: 2000 };
const int64 = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n });

test("objects read back exactly, from a buffer that has to grow", () => {
  const kinds = ["tinyint", "int", "bigint", "bigint", "double", "datetime", "varchar", "varchar"] as const;
  const row = fc.tuple(
    fc.integer({ min: -128, max: 127 }),
    fc.integer(),
    int64,
    fc.maxSafeInteger(),
    fc.double({ noNaN: true }),
    fc.date({ min: new Date("0000-01-01"), max: new Date("9999-12-31"), noInvalidDate: true }),
    fc.oneof(fc.string({ maxLength: 200, size: "max" }), fc.string({ unit: "binary", maxLength: 200, size: "max" })),
    fc.uint8Array(),
  );
  const readsBack = fc.property(row, ([tiny, int, big, safe, double, date, text, bytes]) => {
    const writer = new Writer(1);
    const values = [tiny, int, big, safe, double, date.toISOString().replace("Z", "007"), text, bytes];
    writeLoadRows(writer, { kinds, rows: [{ values }] });

    const reader = new Reader(writer.written);
    expect([reader.count(), reader.count(), reader.vi64(), reader.count()]).toEqual([writer.position - 5, 1, 0n, 8]);
    const object = (read: "i8" | "vi32" | "vi64" | "str" | "bytes") => [reader.raw(4)[0], reader[read]()];
    expect((["i8", "vi32", "vi64", "vi64", "vi64", "vi64", "str", "bytes"] as const).map(object)).toEqual([
      [1, tiny & 0xff],
      [4, int],
      [5, big],
      [5, BigInt(safe)],
      [12, new BigInt64Array(Float64Array.of(double).buffer)[0]],
      [17, BigInt(date.getTime()) * 1000n + 7n],
      [22, text],
      [22, Buffer.from(bytes)],
    ]);
    expect(reader.remaining).toBe(0);
  });
  fc.assert(readsBack, { ...SEEDED, numRuns: 500 });
});

test("a handle reads back, and no part of one passes for the same handle", () => {
  const handles = fc.record({
    tableId: int64,
    taskId: fc.bigInt({ min: 1n, max: 2n ** 63n - 1n }),
    server: fc.uint8Array({ minLength: 6, maxLength: 24 }),
    trace: fc.tuple(int64, int64),
  });
  const readsBack = fc.property(handles, fc.nat(), (handle, cut) => {
    const bytes = encodeLoadHandle(handle);
    expect(decodeLoadHandle(bytes)).toEqual(handle);
    expect([undefined, { ...handle, trace: [0n, 0n] }]).toContainEqual(
      decodeLoadHandle(bytes.subarray(0, cut % bytes.length)),
    );
  });
  fc.assert(readsBack, { ...SEEDED, numRuns: 300 });
});

test("a damaged reply is read or refused as a protocol error, and never anything else", () => {
  const BEGUN = Buffer.from("021b010c04818080f807000000e5b201000aa2c21e0101016100050000", "hex");
  const read = (bytes: Buffer) => {
    const { server, result } = readLoadReply(new Reader(bytes), 0);
    return [readBegun(result, server, [0n, 0n]).columns, readStatus(result)];
  };
  expect(read(BEGUN)).toEqual([["a"], { state: "initializing", code: 0 }]);
  const insertion = fc.oneof(fc.uint8Array({ maxLength: 3 }), fc.constant(Uint8Array.of(0xff, 0xff, 0xff, 0xff, 7)));
  const isSafe = fc.property(fc.nat(BEGUN.length), fc.nat(BEGUN.length), insertion, (from, length, inserted) => {
    try {
      read(Buffer.concat([BEGUN.subarray(0, from), inserted, BEGUN.subarray(from + length)]));
      return true;
    } catch (error) {
      return isRowtideError(error, "PROTOCOL_ERROR");
    }
  });
  fc.assert(isSafe, SEEDED);
});

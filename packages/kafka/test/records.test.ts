import { gzipSync } from "node:zlib";
import { isRowtideError } from "@rowtide/core";
import { seededRandom } from "@rowtide/core/testing";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { COMPRESSION_TYPES, codecs, MAX_BATCH_BYTES } from "../src/records/compression.js";
import { crc32c } from "../src/records/crc32c.js";
import { decodeBatch, splitBatches } from "../src/records/decode.js";
import { encodeBatch, sizeOfMessage } from "../src/records/encode.js";
import { At } from "../src/records/layout.js";

const sequence = { producerId: 7n, producerEpoch: 0, next: 0 };
const message = (text) => ({ key: null, value: Buffer.from(text), headers: [["h", Buffer.from("v")]], timestamp: 5 });
const sample = Array.from({ length: 30 }, (_, index) => message(`message number ${index}`));

/** Gives a changed batch its right length and checksum, so that the damage reaches the parsers behind them. */
function resealed(batch) {
  batch.writeInt32BE(batch.length - At.leaderEpoch, At.length);
  batch.writeUInt32BE(crc32c(batch.subarray(At.attributes)), At.crc);
  return batch;
}

async function read(records) {
  const batches = splitBatches(records, [], "t-0");
  return (await Promise.all(batches.map(({ bytes }) => decodeBatch(bytes, "t-0")))).flat();
}

it("computes CRC-32C's standard check value", () => {
  expect(crc32c(Buffer.from("123456789"))).toBe(0xe3069283);
});

describe.each(COMPRESSION_TYPES)("a batch with compression %s", (compression) => {
  it("gives its messages back", async () => {
    const bytes = fc.option(fc.uint8Array({ maxLength: 300, size: "max" }).map((array) => Buffer.from(array)));
    const headers = fc.array(fc.tuple(fc.string({ unit: "grapheme" }), bytes), { maxLength: 3 });
    const messages = fc.array(
      fc.record({ key: bytes, value: bytes, headers, timestamp: fc.integer({ min: 0, max: 2 ** 48 - 1 }) }),
      { minLength: 1 },
    );
    const property = fc.asyncProperty(messages, async (written) => {
      const batch = await encodeBatch(written, compression, sequence);
      expect(await read(batch)).toEqual(
        written.map((one, offset) => ({ ...one, offset, leaderEpoch: -1, logAppendTime: false })),
      );
      const bound = written.reduce((sum, one) => sum + sizeOfMessage(one), At.records);
      if (compression === "none") expect(batch.length).toBeLessThanOrEqual(bound);
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it("that is damaged is read or refused, and never fails otherwise", async () => {
    const random = seededRandom(2);
    const intact = await encodeBatch(sample, compression, sequence);
    let refused = 0;
    for (let run = 0; run < 400; run++) {
      const batch = Buffer.from(run % 4 === 0 ? intact.subarray(0, At.records + random.below(60)) : intact);
      const at = At.attributes + random.below(batch.length - At.attributes - 4);
      if (run % 2 === 1) batch[at] = random.below(256);
      else batch.writeUInt32BE(random.pick([0, 0x7fffffff, 0xffffffff, 0xffffff7f]), at);
      const error = await read(resealed(batch)).then(
        () => undefined,
        (failure) => failure,
      );
      if (error && !isRowtideError(error, "BAD_INPUT")) throw error;
      if (error) refused++;
    }
    expect(refused).toBeGreaterThan(100);
  });
});

it("leaves a batch that the fetch has cut short for the next fetch", async () => {
  const batch = await encodeBatch(sample, "none", sequence);
  for (let length = 0; length < batch.length; length++) {
    expect(splitBatches(Buffer.concat([batch, batch.subarray(0, length)]), [], "t-0")).toHaveLength(1);
  }
});

it.each([
  ["a flipped bit", (batch) => batch.writeUInt8(batch[100] ^ 1, 100), "its checksum is wrong"],
  ["an absurd length", (batch) => batch.writeInt32BE(0x7ffffff0, At.length), "it claims"],
  ["a negative length", (batch) => batch.writeInt32BE(-12, At.length), "its header is not one"],
  ["an absurd count", (batch) => batch.writeInt32BE(0x7fffffff, At.count) && resealed(batch), "cut short"],
  ["an old format", (batch) => batch.writeInt8(1, At.magic), "message format 1"],
])("names the place of %s", async (_, damage, reason) => {
  const batch = await encodeBatch(sample, "none", sequence);
  batch.writeBigInt64BE(42n, At.baseOffset);
  damage(batch);
  await expect(read(batch)).rejects.toMatchObject({ place: "t-0, offset 42", reason: expect.stringContaining(reason) });
});

it("steps over a batch that compaction has emptied", async () => {
  const batch = Buffer.from((await encodeBatch(sample, "lz4", sequence)).subarray(0, At.records));
  batch.writeInt32BE(0, At.count);
  expect(splitBatches(resealed(batch), [], "t-0")).toMatchObject([{ nextOffset: 30 }]);
  expect(await read(batch)).toEqual([]);
});

it("refuses to expand a batch without limit", async () => {
  const bomb = Buffer.concat(Array(MAX_BATCH_BYTES / 2 ** 24 + 1).fill(gzipSync(Buffer.alloc(2 ** 24))));
  await expect(codecs.gzip.decompress(bomb)).rejects.toThrow(/larger than/);
  await expect(codecs.snappy.decompress(Buffer.from([0xff, 0xff, 0xff, 0x7f, 0]))).rejects.toThrow(/too big/);
});

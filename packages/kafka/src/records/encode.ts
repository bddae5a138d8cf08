import { COMPRESSION_TYPES, type CompressionType, codecs } from "./compression.js";
import { crc32c } from "./crc32c.js";
import { At, MAGIC, type Message } from "./layout.js";

/** What lets a broker recognise a batch that it has already stored. */
export interface Sequence {
  readonly producerId: bigint;
  readonly producerEpoch: number;
  readonly next: number;
}

const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

function varintSize(value: number): number {
  let size = 1;
  for (let rest = zigzag(value); rest >= 128; rest = Math.floor(rest / 128)) size++;
  return size;
}

const bytesSize = (bytes: Uint8Array | null): number => (bytes ? varintSize(bytes.length) + bytes.length : 1);

function contentSize({ key, value, headers }: Message): number {
  let size = bytesSize(key) + bytesSize(value) + varintSize(headers.length);
  for (const [name, content] of headers) size += bytesSize(Buffer.from(name)) + bytesSize(content);
  return size;
}

/** The most that a record's length, attributes, timestamp and offset take. */
const RECORD_OVERHEAD = 5 + 1 + 8 + 5;

/** At least what the message takes in a batch, before compression. */
export const sizeOfMessage = (message: Message): number => RECORD_OVERHEAD + contentSize(message);

class Writer {
  at = 0;

  constructor(readonly bytes: Buffer) {}

  varint(value: number): void {
    let rest = zigzag(value);
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.bytes[this.at++] = (rest % 128) + 128;
    this.bytes[this.at++] = rest;
  }

  sized(content: Uint8Array | null): void {
    this.varint(content ? content.length : -1);
    if (!content) return;
    this.bytes.set(content, this.at);
    this.at += content.length;
  }
}

/** One record batch of at least one message. */
export async function encodeBatch(
  messages: readonly Message[],
  compression: CompressionType,
  sequence: Sequence,
): Promise<Buffer> {
  const baseTimestamp = (messages[0] as Message).timestamp;
  let maxTimestamp = baseTimestamp;
  const output = new Writer(Buffer.allocUnsafe(messages.reduce((sum, message) => sum + sizeOfMessage(message), 0)));
  messages.forEach((message, index) => {
    const delta = message.timestamp - baseTimestamp;
    maxTimestamp = Math.max(maxTimestamp, message.timestamp);
    output.varint(1 + varintSize(delta) + varintSize(index) + contentSize(message));
    output.varint(0); // Its attributes, which are unused.
    output.varint(delta);
    output.varint(index);
    output.sized(message.key);
    output.sized(message.value);
    output.varint(message.headers.length);
    for (const [name, value] of message.headers) {
      output.sized(Buffer.from(name));
      output.sized(value);
    }
  });
  const records = await codecs[compression].compress(output.bytes.subarray(0, output.at));
  const batch = Buffer.concat([Buffer.alloc(At.records), records]);
  batch.writeInt32BE(batch.length - At.leaderEpoch, At.length);
  batch.writeInt32BE(-1, At.leaderEpoch);
  batch.writeInt8(MAGIC, At.magic);
  batch.writeInt16BE(COMPRESSION_TYPES.indexOf(compression), At.attributes);
  batch.writeInt32BE(messages.length - 1, At.lastOffsetDelta);
  batch.writeBigInt64BE(BigInt(baseTimestamp), At.baseTimestamp);
  batch.writeBigInt64BE(BigInt(maxTimestamp), At.maxTimestamp);
  batch.writeBigInt64BE(sequence.producerId, At.producerId);
  batch.writeInt16BE(sequence.producerEpoch, At.producerEpoch);
  batch.writeInt32BE(sequence.next, At.baseSequence);
  batch.writeInt32BE(messages.length, At.count);
  batch.writeUInt32BE(crc32c(batch.subarray(At.attributes)), At.crc);
  return batch;
}

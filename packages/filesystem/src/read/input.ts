import { createReadStream } from "node:fs";
import { addAbortSignal, pipeline, Readable } from "node:stream";
import { messageOf, RowtideError } from "@rowtide/core";
import { codeOf, ioError } from "../errors.js";
import { isStandardInput } from "../paths.js";
import type { InputFile } from "./listing.js";

const CHUNK_BYTES = 65_536;

/** Each read waits for another thread, so a large file is read in larger pieces. A small one still shows its progress. */
const readSizeFor = (fileSize = 0): number => (fileSize > 256 * CHUNK_BYTES ? 4 * CHUNK_BYTES : CHUNK_BYTES);

/** A file's content. It is unpacked if it starts as gzip does, whatever its name. `onRead` counts the stored bytes. */
export async function* contentOf(
  { path, stats }: InputFile,
  signal: AbortSignal,
  onRead: (bytes: number) => void,
): AsyncGenerator<Uint8Array> {
  const stream = isStandardInput(path)
    ? process.stdin
    : createReadStream(path, { highWaterMark: readSizeFor(stats?.size) });
  const stored: AsyncIterator<Buffer> = addAbortSignal(signal, stream)[Symbol.asyncIterator]();

  async function* storedFrom(head: Buffer): AsyncGenerator<Buffer> {
    for (let next: IteratorResult<Buffer> = { value: head }; !next.done; next = await stored.next()) {
      onRead(next.value.length);
      yield next.value;
    }
  }

  try {
    let head = Buffer.alloc(0);
    while (head.length < 2) {
      const next = await stored.next();
      if (next.done) break;
      head = Buffer.concat([head, next.value]);
    }
    if (head[0] !== 0x1f || head[1] !== 0x8b) yield* storedFrom(head);
    else {
      const { createGunzip } = await import("node:zlib");
      const packed = Readable.from(storedFrom(head), { objectMode: false });
      // A failure on either side reaches the loop that reads the last stream.
      yield* pipeline(packed, createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
    }
  } catch (cause) {
    if (!codeOf(cause)?.startsWith("Z_")) throw ioError("read", path, cause);
    throw new RowtideError("BAD_INPUT", `the gzip data is damaged or cut short: ${messageOf(cause)}`, {
      place: path,
      cause,
    });
  } finally {
    stream.destroy();
  }
}

import { Writable } from "node:stream";
import type { Change } from "../change.js";
import type { Sink } from "./sink.js";

export function toWritable<R>(sink: Sink<R>): Writable {
  const stream = new Writable({
    objectMode: true,
    highWaterMark: 1024,
    writev(chunks, done) {
      sink.write(chunks.map(({ chunk }) => chunk as Change<R> | R)).then(() => done(), done);
    },
    final(done) {
      sink.close().then(() => done(), done);
    },
    destroy(error, done) {
      abandon(sink, error).then(() => done(error), done);
    },
  });
  sink.failed.catch((error) => stream.destroy(error));
  return stream;
}

/** Ends a sink whose input broke off. It keeps the rows it has taken, unless it is all or nothing. */
export async function abandon(sink: Sink<unknown>, reason: unknown): Promise<void> {
  // The caller reports `reason`, which came first.
  if (!sink.transactional) await sink.flush().catch(() => {});
  await sink.abort(reason ?? undefined);
}

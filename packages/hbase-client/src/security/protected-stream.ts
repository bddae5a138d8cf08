import { Duplex } from "node:stream";
import { FrameSplitter, lengthPrefixed } from "../codec/frames.js";
import type { GssContext } from "./gss.js";

/** More than any Kerberos cipher adds to a message. */
const WRAP_OVERHEAD_BYTES = 128;

/** Signs, or with `encrypt` also encrypts, all that passes. It takes over the socket and the context. */
export function protectedStream(
  socket: Duplex,
  context: GssContext,
  encrypt: boolean,
  serverBufferBytes: number,
): Duplex {
  const pieceBytes = Math.max(serverBufferBytes - WRAP_OVERHEAD_BYTES, WRAP_OVERHEAD_BYTES);

  async function send(data: Buffer): Promise<void> {
    for (let start = 0; start < data.length; start += pieceBytes) {
      socket.write(lengthPrefixed(await context.wrap(data.subarray(start, start + pieceBytes), encrypt)));
    }
  }

  const stream = new Duplex({
    // No more can arrive or wait to leave than the calls in flight, so neither side needs back-pressure.
    read() {},
    write: (data: Buffer, _encoding, done) => send(data).then(() => done(), done),
    destroy(error, done) {
      socket.destroy();
      context.dispose();
      done(error);
    },
  });

  async function receive(): Promise<void> {
    const tokens = new FrameSplitter();
    for await (const chunk of socket) {
      tokens.push(chunk);
      for (let token = tokens.next(); token; token = tokens.next()) stream.push(await context.unwrap(token, encrypt));
    }
  }

  receive().then(
    () => stream.destroy(),
    (error: Error) => stream.destroy(error),
  );
  return stream;
}

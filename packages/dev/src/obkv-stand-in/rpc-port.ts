import { createServer, type Server, type Socket } from "node:net";
import { encodeFrameHead, type Frame, FrameDecoder, FrameFlag, Reader, Writer } from "@rowtide/obkv-client";
import type { Call } from "./handler.js";
import { refusalOf } from "./refusals.js";

type Serve = (call: Omit<Call, "authenticate">) => Promise<void>;

/** A server of OBKV frames, not yet listening. */
export function createRpcPort(serve: Serve): Server {
  return createServer({ noDelay: true }, (socket) => {
    const frames = new FrameDecoder();
    socket.on("error", () => socket.destroy());
    socket.on("data", (chunk: Buffer) => {
      try {
        for (const frame of frames.push(chunk)) void answer(socket, frame, serve);
      } catch {
        // What is not a frame has no request id to answer to.
        socket.destroy();
      }
    });
  });
}

function startReply(code: number, message: string): Writer {
  const reply = new Writer();
  const result = reply.open();
  const text = Buffer.from(message && `${message}\0`);
  return reply.vi32(code).vi32(text.length).raw(text).vi32(0).close(result);
}

async function answer(socket: Socket, frame: Frame, serve: Serve): Promise<void> {
  const server = { host: socket.localAddress ?? "", port: socket.localPort ?? 0 };
  let reply = startReply(0, "");
  try {
    await serve({ frame, request: new Reader(frame.payload), reply, server });
  } catch (error) {
    const { code, message } = refusalOf(error);
    reply = startReply(code, message);
  }
  if (socket.destroyed) return;
  const header = { ...frame, flags: FrameFlag.request | FrameFlag.reply, timeoutMs: 0, sentAtMs: Date.now() };
  socket.write(Buffer.concat([encodeFrameHead(header, reply.written), reply.written]));
}

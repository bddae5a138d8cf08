import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { decodeFrame, encodeFrame, FrameSplitter, RequestHeader, ResponseHeader } from "../src/codec/frames.js";
import { rpcMethod } from "../src/codec/method.js";
import { RpcConnection } from "../src/connection/connection.js";
import { message, pb, required } from "../src/protobuf/message.js";

const Text = message({ text: required(1, pb.string) });
const echo = rpcMethod("Echo", Text, Text);
const settings = { user: "test", connectTimeoutMs: 10_000, rpcTimeoutMs: 30_000 };

/** A server that misbehaves in ways the real one cannot be made to. `onCall` gets each request and its socket. */
async function connectTo(onCall) {
  const server = createServer((socket) => {
    const splitter = new FrameSplitter();
    let preamble: Buffer | undefined;
    let header: Buffer | undefined;
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      splitter.push(chunk);
      preamble ??= splitter.take(6);
      header ??= preamble && splitter.next();
      for (let frame = header && splitter.next(); frame; frame = splitter.next()) {
        const call = decodeFrame(RequestHeader, frame);
        const answer = () => socket.write(encodeFrame(ResponseHeader, { callId: call.header.callId }, call.message));
        onCall({ ...Text.decode(call.message), answer, socket });
      }
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const address = { host: "127.0.0.1", port: server.address().port };
  const connection = await RpcConnection.open(address, "ClientService", settings, new AbortController().signal);
  onTestFinished(() => {
    connection.close();
    server.close();
  });
  return connection;
}

test("answers reach their callers in whatever order they come", async () => {
  const waiting = [];
  const connection = await connectTo((call) => {
    if (waiting.unshift(call) === 3) for (const { answer } of waiting) answer();
  });
  const replies = await Promise.all(["a", "b", "c"].map((text) => connection.call(echo, { text })));
  expect(replies.map(({ response }) => response.text)).toEqual(["a", "b", "c"]);
});

test("a call that times out costs only itself while the server answers others", async () => {
  let late = { answer() {} };
  const connection = await connectTo((call) => {
    if (call.text === "slow") late = call;
    else call.answer();
  });
  const onUnanswered = vi.fn();
  const slow = connection.call(echo, { text: "slow" }, { timeoutMs: 1000, onUnanswered }).catch((error) => error);
  await connection.call(echo, { text: "quick" });
  expect(await slow).toMatchObject({ code: "TIMEOUT", retryable: true });
  expect(onUnanswered).toHaveBeenCalledOnce();
  late.answer();
  expect((await connection.call(echo, { text: "next" })).response.text).toBe("next");
});

test("a connection that stays silent for a whole deadline is given up", async () => {
  const connection = await connectTo(() => {});
  await expect(connection.call(echo, { text: "" }, { timeoutMs: 20 })).rejects.toThrow(
    "did not answer Echo within 20 ms",
  );
  expect(connection.isOpen).toBe(false);
});

const fatal = encodeFrame(ResponseHeader, { callId: -1, exception: { className: "a.WrongVersionException" } });

test.each([
  ["hangs up", (socket) => socket.end(), { code: "UNREACHABLE", retryable: true }],
  ["speaks another protocol", (socket) => socket.write("HTTP/1.1 400"), { code: "PROTOCOL_ERROR", retryable: false }],
  [
    "refuses the connection",
    (socket) => socket.write(fatal),
    { serverCode: "WrongVersionException", retryable: false },
  ],
])("a server that %s fails the call and the connection", async (_what, misbehave, error) => {
  const connection = await connectTo(({ socket }) => misbehave(socket));
  await expect(connection.call(echo, { text: "" })).rejects.toMatchObject(error);
  expect(connection.isOpen).toBe(false);
});

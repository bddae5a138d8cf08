import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { onTestFinished } from "vitest";
import { PacketCode, Reader } from "../../src/index.js";

const vectors = JSON.parse(readFileSync(new URL("../../../../test/vectors/obkv-frames.json", import.meta.url), "utf8"));
const CALLS = ["BEGIN", "COMMIT", "ABORT", "GET_STATUS", "INSERT", "HEART_BEAT"];
const PREFIX_SIZE = 16;

/** What the real Java client sent for a load, and what it was answered. */
export const recordedLoads = vectors.cases.filter(({ exchanges }) => exchanges.some(({ pcode }) => pcode === "0x1123"));

export const javaFrame = (exchanges, call: string): Buffer =>
  Buffer.from(exchanges.find(({ decoded }) => decoded.call === call).request, "hex");

export const payloadOf = (frame: Buffer): Buffer => frame.subarray(PREFIX_SIZE + frame.readUInt8(PREFIX_SIZE + 4));

function callOf(frame: Buffer): string {
  if (frame.readUInt32BE(PREFIX_SIZE) === PacketCode.login) return "login";
  const body = new Reader(payloadOf(frame)).struct();
  body.struct();
  return `load ${CALLS[body.i8()]}`;
}

/** Answers each kind of call with its recorded replies in turn, and then with the last again. */
export async function replay(exchanges) {
  const received: { call: string; frame: Buffer }[] = [];
  // Java waits for a load to start by asking its status, and we by heartbeats, which keep it alive meanwhile.
  const firstRows = exchanges.findIndex(({ decoded }) => decoded.call === "load INSERT");
  const isEarlyPoll = (call: string, index: number) => call === "load GET_STATUS" && index < firstRows;
  const answer = (frame: Buffer): Buffer => {
    const call = callOf(frame);
    const replies = exchanges.filter(({ decoded }, index) => decoded.call === call && !isEarlyPoll(call, index));
    const turn = received.filter((earlier) => earlier.call === call).length;
    received.push({ call, frame });
    const reply = Buffer.from((replies[turn] ?? replies.at(-1)).reply, "hex");
    frame.copy(reply, 8, 8, 12);
    return reply;
  };
  const server = createServer((socket) => {
    let held = Buffer.alloc(0);
    socket.on("error", () => {});
    socket.on("data", (chunk) => {
      held = Buffer.concat([held, chunk]);
      while (held.length >= PREFIX_SIZE && held.length >= PREFIX_SIZE + held.readUInt32BE(4)) {
        const size = PREFIX_SIZE + held.readUInt32BE(4);
        socket.write(answer(held.subarray(0, size)));
        held = held.subarray(size);
      }
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { port: (server.address() as AddressInfo).port, received };
}

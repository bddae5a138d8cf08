import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { onTestFinished } from "vitest";

export const vectors = JSON.parse(
  readFileSync(new URL("../../../test/vectors/obkv-frames.json", import.meta.url), "utf8"),
);

/** Without the request id, the trace id and the send time. */
export function steady(frame: Buffer | string): string {
  const bytes = Buffer.from(frame as string, "hex");
  return bytes.fill(0, 8, 12).fill(0, 56, 72).fill(0, 80, 88).toString("hex");
}

/** The recorded logins of an HBase client with this server. */
export const loginsOf = (server: string) =>
  vectors.cases
    .find((recorded) => recorded.server === server && recorded.about.startsWith("login, then"))
    .exchanges.filter(({ pcode }) => pcode === "0x1101");

/** Answers with the recorded replies in turn, and keeps the requests. It shares no code with the client. */
export async function replay(exchanges: { reply: string }[]) {
  const requests: Buffer[] = [];
  const server = createServer((socket) => {
    let held = Buffer.alloc(0);
    socket.on("error", () => {});
    socket.on("data", (chunk: Buffer) => {
      held = Buffer.concat([held, chunk]);
      while (held.length >= 16 && held.length >= 16 + held.readUInt32BE(4)) {
        const request = held.subarray(0, 16 + held.readUInt32BE(4));
        held = held.subarray(request.length);
        const reply = Buffer.from(exchanges[requests.push(request) - 1]?.reply ?? "", "hex");
        request.copy(reply, 8, 8, 12);
        socket.write(reply);
      }
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { port: (server.address() as AddressInfo).port, requests };
}

import { once } from "node:events";
import { createServer } from "node:net";
import { isRowtideError, t, table } from "@rowtide/core";
import { seededRandom } from "@rowtide/core/testing";
import { kafkaSink } from "@rowtide/kafka";
import { expect, it, onTestFinished } from "vitest";

/** A server that is not Kafka. It gives `answer` each request's correlation id. */
async function impostor(answer) {
  const server = createServer((socket) => {
    socket.on("error", () => {}).on("data", (request) => answer(socket, request.subarray(8, 12)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close());
  const options = { bootstrapServers: `127.0.0.1:${server.address().port}`, topic: "t", format: "json", retries: 0 };
  return (more, context) => kafkaSink(table({ id: t.int() }), { ...options, ...more }, context);
}

function frame(...parts) {
  const bytes = Buffer.concat([Buffer.alloc(4), ...parts]);
  bytes.writeInt32BE(bytes.length - 4);
  return bytes;
}

it("says at once that a server is not Kafka", async () => {
  const open = await impostor((socket) => socket.write("HTTP/1.1 400 Bad Request\r\n\r\n"));
  await expect(open()).rejects.toMatchObject({
    code: "PROTOCOL_ERROR",
    message: expect.stringContaining("does not speak Kafka"),
  });
});

it.each([
  ["offers none of our versions", Buffer.alloc(10)],
  ["refuses the version of ApiVersions itself", Buffer.from([0, 35, 0, 0, 0, 0])],
])("says that a broker is too old if it %s", async (_, reply) => {
  const open = await impostor((socket, id) => socket.write(frame(id, reply)));
  await expect(open()).rejects.toMatchObject({
    code: "UNSUPPORTED",
    message: expect.stringContaining("Kafka 2.2 or later"),
  });
});

it("gives up on a silent server at the timeout, or when told to", async () => {
  const open = await impostor(() => {});
  await expect(open({ connectTimeout: 100 })).rejects.toMatchObject({ code: "TIMEOUT" });
  await expect(open({}, { signal: AbortSignal.timeout(50) })).rejects.toMatchObject({ name: "TimeoutError" });
});

it("turns any damaged reply into an error of ours", async () => {
  const random = seededRandom(3);
  const noise = () => Buffer.from(Array.from({ length: random.below(40) }, () => random.pick([0, 0, 1, 0x7f, 0xff])));
  const open = await impostor((socket, id) => socket.end(random.below(3) ? frame(id, noise(), noise()) : noise()));
  const codes = new Set();
  for (let run = 0; run < 150; run++) {
    const error = await open().catch((failure) => failure);
    if (!isRowtideError(error)) throw error;
    codes.add(error.code);
  }
  expect([...codes]).toContain("PROTOCOL_ERROR");
});

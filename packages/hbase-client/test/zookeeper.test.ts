import { once } from "node:events";
import { createServer } from "node:net";
import { isRowtideError } from "@rowtide/core";
import { ZooKeeperClient } from "@rowtide/hbase-client";
import { expect, onTestFinished, test } from "vitest";
import { lengthPrefixed } from "../src/codec/frames.js";
import { encodeRecord } from "../src/zookeeper/jute.js";

const packet = (...values) => lengthPrefixed(encodeRecord(...values));
const welcome = (timeoutMs = 30_000) => packet(0, timeoutMs, 7n, Buffer.alloc(16));

/** Stands in for a broken server. `script` gives each connection's answers, after the last of which it hangs up. */
async function serverOf(script: () => Buffer[]) {
  const server = createServer((socket) => {
    const answers = script();
    socket
      .on("error", () => {})
      .on("data", () => {
        if (answers.length > 0) socket[answers.length > 1 ? "write" : "end"](answers.shift());
      });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const quorum = [{ host: "127.0.0.1", port: server.address().port }];
  return (connectTimeoutMs = 30_000) => {
    const client = new ZooKeeperClient({ quorum, connectTimeoutMs, sessionTimeoutMs: 30_000 });
    onTestFinished(() => client.close());
    return client;
  };
}

test("a port that speaks another protocol, or nothing, is named", async () => {
  const http = await serverOf(() => [Buffer.from("HTTP/1.1 400 Bad Request\r\n\r\n")]);
  await expect(http().read("/a")).rejects.toThrow(/127.0.0.1:\d+ does not answer as ZooKeeper does/);
  const mute = await serverOf(() => []);
  await expect(mute(50).read("/a")).rejects.toThrow(/ZooKeeper at 127.0.0.1:\d+ did not answer within 50 ms/);
});

test("a refused right is an error that no retry cures", async () => {
  const open = await serverOf(() => [welcome(), packet(1, 5n, -102)]);
  await expect(open().create("/a")).rejects.toMatchObject({
    code: "PERMISSION_DENIED",
    retryable: false,
    message: "ZooKeeper answered NoAuth to 'create /a'",
  });
});

test("a session that the server has expired ends at once", async () => {
  const timeouts = [30_000, 0];
  const client = (await serverOf(() => [welcome(timeouts.shift())]))();
  await once(client.ended, "abort");
  expect(client.ended.reason.message).toMatch(/has expired .*the server says so/);
});

test("a damaged or cut answer gives a result or an error of ours, and never a wait", async () => {
  let state = 1;
  const random = (below) => {
    state = (state * 48_271) % 0x7fffffff;
    return state % below;
  };
  const whole = {
    children: packet(1, 5n, 0, 2, "first", "second"),
    read: packet(1, 5n, 0, "data", 1n, 2n, 3n, 4n, 0, 0, 0, 9n, 4, 0, 5n),
  };
  let answer: Buffer;
  const open = await serverOf(() => [welcome(), answer]);
  const outcomes = new Set();
  for (let round = 0; round < 120; round++) {
    const operation = round % 2 ? "children" : "read";
    answer = Buffer.from(whole[operation].subarray(0, random(5) ? undefined : 1 + random(30)));
    answer[random(Math.min(answer.length, 32))] = [0x7f, 0xff, random(256)][random(3)];
    const client = open();
    const outcome = await client[operation]("/a").then(
      () => "result",
      (error) => (isRowtideError(error) ? error.code : Promise.reject(error)),
    );
    outcomes.add(outcome);
    void client.close();
  }
  expect([...outcomes]).toEqual(expect.arrayContaining(["result", "PROTOCOL_ERROR", "UNREACHABLE"]));
});

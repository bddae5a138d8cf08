import { createHash } from "node:crypto";
import { insert, remove, t, table, update } from "@rowtide/core";
import { kafkaSink, kafkaSource, upsertKafkaSink, upsertKafkaSource } from "@rowtide/kafka";
import { describe, expect, it } from "vitest";
import { eventually, uniqueName } from "../../../test/support/index.js";
import { refusal } from "../src/client/errors.js";
import { changesOf, range, rowsOf, toTheEnd, useBroker, userMessage, users } from "./harness.js";

const broker = useBroker();
const at = (topic) => ({ bootstrapServers: broker.address, topic, format: "json" });
const keyed = (topic) => ({ ...at(topic), keyFormat: "json" });
const byId = (a, b) => a.row.id - b.row.id;

/** Short texts, and long ones that span several compression blocks: some shrink well and some not at all. */
function nameOf(id) {
  if (id % 500 === 1) return "中文😀 again and ".repeat(9000);
  if (id % 500 !== 2) return `user ${id}`;
  return createHash("shake256", { outputLength: 100_000 }).update(`${id}`).digest("base64");
}

describe.each(["none", "gzip", "snappy", "lz4", "zstd"])("with compression %s", (compression) => {
  const ids = range(1500);
  const isDeleted = (id) => id % 7 === 0;
  const messages = ids.map((id) => ({ ...userMessage(id, nameOf(id)), ...(isDeleted(id) && { value: null }) }));

  it("Java reads what we write, on the partitions that it would choose", async () => {
    const { java } = broker;
    const [ours, theirs] = [await java.newTopic(5), await java.newTopic(5)];
    const sink = await upsertKafkaSink(users, { ...keyed(ours), compression });
    await sink.write(ids.map((id) => (isDeleted(id) ? remove({ id }) : insert({ id, name: nameOf(id) }))));
    expect(await sink.close()).toMatchObject({ stored: ids.length, pending: 0 });
    const partitions = await java.produce(
      theirs,
      messages.map(({ key }) => ({ key, value: "" })),
    );
    const read = (await java.consume(ours)).map(({ key, value, partition }) => ({ key, value, partition }));
    read.sort((a, b) => JSON.parse(a.key).id - JSON.parse(b.key).id);
    expect(read).toEqual(messages.map((message, id) => ({ ...message, partition: partitions[id] })));
  });

  it("we read what Java writes", async () => {
    const topic = await broker.java.newTopic(3);
    await broker.java.produce(topic, messages, {
      "compression.type": compression,
      "batch.size": 500_000,
      "linger.ms": 50,
    });
    const changes = await changesOf(upsertKafkaSource(users, { ...keyed(topic), boundedMode: "latest-offset" }));
    expect(changes.sort(byId)).toEqual(
      ids.map((id) =>
        isDeleted(id) ? { op: "delete", row: { id, name: null } } : { op: "update", row: { id, name: nameOf(id) } },
      ),
    );
  });
});

it("exchanges headers and timestamps with Java, and reads the other metadata", async () => {
  const { java } = broker;
  const topic = await java.newTopic(1, { "retention.ms": -1 });
  const written = { id: t.int(), at: t.timestamp(3), tags: t.map(t.string(), t.bytes()) };
  const metadata = { at: "timestamp", tags: "headers" };
  const context = { timeZone: "Asia/Shanghai" };
  const sink = await kafkaSink(table(written, { metadata }), at(topic), context);
  const tags = new Map([
    ["constructor", Buffer.from("é")],
    ["none", null],
  ]);
  await sink.write([
    { id: 1, at: "2024-02-29T08:00:00.123", tags },
    { id: 2, at: "1970-01-01T08:00:00" },
  ]);
  await sink.close();
  expect(await java.consume(topic)).toMatchObject([
    {
      key: null,
      value: '{"id":1}',
      timestamp: Date.UTC(2024, 1, 29, 0, 0, 0, 123),
      headers: { constructor: "é", none: null },
    },
    { value: '{"id":2}', timestamp: 0 },
  ]);
  await java.produce(topic, [{ value: '{"id":3}', timestamp: 1500, headers: { a: "b" } }]);
  const schema = table(
    {
      ...written,
      utc: t.timestampLtz(3),
      from: t.string(),
      part: t.int(),
      offset: t.bigint(),
      kind: t.string(),
      epoch: t.int(),
    },
    {
      metadata: {
        ...metadata,
        utc: "timestamp",
        from: "topic",
        part: "partition",
        offset: "offset",
        kind: "timestamp-type",
        epoch: "leader-epoch",
      },
    },
  );
  const rows = await rowsOf(kafkaSource(schema, { ...at(topic), ...toTheEnd }, context));
  expect(rows[0].at).toBe("2024-02-29T08:00:00.123");
  expect(Buffer.from(rows[2].tags.get("a")).toString()).toBe("b");
  expect(rows[2]).toMatchObject({
    id: 3,
    utc: "1970-01-01T00:00:01.500Z",
    from: topic,
    part: 0,
    offset: 2n,
    kind: "CreateTime",
    epoch: 0,
  });
});

it("hides aborted transactions, also when a key looks like an abort marker, and ends after a last marker", async () => {
  const { java } = broker;
  const topic = await java.newTopic();
  const settings = { "transactional.id": uniqueName("txn") };
  await java.produce(topic, [userMessage(1)], settings);
  await java.produce(topic, [{ ...userMessage(2), key: Buffer.alloc(4) }, userMessage(3)], settings, { abort: true });
  await java.produce(topic, [userMessage(4)], settings);
  const idsWith = async (isolationLevel) =>
    (await rowsOf(kafkaSource(users, { ...at(topic), ...toTheEnd, isolationLevel }))).map(({ id }) => id);
  await eventually(async () => expect(await idsWith(undefined)).toEqual([1, 4]));
  expect(await idsWith("read_uncommitted")).toEqual([1, 2, 3, 4]);
});

it("reads a compacted topic, whose batches have gaps or are empty", async () => {
  const { java } = broker;
  const topic = await java.newTopic(1, {
    "cleanup.policy": "compact",
    "segment.ms": 1,
    "min.cleanable.dirty.ratio": 0,
  });
  for (const round of range(4))
    await java.produce(
      topic,
      range(3).map((id) => userMessage(id, `round ${round}`)),
    );
  await java.produce(topic, [userMessage(9)]);
  await eventually(async () => expect(await java.consume(topic)).toHaveLength(4), 120_000, 500);
  // One batch a fetch, so that an empty one is all that a reply holds.
  const options = { ...keyed(topic), boundedMode: "latest-offset", maxPartitionFetchBytes: 1 };
  expect(await rowsOf(upsertKafkaSource(users, options))).toEqual([
    ...range(3).map((id) => ({ id, name: "round 3" })),
    { id: 9, name: "user 9" },
  ]);
});

it("reads a batch of 200,000 messages", async () => {
  const topic = await broker.java.newTopic();
  const settings = { "compression.type": "zstd", "batch.size": 8_000_000, "linger.ms": 60_000 };
  await broker.java.produce(
    topic,
    range(200_000).map(() => ({ value: "1,a" })),
    settings,
  );
  await using source = await kafkaSource(users, { ...at(topic), format: "csv", ...toTheEnd });
  let largest = 0;
  for await (const { changes } of source.batches()) largest = Math.max(largest, changes.length);
  expect(source.stats()).toMatchObject({ read: 200_000, fraction: 1 });
  expect(largest).toBe(2000);
});

it.each(["debezium-json", "canal-json", "maxwell-json"])(
  "carries a changelog in %s, each row's changes in order",
  async (format) => {
    const topic = await broker.java.newTopic(4);
    const sink = await kafkaSink(users, { ...at(topic), format });
    const ids = range(20);
    const row = (id, name) => ({ id, name });
    for (const change of [
      (id) => insert(row(id, "a")),
      (id) => update(row(id, "b"), row(id, "a")),
      (id) => remove(row(id, "b"), row(id, "b")),
    ]) {
      await sink.write(ids.map(change));
      await sink.flush();
    }
    await sink.close();
    const changes = await changesOf(kafkaSource(users, { ...at(topic), format, ...toTheEnd }));
    expect(changes.sort(byId)).toMatchObject(
      ids.flatMap((id) => [
        { op: "insert", row: row(id, "a") },
        { op: "update", row: row(id, "b"), before: row(id, "a") },
        { op: "delete", row: row(id, "b") },
      ]),
    );
    expect(new Set((await broker.java.consume(topic)).map(({ partition }) => partition)).size).toBe(4);
  },
);

it("splits a row between a prefixed key and the value", async () => {
  const topic = await broker.java.newTopic();
  const schema = table({ name: t.string(), k_id: t.int(), id: t.string() });
  const options = {
    ...keyed(topic),
    format: "csv",
    keyFields: "k_id",
    keyFieldsPrefix: "k_",
    valueFieldsInclude: "EXCEPT_KEY",
  };
  const sink = await kafkaSink(schema, options);
  await sink.write([{ name: "Ada", k_id: 7, id: "x" }]);
  await sink.close();
  expect(await broker.java.consume(topic)).toMatchObject([{ key: '{"id":7}', value: "Ada,x" }]);
  await broker.java.produce(topic, [{ value: "Bo,y" }, { key: '{"id":8}', value: null }]);
  expect(await rowsOf(kafkaSource(schema, { ...options, ...toTheEnd }))).toEqual([
    { name: "Ada", k_id: 7, id: "x" },
    { name: "Bo", k_id: null, id: "y" },
  ]);
});

it("tells an upsert whose only csv column is null or empty from a tombstone", async () => {
  const options = { ...keyed(await broker.java.newTopic()), format: "csv", valueFieldsInclude: "EXCEPT_KEY" };
  const sink = await upsertKafkaSink(users, options);
  await sink.write([{ id: 1, name: null }, { id: 2, name: "" }, remove({ id: 3 })]);
  await sink.close();
  const changes = await changesOf(upsertKafkaSource(users, { ...options, boundedMode: "latest-offset" }));
  expect(changes.map(({ op, row }) => [op, row.id])).toEqual([
    ["update", 1],
    ["update", 2],
    ["delete", 3],
  ]);
});

it("retries the error codes that Java retries, of those that kafkajs knows", async () => {
  const known = range(88, 1);
  const inJava = await broker.java.retriableCodes();
  expect(known.filter((code) => refusal(code, "").retryable)).toEqual(known.filter((code) => inJava.includes(code)));
});

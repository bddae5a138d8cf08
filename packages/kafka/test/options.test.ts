import { t, table } from "@rowtide/core";
import { connectors, kafkaSink } from "@rowtide/kafka";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parseJaas } from "../src/client/security.js";

const [kafka, upsert] = connectors;
const users = table({ id: t.int(), name: t.string() }, { primaryKey: ["id"] });
const appends = { bounded: true, changelog: "insert-only" };
const base = {
  topic: "users",
  "properties.bootstrap.servers": "127.0.0.1:28000",
  format: "json",
  "properties.group.id": "g",
};
const tableWith = (options, schema = users) => ({
  name: "users",
  schema,
  options: Object.fromEntries(Object.entries({ ...base, ...options }).filter(([, value]) => value !== undefined)),
});

describe("the offline check", () => {
  it.each([
    [{ topic: undefined }, "either 'topic' or 'topic-pattern'"],
    [{ "topic-pattern": "u.*" }, "either 'topic' or 'topic-pattern'"],
    [{ topic: "a b" }, "topic names of letters"],
    [{ "properties.bootstrap.servers": "localhost" }, "a list of host:port"],
    [{ "properties.group.id": undefined }, "set 'properties.group.id', or choose another mode"],
    [{ "scan.startup.mode": "timestamp" }, "'scan.startup.timestamp-millis' is required"],
    [{ "scan.bounded.timestamp-millis": "5" }, "is set, but 'scan.bounded.mode' is unbounded"],
    [
      { "scan.startup.mode": "specific-offsets", "scan.startup.specific-offsets": "0:1" },
      "such as partition:0,offset:42",
    ],
    [{ "scan.startup.mod": "latest-offset" }, "did you mean 'scan.startup.mode'"],
    [{ "properties.max.poll.interval.ms": "1000" }, "must be at least 'properties.session.timeout.ms'"],
    [{ format: "avro" }, "unknown format 'avro'"],
    [{ "key.format": "json" }, "'key.format' needs 'key.fields'"],
    [{ "key.fields": "id" }, "'key.format' is required"],
    [{ "key.format": "json", "key.fields": "di" }, "the key names di; the stored columns are id, name"],
    [{ "key.format": "canal-json", "key.fields": "id" }, "must be csv or json"],
    [{ "key.format": "json", "key.fields": "id", "key.fields-prefix": "i" }, "needs 'value.fields-include'"],
    [{ "properties.security.protocol": "SASL_SSL" }, "'properties.sasl.mechanism' is required"],
    [{ "properties.sasl.mechanism": "GSSAPI" }, "one of PLAIN, SCRAM-SHA-256, SCRAM-SHA-512"],
    [{ "properties.sasl.jaas.config": "x" }, "is set, but 'properties.security.protocol' is PLAINTEXT"],
    [{ "properties.ssl.truststore.location": "x" }, "is set, but 'properties.security.protocol' is PLAINTEXT"],
  ])("of a source refuses %j", (options, message) => {
    expect(() => kafka.source.check(tableWith(options))).toThrow(message);
  });

  it.each([
    [{ topic: "a;b" }, "with one name"],
    [{ "sink.delivery-guarantee": "exactly-once" }, "one of at-least-once, none"],
    [{ "sink.buffer-flush.max-rows": "5", "sink.buffer-flush.interval": "1s" }, "are for upsert-kafka"],
    [{ "sink.partitioner": "round-robin", format: "debezium-json" }, "would lose the order"],
  ])("of a sink refuses %j", (options, message) => {
    expect(() => kafka.sink.check(tableWith(options), appends)).toThrow(message);
  });

  it("refuses changes that the format cannot carry", () => {
    const changes = { bounded: false, changelog: "upsert" };
    expect(() => kafka.sink.check(tableWith({}), changes)).toThrow("use upsert-kafka, or a format such as");
    expect(kafka.sink.check(tableWith({ format: "debezium-json" }), changes)).toEqual({ key: ["id"] });
    expect(kafka.sink.check(tableWith({}), appends)).toEqual({ key: [] });
  });

  it("of upsert-kafka needs a primary key, a key format and a plain value format", () => {
    const check = (options, schema) => upsert.source.check(tableWith({ "key.format": "json", ...options }, schema));
    expect(check({ "properties.group.id": undefined })).toEqual({
      bounded: false,
      changelog: "upsert",
      shardable: false,
    });
    expect(() => check({}, table({ id: t.int() }))).toThrow("needs a PRIMARY KEY");
    expect(() => check({ "key.format": undefined })).toThrow("'key.format' is required");
    expect(() => check({ format: "debezium-json" })).toThrow("use the kafka connector");
  });

  it("knows each metadata key's type, and which can be written", () => {
    const withMetadata = (type, key) => tableWith({}, table({ id: t.int(), m: type }, { metadata: { m: key } }));
    expect(() => kafka.source.check(withMetadata(t.int(), "ofset"))).toThrow(
      "there is no metadata 'ofset'; the keys are",
    );
    expect(() => kafka.source.check(withMetadata(t.date(), "offset"))).toThrow("is BIGINT, not DATE");
    expect(() => kafka.sink.check(withMetadata(t.bigint(), "offset"), appends)).toThrow("declare the column VIRTUAL");
  });

  it("does not pass over a known property that TypeScript gives among the others", async () => {
    const options = { topic: "users", bootstrapServers: "127.0.0.1:28000", format: "json" };
    await expect(kafkaSink(users, { ...options, properties: { "security.protocol": "SSL" } })).rejects.toThrow(
      "give 'security.protocol' as the option 'securityProtocol'",
    );
  });
});

describe("a JAAS configuration", () => {
  it.each([
    ['a.b.PlainLoginModule required username="u" password="p;=,";', "p;=,"],
    ["M required\n  password = 'say \"p\"'\n  username=u ;", 'say "p"'],
    ['M required username="u" password="a\\"b\\\\c\\t\\101"', 'a"b\\c\tA'],
  ])("is read from %j", (text, password) => {
    expect(parseJaas(text)).toEqual({ username: "u", password });
  });

  it("is refused without being quoted, however it is damaged", () => {
    const intact = 'M required username="u" password="hunter2";';
    const edit = fc.tuple(fc.nat(intact.length), fc.nat(5), fc.string({ unit: fc.constantFrom(..."\"'\\=; x") }));
    let refused = 0;
    const property = fc.property(edit, ([at, length, put]) => {
      try {
        parseJaas(intact.slice(0, at) + put + intact.slice(at + length));
      } catch (error) {
        refused++;
        expect(error.message).toMatch(/^'properties.sasl.jaas.config' must have the form: [^2]*$/);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
    expect(refused).toBeGreaterThan(200);
  });
});

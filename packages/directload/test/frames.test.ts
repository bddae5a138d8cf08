import { pipe, t, table } from "@rowtide/core";
import { Reader } from "@rowtide/obkv-client";
import { expect, test } from "vitest";
import { javaFrame, payloadOf, recordedLoads, replay } from "../../obkv-client/test/direct-load/recorded.js";
import { directLoadSink } from "../src/index.js";

const COLUMNS = {
  id: [t.int(), 1],
  c_bool: [t.boolean(), true],
  c_tiny: [t.tinyint(), 7],
  c_small: [t.smallint(), 300],
  c_int: [t.int(), 70_000],
  c_big: [t.bigint(), 5_000_000_000n],
  c_float: [t.float(), 1.5],
  c_double: [t.double(), 2.25],
  c_dec: [t.decimal(20, 10), "3.14"],
  c_char: [t.char(3), "abc"],
  c_text: [t.string(), "hello"],
  c_bytes: [t.bytes(), Uint8Array.of(1, 2)],
  c_date: [t.date(), "2024-02-29"],
  c_time: [t.time(3), "12:34:56.789"],
  c_ts: [t.timestamp(6), "2024-02-29 12:34:56.789123"],
  c_array: [t.array(t.string()), ["a", "b"]],
} as const;

const hex = (text: string): string => Buffer.from(text, "latin1").toString("hex");

function argumentOf(frame: Buffer): Buffer {
  const body = new Reader(payloadOf(frame)).struct();
  body.struct();
  body.i8();
  body.bytes();
  return body.bytes();
}

test("a row of every type goes out as the Flink connector sends it, but for three differences", async () => {
  const flink = recordedLoads.find(({ input }) => input.kind === "flink").exchanges;
  // Its logins and polls were not recorded, so those of another load answer ours.
  const { port, received } = await replay(recordedLoads[0].exchanges);
  const columns = Object.entries(COLUMNS);
  const schema = table(columns.map(([name, [type]]) => ({ name, type })));
  const account = { username: "root", tenantName: "test", password: "secret", schemaName: "test" };
  const sink = await directLoadSink(schema, { host: "127.0.0.1", port, ...account, tableName: "t", parallel: 1 });

  await pipe([Object.fromEntries(columns.map(([name, [, value]]) => [name, value]))], sink);

  const ours = (call: string) => argumentOf(received.find((one) => one.call === call).frame);
  const javas = (call: string) => argumentOf(javaFrame(flink, call));
  // Java names no columns, so its values bind by position.
  const names = hex(`\x10${columns.map(([name]) => `${String.fromCharCode(name.length)}${name}\0`).join("")}`);
  expect(ours("load BEGIN").toString("hex")).toBe(javas("load BEGIN").toString("hex").replace(/0000$/, `${names}00`));
  const expectedRows = javas("load INSERT")
    .toString("hex", 9)
    // Java sends a TIME as an instant in 1970, which the server's zone shifts, and drops its fraction.
    .replace("12053f0680b8e8dea801", `16002d0a0c${hex("12:34:56.789")}00`)
    // It sends a TIMESTAMP as an instant too. A wall clock passes through no zone.
    .replace("12053f0683cda9", "11053f0683cda9");
  expect(ours("load INSERT").toString("hex", 9)).toBe(expectedRows);
  expect(ours("load COMMIT")).toEqual(javas("load COMMIT"));
});

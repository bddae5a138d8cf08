import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipe } from "@rowtide/core";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Job, repoPath, startProgram } from "../../../test/support/index.js";
import { beginDirectLoad, directLoadSink } from "../src/index.js";
import { withLoadClient } from "./java.js";
import { PAIR, pairs, useOceanBase } from "./oceanbase.js";

const db = useOceanBase();
const home = mkdtempSync(join(tmpdir(), "rowtide-java-"));
let client: Job;

beforeAll(async () => {
  const classpath = await withLoadClient(repoPath("packages/directload/test/java/LoadClient.java"));
  const { host, port, tenantName, username, password, schemaName } = db.options("rpc", "");
  const flags = ["-XX:TieredStopAtLevel=1", `-Duser.home=${home}`, "-Duser.timezone=UTC", "-cp", classpath];
  client = startProgram("java", [...flags, "LoadClient", host, `${port}`, tenantName, username, password, schemaName]);
});
afterAll(async () => {
  await client?.kill();
  rmSync(home, { recursive: true });
});

async function java(...words: string[]): Promise<string> {
  client.output.stdout = "";
  client.child.stdin.write(`${words.join("\t")}\n`);
  return (await client.waitFor(/^=(.*)\n/m))[1];
}

test("the real Java client loads every kind of object", async () => {
  const columns = [
    ["INT PRIMARY KEY", "int:-7", -7],
    ["TINYINT", "byte:-128", -128],
    ["SMALLINT", "short:-300", -300],
    ["BIGINT", "long:-9223372036854775808", "-9223372036854775808"],
    ["FLOAT", "float:0.1", 0.1],
    ["DOUBLE", "double:-2.25e300", -2.25e300],
    ["DECIMAL(20,10)", "text:0E-10", "0.0000000000"],
    ["VARCHAR(20)", "text:it's 中文 #1", "it's 中文 #1"],
    ["DATE", "date:2024-02-29", "2024-02-29"],
    ["TIMESTAMP(6) NULL", "timestamp:2024-02-29 12:34:56.789123", "2024-02-29 12:34:56.789123"],
    ["INT", "null:", null],
  ] as const;
  const name = await db.create(columns.map(([type], index) => `c${index} ${type}`).join(", "));
  await java("begin", name, "REPLACE");
  expect(await java("write", ...columns.map(([, word]) => word))).toBe("ok");
  expect(await db.rows(name)).toEqual([]);
  expect(await java("commit")).toBe("ok");
  expect(await db.rows(name)).toEqual([columns.map(([, , stored]) => stored)]);
});

test("it is told of a duplicate and of a missing table, and its close aborts", async () => {
  const name = await db.create(PAIR);
  expect(await java("begin", "nowhere", "REPLACE")).toMatch(/^failed: .*(OB_ERR_UNKNOWN_TABLE|TABLE_NOT_EXIST)/);
  await java("begin", name, "STOP_ON_DUP");
  const outcomes = [await java("write", "int:1", "int:1"), await java("write", "int:1", "int:2"), await java("commit")];
  expect(outcomes.join()).toMatch(/^ok,.*OB_ERR_PRIMARY_KEY_DUPLICATE/);
  await java("close");

  await java("begin", name, "REPLACE");
  await java("write", "int:-1", "int:1");
  expect(await db.isWritable(name)).toBe(false);
  expect(await java("close")).toBe("ok");
  await db.expectUnchanged(name);
});

test("Java writes into our load, and we write into Java's", async () => {
  const name = await db.create(PAIR);
  const options = db.options("rpc", name);
  const ours = await beginDirectLoad(pairs, options);
  expect(await java("attach", name, ours.id.replace(/\..*/, ""))).toBe("ok");
  expect(await java("write", "int:1", "int:10")).toBe("ok");
  await ours.commit();

  const loadId = await java("begin", name, "REPLACE");
  await pipe([{ id: 2, v: 20 }], await directLoadSink(pairs, { ...options, loadId }));
  expect(await java("commit")).toBe("ok");
  expect(await db.rows(name)).toEqual([
    [1, 10],
    [2, 20],
  ]);
});

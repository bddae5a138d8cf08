import { pipe } from "@rowtide/core";
import { expect, test } from "vitest";
import { runCli } from "../../../test/support/index.js";
import { directLoadSink } from "../src/index.js";
import { pairsJob } from "./jobs.js";
import { PAIR, pairs, somePairs, useOceanBase } from "./oceanbase.js";

const db = useOceanBase();
const ID_VARIABLE = ["$", "{LOAD_ID}"].join("");

async function beginByCommand(more = {}) {
  const name = await db.create(PAIR);
  const options = db.options("rpc", name, more);
  const rowtide = (command: string[], first = 0, env = {}) =>
    runCli([...command, "-e", pairsJob({ ...options, loadId: ID_VARIABLE }, first, first + 999)], { env });
  const begun = await rowtide(["load", "begin"]);
  expect(begun).toMatchObject({ status: 0, stdout: expect.stringMatching(/^\S+\n$/) });
  const id = begun.stdout.trim();
  return { name, id, options, rowtide: (command: string[], first = 0) => rowtide(command, first, { LOAD_ID: id }) };
}

test("four writers in separate processes give 0 rows before the one commit, and 4,000 after", async () => {
  const { name, rowtide } = await beginByCommand({ heartbeatTimeout: "3s", heartbeatInterval: "1s" });
  // No process is left to send heartbeats, and the load outlives their timeout all the same.
  await db.query("SELECT SLEEP(3.5)");
  const writers = await Promise.all([0, 1000, 2000, 3000].map((first) => rowtide(["run"], first)));
  expect(writers).toMatchObject(writers.map(() => ({ status: 0 })));
  expect(await db.count(name)).toBe(0);

  expect(await rowtide(["load", "commit"])).toMatchObject({ status: 0 });
  expect(await db.count(name)).toBe(4000);
  const [again, abort] = await Promise.all(["commit", "abort"].map((verb) => rowtide(["load", verb])));
  expect(again).toMatchObject({ status: 0 });
  expect(abort).toMatchObject({ status: 1, stderr: expect.stringContaining("already committed") });
});

test("an aborted load stores nothing, and cannot be committed", async () => {
  const { name, id, options, rowtide } = await beginByCommand();
  await pipe(somePairs(10, -1), await directLoadSink(pairs, { ...options, loadId: id }));
  expect(await db.isWritable(name)).toBe(false);
  expect(await rowtide(["load", "abort"])).toMatchObject({ status: 0 });
  expect(await rowtide(["load", "commit"])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("was aborted"),
  });
  await db.expectUnchanged(name);
});

test("with several lanes, the last row of each key still wins", async () => {
  const name = await db.create(PAIR);
  const rows = somePairs(2000).map(({ v }) => ({ id: v % 50, v }));
  await pipe(rows, await directLoadSink(pairs, db.options("rpc", name, { parallelism: 4, bufferSize: 7 })));
  expect(await db.rows(name)).toEqual(rows.slice(-50).map(({ id, v }) => [id, v]));
});

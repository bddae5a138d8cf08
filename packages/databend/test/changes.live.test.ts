import { mkdtemp, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Predicate, type Schema, t, table } from "@rowtide/core";
import { expect, onTestFinished, test } from "vitest";
import { databendSource } from "../src/index.js";
import { createTable, sql } from "./engine.js";

const fields = { id: t.int(), v: t.string() };
const keyed = table(fields, { primaryKey: ["id"] });

async function followed(suffix = "change_tracking = true") {
  const options = {
    ...(await createTable("id Int32, v String", suffix)),
    scanMode: "changes",
    pollInterval: 20,
  } as const;
  const stateDir = await mkdtemp(join(tmpdir(), "rowtide-state-"));
  onTestFinished(() => rm(stateDir, { recursive: true }));
  const run = async (...statements: string[]) => {
    for (const statement of statements) await sql(statement.replace("$t", options.tableName));
  };
  /** Starts a job, reads one range of changes, and stops. */
  async function next({ ack = true, schema = keyed as Schema, predicates = [] as Predicate[], more = {} } = {}) {
    await using source = await databendSource(schema, { ...options, ...more, predicates }, { stateDir });
    const shown: string[] = [];
    for await (const batch of source.batches()) {
      for (const { op, row, before } of batch.changes) {
        shown.push(`${op} ${op === "update" ? `${before?.v}>` : ""}${row.id}${row.v}`);
      }
      if (!batch.ack) continue;
      if (ack) await batch.ack();
      break;
    }
    return shown;
  }
  return { options, stateDir, run, next };
}

test("it reads the rows, and then the net changes, with the halves of an update joined", async () => {
  const { run, next, options } = await followed();
  await run("INSERT INTO $t VALUES (1, 'a'), (2, 'a'), (3, 'a'), (4, 'a')");
  expect((await next()).sort()).toEqual(["insert 1a", "insert 2a", "insert 3a", "insert 4a"]);
  await run(
    "UPDATE $t SET v = 'b' WHERE id = 1",
    "REPLACE INTO $t ON (id) VALUES (2, 'b'), (5, 'b'), (6, 'b')",
    "DELETE FROM $t WHERE id IN (3, 6)",
  );
  // One row a page, so that every pair is cut in two.
  const more = { url: `${options.url}?max_rows_per_page=1` };
  expect(await next({ more })).toEqual(["update a>1b", "update a>2b", "delete 3a", "insert 5b"]);
  await run("TRUNCATE TABLE $t");
  expect(await next()).toEqual(["delete 1b", "delete 2b", "delete 4a", "delete 5b"]);
});

test("without a key, deletes come first; a row updated out of a filter is deleted", async () => {
  const { run, next } = await followed();
  const job = { schema: table(fields) as Schema, predicates: [{ op: "<", column: "v", value: "z" } as const] };
  await run("INSERT INTO $t VALUES (1, 'a'), (2, 'a'), (3, 'z')");
  expect(await next(job)).toHaveLength(2);
  await run("UPDATE $t SET v = if(id = 1, 'z', 'b')");
  const shown = await next(job);
  expect([shown.slice(0, 2).sort(), shown.slice(2).sort()]).toEqual([
    ["delete 1a", "delete 2a"],
    ["insert 2b", "insert 3b"],
  ]);
});

test("an unacknowledged range comes again as it was, so a row that came and went is still deleted", async () => {
  const { run, next } = await followed();
  for (const id of [1, 2]) {
    await run(`INSERT INTO $t VALUES (${id}, 'a')`);
    expect(await next({ ack: false })).toEqual([`insert ${id}a`]);
    await run("DELETE FROM $t");
    expect(await next()).toEqual([`insert ${id}a`]);
    expect(await next()).toEqual([`delete ${id}a`]);
  }
});

test("tracking must be on, and may have been turned on after the last write", async () => {
  const { run, next } = await followed("");
  await run("INSERT INTO $t VALUES (1, 'a'), (2, 'a'), (3, NULL)");
  const error = await next().catch((failure) => failure);
  expect(error.code).toBe("MISSING_PREREQUISITE");
  await run(error.message.slice(error.message.indexOf("ALTER")));
  expect(await next()).toHaveLength(3);
  await run(
    "UPDATE $t SET v = 'b' WHERE id = 1",
    "DELETE FROM $t WHERE id = 2",
    "INSERT INTO $t VALUES (4, 'a'), (4, 'a')",
  );
  expect(await next()).toEqual(["update a>1b", "delete 2a", "insert 4a", "insert 4a"]);
  await run("UPDATE $t SET v = 'c' WHERE id = 1");
  expect(await next()).toEqual(["update b>1c"]);
});

test("a running job waits for a table's first write, and goes on", async () => {
  const { run, options, stateDir } = await followed();
  const writing = run("INSERT INTO $t VALUES (1, 'a')");
  const ops: string[] = [];
  for await (const { op } of await databendSource(keyed, options, { stateDir })) {
    if (ops.push(op) === 2) break;
    await writing;
    await run("DELETE FROM $t");
  }
  expect(ops).toEqual(["insert", "delete"]);
});

test("a purged snapshot is an error that says what to do, and that cure works", async () => {
  const { run, next, stateDir } = await followed();
  await run("INSERT INTO $t VALUES (1, 'a')");
  await next();
  await run("UPDATE $t SET v = 'b'", "UPDATE $t SET v = 'c'");
  await run("SETTINGS (data_retention_time_in_days = 0) OPTIMIZE TABLE $t PURGE");
  const path = join(stateDir, (await readdir(stateDir))[0] ?? "");
  await expect(next()).rejects.toMatchObject({
    code: "POSITION_LOST",
    message: expect.stringContaining(`delete ${path}`),
  });
  await rm(path);
  expect(await next()).toEqual(["insert 1c"]);
});

test("jobs with their own scan.state-id keep their own positions", async () => {
  const { run, next } = await followed();
  await run("INSERT INTO $t VALUES (1, 'a')");
  for (const stateId of ["one", "two"]) expect(await next({ more: { stateId } })).toEqual(["insert 1a"]);
});

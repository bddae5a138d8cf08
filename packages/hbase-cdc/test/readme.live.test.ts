import { randomUUID } from "node:crypto";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dropPeer } from "@rowtide/hbase-cdc";
import { expect, onTestFinished, test } from "vitest";
import { HBaseJava } from "../../../test/support/hbase-java.js";
import {
  engineAddress,
  eventually,
  examplesIn,
  repoPath,
  runCli,
  startCli,
  startScript,
  uniqueName,
} from "../../../test/support/index.js";

const PAGE = "packages/hbase-cdc/README.md";

test("the examples follow one peer in turn, and each job exits by itself", async () => {
  const zookeeperQuorum = await engineAddress("hbase");
  const java = await HBaseJava.start(zookeeperQuorum);
  const [users, visits, peerId] = [uniqueName("users"), uniqueName("visits"), uniqueName("peer")];
  onTestFinished(async () => {
    await dropPeer(peerId, { zookeeperQuorum }).catch(() => {});
    await java.drop(users, visits).finally(() => java.close());
  });
  for (const name of [users, visits]) await java.create(name, { families: ["info"] });
  const adapted = (code) =>
    code
      .replaceAll("localhost:2181", zookeeperQuorum)
      .replaceAll("users_copy", peerId)
      .replace(/(["'])users\1/g, `$1${users}$1`)
      .replace('"visits"', `"${visits}"`);
  const [rows, events] = examplesIn(PAGE, "ts").map((code) => {
    const file = repoPath(`generated/example-${randomUUID()}.ts`);
    mkdirSync(repoPath("generated"), { recursive: true });
    writeFileSync(file, adapted(code));
    onTestFinished(() => rmSync(file));
    return file;
  });
  const put = (row, qualifier, value) => java.mutate(users, [{ row, column: `info:${qualifier}`, value }]);

  await put("ada", "name", "Ada");
  const sql = startCli(["run", "--output", "json", "-e", adapted(examplesIn(PAGE, "sql")[0])]);
  await sql.waitFor(/takes the edits/);
  await put("ada", "city", "London");
  await sql.waitFor(/London/);
  const { status, stdout } = await sql.kill("SIGTERM");
  expect([status, ...stdout.trim().split("\n").map(JSON.parse)]).toEqual([
    0,
    { op: "+I", id: "ada", name: "Ada", city: null },
    { op: "+U", id: "ada", name: "Ada", city: "London" },
  ]);

  await java.mutate(users, [{ kind: "deleteRow", row: "ada" }]);
  expect(await startScript(rows).ended).toMatchObject({ status: 0, stdout: "delete ada undefined\n" });

  await put("grace", "city", "Arlington");
  const job = startScript(events);
  await eventually(
    async () => expect(await java.scan(visits, { row: "Arlington" })).toMatchObject([{ column: "info:grace" }]),
    150_000,
  );
  expect(await job.kill("SIGTERM")).toMatchObject({ status: 0 });
  expect(await runCli(["cdc", "drop", peerId, "--zookeeper", zookeeperQuorum])).toMatchObject({ status: 0 });
  expect(await java.peers()).not.toContain(peerId);
});

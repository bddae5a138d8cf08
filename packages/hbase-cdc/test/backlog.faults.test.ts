import { pipe, t, table } from "@rowtide/core";
import { hbaseEventSource } from "@rowtide/hbase-cdc";
import { expect, onTestFinished, test } from "vitest";
import { repoPath, startScript } from "../../../test/support/index.js";
import { startHBase } from "../../dev/src/hbase/index.js";
import { hbaseSink } from "../../inlong-hbase/src/index.js";

const ROWS = 500_000;
const qualifiers = [..."abcdefgh"];

test("a backlog of four million cells drains in under 300 MB, as cells and as rows", async () => {
  const hbase = await startHBase({ ports: "free" });
  onTestFinished(() => hbase.stop());
  const options = { zookeeperQuorum: hbase.address, tableName: "backlog" };
  const schema = table({ id: t.string(), f: t.row(Object.fromEntries(qualifiers.map((name) => [name, t.string()]))) });
  const sink = await hbaseSink(schema, { ...options, autoCreate: true });
  for (const peerId of ["cells", "rows"]) {
    await (await hbaseEventSource({ ...options, peerId, replicationEnableScope: true, deserializer: String })).close();
  }
  const f = Object.fromEntries(qualifiers.map((name) => [name, name.repeat(12)]));
  function* rows() {
    for (let index = 0; index < ROWS; index++) yield { id: String(index).padStart(16, "0"), f };
  }
  await pipe(rows(), sink);

  for (const [level, count] of Object.entries({ cells: ROWS * qualifiers.length, rows: ROWS })) {
    const given = JSON.stringify({ ...options, peerId: level, level, count, qualifiers });
    const { status, stdout, stderr } = await startScript(repoPath("packages/hbase-cdc/test/drain-job.ts"), [given])
      .ended;
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
    const { read, peakMb } = JSON.parse(stdout);
    expect(read).toBe(count);
    expect(peakMb).toBeLessThan(300);
  }
});

import { existsSync, readFileSync, readlinkSync } from "node:fs";
import { pipe, t, table } from "@rowtide/core";
import { directLoadSink } from "@rowtide/directload";
import { SqlSession } from "@rowtide/obkv-client";
import { expect, onTestFinished, test } from "vitest";
import { runCommand } from "../src/frame/index.js";
import { startOceanBase } from "../src/oceanbase/index.js";

test("the kernel runs with telemetry off and out of the network's reach, behind its relay and stand-in", async () => {
  const engine = await startOceanBase({ ports: "free" });
  onTestFinished(() => engine.stop());
  const kernel = `/proc/${engine.pids[0]}`;
  const folder = readlinkSync(`${kernel}/cwd`);
  expect(readFileSync(`${kernel}/environ`, "utf8").split("\0")).toContain("TELEMETRY_ENABLED=false");
  expect(readFileSync(`${kernel}/cmdline`, "utf8").split("\0")).toContain("--embedded");
  const canIsolate = await runCommand("unshare", ["-rn", "true"]).then(
    () => true,
    () => false,
  );
  expect(readlinkSync(`${kernel}/ns/net`) !== readlinkSync("/proc/self/ns/net")).toBe(canIsolate);

  const { sqlPort, standIn } = engine;
  const account = { username: "root", tenantName: "sys", password: "", schemaName: "test" };
  const options = { host: "127.0.0.1", port: standIn.rpcPort, sqlPort, ...account, tableName: "t", autoCreate: true };
  await pipe([{ id: 7 }], await directLoadSink(table({ id: t.int() }), options));
  const session = await SqlSession.open({ host: "127.0.0.1", port: sqlPort, user: "root", database: "test" });
  expect(await session.queryArrays("SELECT * FROM t").finally(() => session.close())).toEqual([[7]]);

  await engine.stop();
  expect([kernel, folder].filter(existsSync)).toEqual([]);
});

import { mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import {
  eventually,
  examplesIn,
  runCli,
  runSql,
  runTypeScriptExample,
  scratchFolder,
  startCli,
} from "../../../test/support/index.js";
import { runCommand } from "../../dev/src/frame/index.js";

/** Keeps these engines apart from any that the user has started, and shows what they leave behind. */
function isolated(more: Record<string, string> = {}) {
  const folder = scratchFolder();
  const env = { XDG_RUNTIME_DIR: folder, TMPDIR: folder, ...more };
  onTestFinished(async () => void (await runCli(["dev", "down"], { env })));
  const leftovers = async () => [
    ...readdirSync(folder).filter((name) => name.startsWith("rowtide-")),
    ...(await runCommand("ps", ["-ww", "-eo", "args"]))
      .split("\n")
      .filter((line) => line.includes(`${folder}/rowtide-`)),
  ];
  return { env, leftovers };
}

test("up leaves an engine running, status finds it, and down leaves nothing", async () => {
  const { env, leftovers } = isolated();
  const up = await runCli(["dev", "up", "databend", "--free-ports"], { env });
  expect(up.status, up.stderr).toBe(0);
  const [url] = /databend:\/\/127\.0\.0\.1:\d+/.exec(up.stdout) ?? [];
  expect(
    await runSql(`CREATE CATALOG c WITH ('type' = 'databend', 'url' = '${url}'); USE CATALOG c; SHOW TABLES`),
  ).toEqual([]);
  const status = await runCli(["dev", "status"], { env });
  expect(status.stdout).toContain(up.stdout);
  expect(status.stdout).toMatch(/^hbase +not running$/m);
  expect(await leftovers()).not.toEqual([]);

  expect(await runCli(["dev", "down"], { env })).toMatchObject({ status: 0, stderr: "Stopped databend\n" });
  expect(await leftovers()).toEqual([]);
});

test.for([
  ["SIGINT", []],
  ["SIGKILL", []],
  ["SIGKILL", ["--foreground"]],
] as const)("%s while HBase starts with %j leaves nothing", async ([signal, flags]) => {
  const { env, leftovers } = isolated();
  const job = startCli(["dev", "up", "hbase", "--free-ports", ...flags], { env });
  await job.waitFor(/Starting HBase/, 900_000);
  await eventually(async () => expect((await leftovers()).join()).toContain("HMaster"));
  await job.kill(signal);
  await eventually(async () => expect(await leftovers()).toEqual([]));
});

test("a port in use gets one line", async () => {
  // If listening fails, something else holds the port, which serves as well.
  const holder = createServer()
    .on("error", () => {})
    .listen(2181, "127.0.0.1");
  onTestFinished(() => void holder.close());
  const { status, stderr } = await runCli(["dev", "up", "hbase"], isolated());
  expect(status).toBe(1);
  expect(stderr).toMatch(/^error: hbase needs port 2181, which is in use; stop what listens there.*\n$/);
});

test.for([
  [["rm"], /^error: java is not on the PATH; install JDK 17 .*\n$/],
  [["rm", "java"], /\nerror: mvn is not on the PATH; install Maven .*\n$/],
] as const)("with only %j on the PATH, one line says what to install", async ([programs, message]) => {
  const folder = scratchFolder();
  const PATH = join(folder, "bin");
  mkdirSync(PATH);
  for (const name of programs)
    symlinkSync((await runCommand("sh", ["-c", `command -v ${name}`])).trim(), join(PATH, name));
  const { status, stderr } = await runCli(
    ["dev", "up", "hbase", "--free-ports"],
    isolated({ PATH, ROWTIDE_CACHE_DIR: folder }),
  );
  expect(status).toBe(1);
  expect(stderr).toMatch(message);
});

test("the example of @rowtide/dev runs", async () => {
  expect(await runTypeScriptExample(examplesIn("packages/dev/README.md", "ts")[0])).toMatch(/Databend/);
});

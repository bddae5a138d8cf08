import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import {
  engineAddress,
  eventually,
  examplesIn,
  repoPath,
  runCli,
  runSql,
  runTypeScriptExample,
  startCli,
  startScript,
  uniqueName,
} from "./support/index.js";

const [quorum, databend, kafka] = await Promise.all([
  engineAddress("hbase"),
  engineAddress("databend"),
  engineAddress("kafka"),
]);
const addresses = { "127.0.0.1:2181": quorum, "127.0.0.1:8000": databend, "127.0.0.1:9092": kafka };
const swapped = (text: string, swaps: Record<string, string>) =>
  Object.entries(swaps).reduce((all, swap) => all.replaceAll(...swap), text);
const selectFrom = (table: string, columns: string) =>
  runSql(
    `CREATE CATALOG c WITH ('type' = 'databend', 'url' = 'databend://${databend}'); SELECT ${columns} FROM c.\`default\`.${table}`,
  );

test("the README's TypeScript writes a row, its SQL copies it, and `rowtide cdc` shows and drops the peer", async () => {
  const name = uniqueName();
  const replace = { ...addresses, '"users"': `"${name}"`, "'users": `'${name}` };
  expect(await runTypeScriptExample(examplesIn("README.md", "ts")[0], { replace })).toBe("1n Ada\n");

  const job = startCli(["run", "-e", swapped(examplesIn("README.md", "sql")[0], replace)]);
  await job.waitFor(/takes the edits/);
  expect(await selectFrom(name, "id, name")).toEqual([{ id: 1, name: "Ada" }]);
  const cdc = (...args: string[]) => runCli(["cdc", ...args, "--zookeeper", quorum]);
  const peer = async () =>
    (await cdc("list", "-o", "json")).stdout
      .split("\n")
      .filter((line) => line.includes(name))
      .map((line) => JSON.parse(line));
  expect(await peer()).toMatchObject([
    { peer: `${name}_copy`, table: name, state: "enabled", endpoint: expect.stringMatching(/:\d+$/) },
  ]);
  expect(await cdc("drop", `${name}_copy`)).toMatchObject({ status: 1, stderr: expect.stringContaining("is in use") });

  expect((await job.kill("SIGINT")).status).toBe(0);
  expect(await peer()).toMatchObject([{ job: null, endpoint: null }]);
  expect((await cdc("drop", `${name}_copy`)).status).toBe(0);
  expect(await peer()).toEqual([]);
});

test("publish.sql and worker.sql carry a row from HBase through Kafka into Databend", async () => {
  const name = uniqueName();
  const example = (file: string) =>
    swapped(readFileSync(repoPath(`examples/${file}`), "utf8"), { ...addresses, "'zipcodes": `'${name}` });
  await runSql(`CREATE TABLE z (zip_code STRING, geo ROW<latitude DOUBLE>, place ROW<city STRING>) WITH (
    'connector' = 'hbase-2.6', 'zookeeper.quorum' = '${quorum}', 'table-name' = '${name}', 'sink.auto-create' = 'true');
    INSERT INTO z VALUES ('00501', ROW(40.9), ROW('Holtsville'))`);
  const publisher = startCli(["run", "-e", example("publish.sql")]);
  await publisher.waitFor(/takes the edits/);
  const worker = startCli(["run", "-e", example("worker.sql")]);
  await worker.waitFor(/streaming until stopped/);
  await eventually(async () =>
    expect(await selectFrom(`${name}_from_kafka`, "zip_code, city")).toEqual([
      { zip_code: "00501", city: "Holtsville" },
    ]),
  );
  for (const job of [publisher, worker]) expect((await job.kill("SIGTERM")).status).toBe(0);
  expect((await runCli(["cdc", "drop", `${name}_topic`, "--zookeeper", quorum])).status).toBe(0);
});

test("the demo of `npm start` runs every step", { timeout: 900_000 }, async () => {
  const { status, stdout, stderr } = await startScript(repoPath("examples/demo/main.ts"), [], { cwd: repoPath("") })
    .ended;
  expect(status, stderr).toBe(0);
  expect(stdout.match(/42,049 rows, equal to the file/g)).toHaveLength(4);
  expect(stdout).toMatch(/42,050 rows, equal to HBase\n.*readable after \d+ ms/);
});

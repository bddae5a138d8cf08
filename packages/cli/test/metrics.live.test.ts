import { expect, test } from "vitest";
import { engineAddress, eventually, FaultProxy, runCli, startCli, uniqueName } from "../../../test/support/index.js";

async function startMonitored(sql: string, options?: Parameters<typeof startCli>[1]) {
  const job = startCli(["run", "--metrics-port", "0", "--verbose", "-e", sql], options);
  const [, origin] = await job.waitFor(/Metrics are at (http:\/\/127\.0\.0\.1:\d+)\/metrics/);
  const get = async (path: string) => {
    const response = await fetch(origin + path);
    return { status: response.status, text: await response.text() };
  };
  return { job, origin, get };
}

const KEEP_RUNNING = `CREATE TABLE ticks (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '20');`;

test("InLong's counters are exact at a 1 ms flush interval, and a label with quotes and a line break stays one", async () => {
  const tableName = uniqueName();
  const { job, origin, get } = await startMonitored(`
    CREATE TABLE s (n INT) WITH ('connector' = 'datagen', 'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '10000');
    CREATE TABLE h (k INT, f ROW<n INT>) WITH (
      'connector' = 'hbase-2.2-inlong', 'zookeeper.quorum' = '${await engineAddress("hbase")}', 'table-name' = '${tableName}',
      'sink.auto-create' = 'true', 'sink.buffer-flush.interval' = '1ms',
      'inlong.metric.labels' = 'groupId=a"b\nc\\&streamId=s&nodeId=n');
    INSERT INTO h SELECT n, ROW(n) FROM s;
    ${KEEP_RUNNING} SELECT n FROM ticks`);
  await job.waitFor(/streaming until stopped/);
  const lines = (await get("/metrics")).text.split("\n");
  const labels = `line="8",target="${tableName}"`;
  expect(lines).toContain(`numRecordsOut{${labels},groupId="a\\"b\\nc\\\\",streamId="s",nodeId="n"} 10000`);
  expect(lines).toContain(`rowtide_sink_stored_rows_total{${labels}} 10000`);
  expect(lines).toContain(`rowtide_sink_buffered_rows{${labels}} 0`);
  expect(lines).toContainEqual(expect.stringMatching(/^rowtide_source_rows_total\{line="8",.*\} 10000$/));
  expect(lines).toContainEqual(expect.stringMatching(/^process_resident_memory_bytes \d+$/));

  const second = await runCli(["run", "--metrics-port", new URL(origin).port, "-e", "SELECT 1"]);
  expect(second).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringMatching(/cannot listen on .*EADDRINUSE/),
  });
  expect((await job.kill("SIGTERM")).status).toBe(0);
});

test("readiness is false while a sink is failing, and health stays true", async () => {
  const address = await engineAddress("databend");
  const proxy = await FaultProxy.open(address);
  const { job, get } = await startMonitored(
    `${KEEP_RUNNING}
    CREATE TABLE d (n INT) WITH (
      'connector' = 'databend', 'url' = 'databend://${address}', 'table-name' = '${uniqueName()}',
      'sink.auto-create' = 'true', 'sink.flush-interval' = '100ms', 'sink.max-retries' = '1000');
    INSERT INTO d SELECT n FROM ticks`,
    { via: [proxy] },
  );
  await eventually(async () => expect((await get("/readyz")).status).toBe(200));
  proxy.refuse();
  await eventually(async () =>
    expect(await get("/readyz")).toEqual({ status: 503, text: expect.stringMatching(/is failing/) }),
  );
  expect((await get("/healthz")).status).toBe(200);
  expect((await get("/metrics")).text).toMatch(/^rowtide_sink_retries_total\{.*\} [1-9]/m);
  proxy.resume();
  await eventually(async () => expect((await get("/readyz")).status).toBe(200));
  expect((await job.kill("SIGTERM")).status).toBe(0);
  await proxy.close();
});

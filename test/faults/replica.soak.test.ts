import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { remove, t, table, update } from "@rowtide/core";
import { seededRandom } from "@rowtide/core/testing";
import { databendSource } from "@rowtide/databend";
import { dropPeer } from "@rowtide/hbase-cdc";
import { hbaseSink } from "@rowtide/inlong-hbase";
import { expect, test } from "vitest";
import { engineAddress, eventually, repoPath, startProgram, uniqueName } from "../support/index.js";

const MINUTES = Number(process.env.ROWTIDE_SOAK_MINUTES ?? 20);
const [KEYS, CHANGES_PER_TICK, TICK_MS, SAMPLE_MS] = [20_000, 100, 200, 5000];

async function sample(pid: number, metricsUrl: string) {
  const metrics = await (await fetch(metricsUrl)).text();
  const valueIn = (pattern: RegExp) => Number(pattern.exec(metrics)?.[1] ?? 0);
  const isSocket = (fd: string) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`).startsWith("socket:");
    } catch {
      return false;
    }
  };
  return {
    residentMb: Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1024,
    heapMb: valueIn(/^nodejs_heap_size_used_bytes (\d+)/m) / 2 ** 20,
    sockets: readdirSync(`/proc/${pid}/fd`).filter(isSocket).length,
    timers: valueIn(/^nodejs_active_resources\{type="Timeout"\} (\d+)/m),
  };
}

type Sample = Awaited<ReturnType<typeof sample>>;

function mediansOf(samples: Sample[]): Sample {
  const median = (name: keyof Sample) => samples.map((one) => one[name]).sort((a, b) => a - b)[samples.length >> 1];
  return Object.fromEntries(
    Object.keys(samples[0]).map((name) => [name, Math.round(median(name as keyof Sample))]),
  ) as Sample;
}

test(`the replica of examples/replica.sql stays flat for ${MINUTES} minutes`, {
  timeout: (MINUTES + 15) * 60_000,
}, async () => {
  const [zookeeperQuorum, databend] = await Promise.all([engineAddress("hbase"), engineAddress("databend")]);
  const tableName = uniqueName();
  const key = { primaryKey: ["zip_code"] } as const;
  const cells = table(
    { zip_code: t.string(), geo: t.row({ latitude: t.double() }), place: t.row({ city: t.string() }) },
    key,
  );
  const writer = await hbaseSink(cells, { zookeeperQuorum, tableName, autoCreate: true });
  const sql = readFileSync(repoPath("examples/replica.sql"), "utf8")
    .replaceAll("127.0.0.1:2181", zookeeperQuorum)
    .replaceAll("127.0.0.1:8000", databend)
    .replaceAll("'zipcodes", `'${tableName}`);
  const job = startProgram(process.execPath, [repoPath("bin/rowtide.js"), "run", "-", "--metrics-port", "0"], {
    input: sql,
  });
  const [metricsUrl] = await job.waitFor(/http:\S+\/metrics/);
  await job.waitFor(/takes the edits/);

  const random = seededRandom(1);
  const model = new Map<string, number>();
  const samples: Sample[] = [];
  let changes = 0;
  for (const start = Date.now(); Date.now() - start < MINUTES * 60_000; await sleep(TICK_MS)) {
    const tick = Array.from({ length: CHANGES_PER_TICK }, () => {
      const [zip_code, latitude] = [String(random.below(KEYS)), changes++];
      if (random.below(10) > 0) model.set(zip_code, latitude);
      else model.delete(zip_code);
      return model.has(zip_code) ? update({ zip_code, geo: { latitude }, place: { city: "x" } }) : remove({ zip_code });
    });
    await writer.write(tick);
    await writer.flush();
    if (Date.now() - start >= samples.length * SAMPLE_MS)
      samples.push(await sample(job.child.pid as number, metricsUrl));
  }
  await writer.close();

  const copied = table({ zip_code: t.string(), latitude: t.double() }, key);
  await eventually(
    async () => {
      const replica = new Map();
      for await (const { row } of await databendSource(copied, { url: `databend://${databend}`, tableName }))
        replica.set(row.zip_code, row.latitude);
      expect([...replica].sort().join(";")).toBe([...model].sort().join(";"));
    },
    180_000,
    2000,
  );
  expect((await job.kill("SIGTERM")).status).toBe(0);
  await dropPeer(`${tableName}_replica`, { zookeeperQuorum });

  // The first quarter is left for warming up.
  const quarter = samples.length >> 2;
  const [early, late] = [mediansOf(samples.slice(quarter, 2 * quarter)), mediansOf(samples.slice(-quarter))];
  console.log(JSON.stringify({ changes, early, late }));
  expect(late.residentMb).toBeLessThanOrEqual(early.residentMb * 1.1);
  expect(late.heapMb).toBeLessThanOrEqual(early.heapMb * 1.25);
  expect(late.sockets).toBeLessThanOrEqual(early.sockets + 1);
  expect(late.timers).toBeLessThanOrEqual(early.timers + 2);
});

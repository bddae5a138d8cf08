import { pipe, sleep, t, table } from "@rowtide/core";
import { dropPeer, hbaseCdcSource } from "@rowtide/hbase-cdc";
import { clientSettings, HBaseClient, setReplicationPeerEnabled } from "@rowtide/hbase-client";
import { hbaseSink } from "@rowtide/inlong-hbase";
import { freePort, LOOPBACK } from "../../packages/dev/src/frame/index.js";
import {
  type Arena,
  type Attempt,
  type BenchCase,
  benchPath,
  linesFile,
  nodeProgram,
  orderFields,
  orderKey,
  type Program,
  rowtideRun,
} from "../harness/index.js";

const FIELDS = ["customer", "quantity", "price", "weight", "paid", "placed", "city", "note"];
const orders = table({ id: t.string(), f: t.row(Object.fromEntries(FIELDS.map((name) => [name, t.string()]))) });
const COLUMNS = `id STRING, f ROW<${FIELDS.map((name) => `${name} STRING`).join(", ")}>`;

type Backlog = (program: (name: string) => Program, digest: Attempt["digest"]) => Promise<Attempt>;

/** Each attempt gets a new table, and a peer of the same name. It is disabled, so that the server reads nothing ahead. */
function backlogs(zookeeperQuorum: string, count: number): Backlog {
  let made = 0;
  function* rows(): Generator<{ id: string; f: Record<string, string | undefined> }> {
    for (let index = 0; index < count; index++) {
      const [id = "", ...values] = orderFields(index);
      yield { id, f: Object.fromEntries(FIELDS.map((name, at) => [name, values[at]])) };
    }
  }
  return async (program, digest) => {
    const name = `orders_${++made}`;
    const options = { zookeeperQuorum, tableName: name };
    const sink = await hbaseSink(orders, { ...options, autoCreate: true });
    const peer = { peerId: name, replicationEnableScope: true, startupMode: "latest-offset" } as const;
    await (await hbaseCdcSource(orders, { ...options, ...peer })).close();
    const client = new HBaseClient(clientSettings({ zookeeperQuorum }));
    await setReplicationPeerEnabled(client, name, false).finally(() => client.close());
    await pipe(rows(), sink);
    return { program: program(name), digest, cleanUp: () => dropPeer(name, { zookeeperQuorum }) };
  };
}

function matchIn(pattern: RegExp): Attempt["digest"] {
  return (output) => {
    const found = output.match(pattern)?.at(-1);
    if (found === undefined) throw new Error(`no ${pattern} in:\n${output}`);
    return found;
  };
}

const cellBacklog: BenchCase = {
  id: "cdc-cells",
  title: "CDC backlog of rows of 8 cells, as cell events",
  rows: 500_000,
  goals: [{ peer: "acknowledge only", metric: "wallMs", atLeast: 0.7 }],
  async setUp(arena) {
    const { address } = await arena.engine("hbase");
    const backlog = backlogs(address, arena.rows);
    const draining = async (file: string): Promise<() => Promise<Attempt>> => {
      const program = await nodeProgram(benchPath(`cdc/${file}`));
      return () => backlog((name) => program(address, name, String(arena.rows * FIELDS.length)), matchIn(/\d+ cells/g));
    };
    return [
      {
        name: "rowtide",
        settings: "`hbaseEventSource` with its defaults, taking each cell's row key and value",
        prepare: await draining("read-cells.ts"),
      },
      {
        name: "acknowledge only",
        settings: "a Node endpoint on the same peer that answers each call at once and decodes no cell",
        prepare: await draining("acknowledge-only.ts"),
      },
    ];
  },
};

function intoBlackhole(arena: Arena, declarations: string, query: string, flags?: readonly string[]): Program {
  const sink = `CREATE TABLE discarded (${COLUMNS}) WITH ('connector' = 'blackhole')`;
  return rowtideRun(arena, `${declarations}; ${sink}; INSERT INTO discarded ${query}`, flags);
}

/** Asking more often would cost the job a share of its time. */
const METRICS_PAUSE_MS = 100;

async function storedRows(port: number): Promise<number> {
  await sleep(METRICS_PAUSE_MS);
  const page = await fetch(`http://${LOOPBACK}:${port}/metrics`)
    .then((response) => response.text())
    // It is not listening yet.
    .catch(() => "");
  return Number(/^rowtide_sink_stored_rows_total.* (\d+)$/m.exec(page)?.[1] ?? 0);
}

const rowBacklog: BenchCase = {
  id: "cdc-rows",
  title: "CDC backlog of rows of 8 cells, as whole rows into `blackhole`",
  rows: 500_000,
  goals: [{ peer: "lookup join", metric: "wallMs", atLeast: 0.6 }],
  async setUp(arena) {
    const { address } = await arena.engine("hbase");
    const backlog = backlogs(address, arena.rows);
    const keys = await linesFile(arena, "keys.csv", arena.rows, orderKey);
    const metricsPort = await freePort();
    const declared = (name: string, options: string): string =>
      `CREATE TABLE orders (${COLUMNS}) WITH ('zookeeper.quorum' = '${address}', 'table-name' = '${name}', ${options})`;
    const follow = (name: string): Program =>
      intoBlackhole(arena, declared(name, `'connector' = 'hbase-cdc', 'peer-id' = '${name}'`), "SELECT * FROM orders", [
        "--metrics-port",
        String(metricsPort),
      ]);
    const join = (name: string): Program =>
      intoBlackhole(
        arena,
        `${declared(name, "'connector' = 'hbase-2.6', 'lookup.async' = 'true'")};
         CREATE TABLE wanted (id STRING, seen AS PROCTIME()) WITH ('connector' = 'filesystem', 'path' = '${keys}', 'format' = 'csv')`,
        "SELECT o.id, o.f FROM wanted w JOIN orders FOR SYSTEM_TIME AS OF w.seen AS o ON w.id = o.id",
      );
    const stored = matchIn(/(?<== )[\d,]+ stored/g);
    return [
      {
        name: "rowtide",
        settings: "defaults; stopped when its metrics show every row as stored",
        prepare: async () => ({
          ...(await backlog(follow, stored)),
          isDone: async () => (await storedRows(metricsPort)) >= arena.rows,
        }),
      },
      {
        name: "lookup join",
        settings: "rowtide's asynchronous lookup join of the same keys from a file, with no cache",
        prepare: () => backlog(join, stored),
      },
    ];
  },
};

export const cases: readonly BenchCase[] = [cellBacklog, rowBacklog];

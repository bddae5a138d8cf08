import type { EngineName, RunningEngine } from "../../packages/dev/src/index.js";
import type { OceanBase } from "../../packages/dev/src/oceanbase/index.js";
import { uniqueName } from "../support/index.js";

export interface Target {
  name: string;
  /** Inserts from the table `changes`. */
  write: string;
  /** Selects `id` and `n`. */
  read: string;
}

type Options = Record<string, string | number | boolean>;

const declare = (columns: string, options: Options) => {
  const list = Object.entries(options).map(([key, value]) => `'${key}' = '${value}'`);
  return `CREATE TABLE target (${columns}, PRIMARY KEY (id) NOT ENFORCED) WITH (${list.join(", ")});\n`;
};

function flat(name: string, options: Options, readOptions = options): Target {
  const columns = "id STRING, n BIGINT";
  return {
    name,
    write: `${declare(columns, { ...options, "sink.auto-create": true })}INSERT INTO target SELECT id, n FROM changes`,
    read: `${declare(columns, readOptions)}SELECT id, n FROM target`,
  };
}

function obkv(name: string, engine: RunningEngine, transportOf: (engine: OceanBase) => Options): Target {
  const oceanbase = engine as RunningEngine & OceanBase;
  const table = { connector: "obkv-hbase2", "schema-name": "test", "table-name": uniqueName(), password: "" };
  const overSql = { ...table, username: "root@sys", transport: "sql", host: "127.0.0.1", port: oceanbase.sqlPort };
  const quick = { flushIntervalMs: 50, retryIntervalMs: 50, "hbase.properties": "rpc.operation.timeout=1500" };
  return flat(name, { ...overSql, ...transportOf(oceanbase), ...quick }, overSql);
}

export const targets: Record<string, { engine: EngineName; create(engine: RunningEngine, name: string): Target }> = {
  "inlong-hbase": {
    engine: "hbase",
    create({ address }, name) {
      const table = declare("id STRING, f ROW<n BIGINT>", {
        connector: "hbase-2.6",
        "zookeeper.quorum": address,
        "table-name": uniqueName(),
        "sink.auto-create": true,
        "sink.buffer-flush.interval": "50ms",
        "sink.parallelism": 2,
      });
      const read = `${table}SELECT id, f.n AS n FROM target`;
      return { name, write: `${table}INSERT INTO target SELECT id, ROW(n) FROM changes`, read };
    },
  },
  databend: {
    engine: "databend",
    create: ({ address }, name) =>
      flat(name, {
        connector: "databend",
        url: `databend://${address}`,
        "table-name": uniqueName(),
        "sink.ignore-delete": false,
        "sink.flush-interval": "50ms",
      }),
  },
  "obkv-hbase2 over SQL": { engine: "oceanbase", create: (engine, name) => obkv(name, engine, () => ({})) },
  "obkv-hbase2 over RPC": {
    engine: "oceanbase",
    create: (engine, name) =>
      obkv(name, engine, ({ standIn }) => ({
        transport: "rpc",
        "odp-mode": true,
        "odp-ip": "127.0.0.1",
        "odp-port": standIn.odpPort,
      })),
  },
  "upsert-kafka": {
    engine: "kafka",
    create({ address }, name) {
      const topic = {
        connector: "upsert-kafka",
        "properties.bootstrap.servers": address,
        topic: uniqueName(),
        "key.format": "json",
        "value.format": "json",
      };
      return flat(name, { ...topic, "sink.partitions": 4 }, { ...topic, "scan.bounded.mode": "latest-offset" });
    },
  },
};

import { afterAll, beforeAll, onTestFinished } from "vitest";
import { type ObkvStandIn, startObkvStandIn } from "../../dev/src/obkv-stand-in/index.js";
import { useKernel } from "../../obkv-client/test/kernel.js";
import { obkvHBaseSink } from "../src/index.js";

export const ROUTES = ["sql", "odp", "url"] as const;

/** The kernel, and the options that reach it by each route. Variables can name a real proxy and config URL. */
export function useTargets() {
  const kernel = useKernel();
  const { env } = process;
  let standIn: ObkvStandIn;
  beforeAll(async () => {
    standIn = await startObkvStandIn({ kernel: kernel.login, servers: 2 });
  });
  afterAll(() => standIn.close());

  function readOptions(tableName: string) {
    const { host, port, user, password, database } = kernel.login;
    return { host, port, username: user, password, schemaName: database, tableName };
  }

  function sinkOptions(route: (typeof ROUTES)[number], tableName: string) {
    const { host, port, ...table } = {
      ...readOptions(tableName),
      retryIntervalMs: 10,
      hbaseProperties: "rpc.operation.timeout=100000",
    };
    if (route === "sql") return { ...table, transport: "sql", host, port } as const;
    const username = `${table.username}#${env.ROWTIDE_TEST_OBKV_CLUSTER ?? "obcluster"}`;
    const [odpIp, odpPort] = env.ROWTIDE_TEST_OBKV_ODP?.split(":") ?? [standIn.host, standIn.odpPort];
    if (route === "odp") return { ...table, username, odpMode: true, odpIp, odpPort: Number(odpPort) };
    const sys = {
      sysUsername: env.ROWTIDE_TEST_OBKV_SYS_USER ?? table.username,
      sysPassword: env.ROWTIDE_TEST_OBKV_SYS_PASSWORD ?? table.password,
    };
    return { ...table, username, url: env.ROWTIDE_TEST_OBKV_URL ?? standIn.configUrl, ...sys };
  }

  async function openSink(route, schema, table: string, options = {}, context = undefined) {
    const sink = await obkvHBaseSink(schema, { ...sinkOptions(route, table), ...options }, context);
    onTestFinished(() => sink.abort());
    return sink;
  }

  /** Writes each list of changes as one batch, and gives the counts. */
  async function write(route, schema, table: string, options, ...batches) {
    const sink = await openSink(route, schema, table, { parallelism: 1, ...options });
    for (const batch of batches) {
      await sink.write(batch);
      await sink.flush();
    }
    return sink.close();
  }

  return { kernel, readOptions, sinkOptions, openSink, write };
}

export const int = (value: number) =>
  String.fromCharCode(value >>> 24, (value >>> 16) & 255, (value >>> 8) & 255, value & 255);

export async function rowsOf(source) {
  const rows = [];
  for await (const { row } of await source) rows.push(row);
  return rows;
}

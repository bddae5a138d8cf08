import { invalidOption, type Logger, type Option, RowtideError } from "@rowtide/core";
import { type CellTableSettings, type SqlSettings, splitUser, sqlTlsOf } from "@rowtide/obkv-client";
import { obkvHBaseSinkOptions, type SinkSettings, type TableSettings } from "./options.js";

/** Keys of `hbase.properties` that stand for options. They win, as in the Java connector. */
const OPTIONS_OF_PROPERTIES = {
  "hbase.oceanbase.paramURL": "url",
  "hbase.oceanbase.fullUserName": "username",
  "hbase.oceanbase.password": "password",
  "hbase.oceanbase.sysUserName": "sysUsername",
  "hbase.oceanbase.sysPassword": "sysPassword",
  "hbase.oceanbase.odpMode": "odpMode",
  "hbase.oceanbase.odpAddr": "odpIp",
  "hbase.oceanbase.odpPort": "odpPort",
  "hbase.oceanbase.database": "schemaName",
} as const;

const NUMBERS = [
  "rpc.operation.timeout",
  "rpc.execute.timeout",
  "rpc.connect.timeout",
  "rpc.login.timeout",
  "server.connection.pool.size",
] as const;
const WRITE_TIMEOUT_MS = 10_000;

function numberIn({ hbaseProperties }: TableSettings, key: (typeof NUMBERS)[number]): number | undefined {
  const text = hbaseProperties?.[key];
  if (text === undefined || /^[1-9]\d{0,8}$/.test(text)) return text === undefined ? undefined : Number(text);
  throw invalidOption("hbase.properties", `${key} in 'hbase.properties' must be a whole number of 1 or more`);
}

function withProperties<Settings extends TableSettings>(settings: Settings): Settings {
  const overrides = Object.entries(OPTIONS_OF_PROPERTIES).flatMap(([key, name]) => {
    const text = settings.hbaseProperties?.[key];
    if (text === undefined) return [];
    const { facts }: Option = obkvHBaseSinkOptions[name];
    const value = facts.read(text);
    if (value !== undefined) return [[name, value]];
    throw invalidOption("hbase.properties", `${key} in 'hbase.properties' must be ${facts.expected}`);
  });
  return { ...settings, ...Object.fromEntries(overrides) };
}

export function noteUnusedProperties({ hbaseProperties = {} }: TableSettings, logger: Logger): void {
  const used: readonly string[] = [...NUMBERS, ...Object.keys(OPTIONS_OF_PROPERTIES)];
  const unused = Object.keys(hbaseProperties).filter((key) => !used.includes(key));
  if (unused.length > 0) logger.warn(`these 'hbase.properties' have no effect: ${unused.join(", ")}`);
}

function connectTimeoutOf(settings: TableSettings): number | undefined {
  const [connect, login] = [numberIn(settings, "rpc.connect.timeout"), numberIn(settings, "rpc.login.timeout")];
  return connect === undefined && login === undefined ? undefined : (connect ?? 5000) + (login ?? 5000);
}

/** The OceanBase table that holds the cells. */
export function storedNameOf({ tableName, columnFamily }: TableSettings): string {
  for (const [key, name] of [
    ["table-name", tableName],
    ["columnFamily", columnFamily],
  ] as const) {
    if (name === "" || name.includes("$")) {
      throw invalidOption(
        key,
        `'${key}' cannot be empty or hold '$'; the two are joined as <table-name>$<columnFamily>`,
      );
    }
  }
  return `${tableName}$${columnFamily}`;
}

export interface SqlTarget {
  readonly login: SqlSettings & { readonly database: string };
  readonly table: string;
}

/** `need` says why SQL is wanted. */
export function sqlTargetOf(given: TableSettings, need: string, defaultTimeoutMs?: number): SqlTarget {
  const settings = withProperties(given);
  const { host, port, username: user, password, schemaName: database } = settings;
  if (!host)
    throw invalidOption("host", `${need} needs the option 'host': an OceanBase server or proxy that takes SQL`);
  const timeoutMs = numberIn(settings, "rpc.operation.timeout") ?? defaultTimeoutMs;
  const login = {
    host,
    port,
    user,
    password,
    database,
    tls: sqlTlsOf(settings),
    timeoutMs,
    connectTimeoutMs: connectTimeoutOf(settings),
  };
  return { login, table: storedNameOf(settings) };
}

/** Where a sink writes. An RPC sink that has `sql` too only checks or creates its table there. */
export type SinkTarget =
  | { readonly rpc: CellTableSettings; readonly sql: SqlTarget | undefined }
  | { readonly rpc: undefined; readonly sql: SqlTarget };

export function sinkTargetOf(given: SinkSettings): SinkTarget {
  if (given.transport === "sql")
    return { rpc: undefined, sql: sqlTargetOf(given, "the sql transport", WRITE_TIMEOUT_MS) };
  const settings = withProperties(given);
  storedNameOf(settings);
  const rpc = {
    via: routeOf(settings),
    user: settings.username,
    password: settings.password,
    database: settings.schemaName,
    table: settings.tableName,
    family: settings.columnFamily,
    timeoutMs: numberIn(settings, "rpc.operation.timeout") ?? WRITE_TIMEOUT_MS,
    patienceMs: numberIn(settings, "rpc.execute.timeout"),
    connectTimeoutMs: connectTimeoutOf(settings),
    connections: numberIn(settings, "server.connection.pool.size"),
  };
  const wantsSql = settings.host !== undefined || settings.autoCreate;
  if (sqlTlsOf(settings)) {
    throw new RowtideError("UNSUPPORTED", "OBKV RPC has no TLS; set 'transport' = 'sql' to encrypt the rows", {
      option: "tls.enabled",
    });
  }
  return { rpc, sql: wantsSql ? sqlTargetOf(settings, "'sink.auto-create'") : undefined };
}

function routeOf({
  odpMode,
  odpIp,
  odpPort,
  url,
  sysUsername,
  sysPassword,
  username,
}: SinkSettings): CellTableSettings["via"] {
  if (odpMode) {
    if (!odpIp) throw invalidOption("odp-ip", "'odp-mode' needs the option 'odp-ip'");
    return { proxy: { host: odpIp, port: odpPort } };
  }
  const missing = (key: string): RowtideError =>
    invalidOption(key, `option '${key}' is required, unless 'odp-mode' is true or 'transport' is 'sql'`);
  if (!url) throw missing("url");
  if (!sysUsername) throw missing("sys.username");
  if (sysPassword === undefined) throw missing("sys.password");
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw invalidOption("url", "'url' must be the http or https URL from SHOW PARAMETERS LIKE 'obconfig_url'");
  }
  if (!splitUser(username))
    throw invalidOption("username", "with 'url', 'username' must name its tenant: user@tenant#cluster");
  return { configUrl: url, sysUser: sysUsername, sysPassword };
}

import { invalidOption, type Logger, type Option } from "@rowtide/core";
import { obkvHBaseSinkOptions, type TableSettings } from "./options.js";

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

export function numberIn({ hbaseProperties }: TableSettings, key: (typeof NUMBERS)[number]): number | undefined {
  const text = hbaseProperties?.[key];
  if (text === undefined || /^[1-9]\d{0,8}$/.test(text)) return text === undefined ? undefined : Number(text);
  throw invalidOption("hbase.properties", `${key} in 'hbase.properties' must be a whole number of 1 or more`);
}

export function withProperties<Settings extends TableSettings>(settings: Settings): Settings {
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

export function connectTimeoutOf(settings: TableSettings): number | undefined {
  const [connect, login] = [numberIn(settings, "rpc.connect.timeout"), numberIn(settings, "rpc.login.timeout")];
  return connect === undefined && login === undefined ? undefined : (connect ?? 5000) + (login ?? 5000);
}

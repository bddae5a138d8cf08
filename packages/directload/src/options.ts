import {
  checkDirtyOptions,
  invalidOption,
  type OptionsInput,
  type OptionValues,
  option,
  RowtideError,
  type StreamTraits,
  sinkOptions,
} from "@rowtide/core";
import { type SqlSettings, sqlTlsOf, sqlTlsOptions } from "@rowtide/obkv-client";

const PORT = { min: 1, max: 65_535 };

export const directLoadOptions = {
  host: option.text("host", "An OceanBase server or proxy.").required(),
  port: option.integer("port", "The RPC port, usually 2882. With the `sql` transport, the SQL port.", PORT).required(),
  username: option.text("username", "The user, without `@tenant`.").required(),
  tenantName: option.text("tenant-name", "The tenant.").required(),
  password: option.text("password", "The password, which may be empty.").required().secret(),
  schemaName: option.text("schema-name", "The database.").required(),
  tableName: option.text("table-name", "The table.").required(),
  transport: option
    .choice("transport", ["rpc", "sql"], "OBKV's direct-load calls, or one `LOAD DATA LOCAL` statement.")
    .default("rpc"),
  sqlPort: option.integer("sql-port", "Lets an RPC load read the table's columns first, to check values.", PORT),
  loadId: option.text("load-id", "Writes into a load that is already open, and leaves the commit to its owner."),
  loadMethod: option
    .choice(
      "direct-load.load-method",
      ["full", "inc", "inc_replace"],
      "`full` rewrites the table; the others add to it.",
    )
    .alias("load-method")
    .default("full"),
  dupAction: option
    .choice("dup-action", ["REPLACE", "IGNORE", "STOP_ON_DUP"], "What a repeated key does. `inc_replace` ignores this.")
    .default("REPLACE"),
  maxErrorRows: option.integer("max-error-rows", "Bad rows to skip. One more fails the load.").default(0),
  parallel: option.integer("parallel", "The server's parallelism.", { min: 1, max: 65_536 }).default(8),
  bufferSize: option.integer("buffer-size", "Rows sent at a time.", { min: 1 }).default(1024),
  timeout: option.duration("timeout", "The longest that the whole load may take.", { min: 1 }).default("7d"),
  heartbeatTimeout: option
    .duration("heartbeat-timeout", "How long the server keeps an RPC load whose client has gone silent.", { min: 3000 })
    .default("60s"),
  heartbeatInterval: option
    .duration("heartbeat-interval", "The time between heartbeats of an RPC load.", { min: 100 })
    .default("10s"),
  allowFallback: option
    .flag("allow-fallback", "Over SQL, accepts an ordinary load, which is not atomic, where no direct one is possible.")
    .default(false),
  ...sqlTlsOptions,
  ...sinkOptions,
};

export type DirectLoadOptions = OptionsInput<typeof directLoadOptions>;
export type LoadSettings = OptionValues<typeof directLoadOptions>;

/** Refuses options that do not go together. */
export function checkSettings(settings: LoadSettings): LoadSettings {
  const { transport, username, heartbeatInterval, heartbeatTimeout } = settings;
  if (username.includes("@")) {
    throw invalidOption("username", "'username' must be the user alone; give the tenant as 'tenant-name'");
  }
  if (settings.loadMethod === "inc" && settings.dupAction === "REPLACE") {
    const cure = "use the method inc_replace, or set 'dup-action' to IGNORE or STOP_ON_DUP";
    throw invalidOption(
      "dup-action",
      `the load method inc does not go with 'dup-action' REPLACE (the default); ${cure}`,
    );
  }
  if (heartbeatInterval >= heartbeatTimeout) {
    throw invalidOption("heartbeat-interval", "'heartbeat-interval' must be shorter than 'heartbeat-timeout'");
  }
  if (transport === "sql" && settings.loadId !== undefined) {
    throw invalidOption("load-id", "'load-id' needs the rpc transport: a load over SQL lives on one connection");
  }
  if (transport === "sql" && settings.sqlPort !== undefined && settings.sqlPort !== settings.port) {
    throw invalidOption("sql-port", "with the sql transport 'port' is the SQL port; remove 'sql-port'");
  }
  if (settings.autoCreate && !sqlSettingsOf(settings)) {
    throw invalidOption("sink.auto-create", "'sink.auto-create' needs 'sql-port', since RPC cannot create a table");
  }
  if (sqlTlsOf(settings) && transport === "rpc") {
    throw invalidOption("tls.enabled", "the rpc transport would send the rows without TLS; set 'transport' to sql");
  }
  checkDirtyOptions(settings);
  return settings;
}

/** Undefined when no SQL port is known. */
export function sqlSettingsOf(settings: LoadSettings): SqlSettings | undefined {
  const { host, password, schemaName: database } = settings;
  const port = settings.transport === "sql" ? settings.port : settings.sqlPort;
  if (port === undefined) return undefined;
  return {
    host,
    port,
    user: `${settings.username}@${settings.tenantName}`,
    password,
    database,
    tls: sqlTlsOf(settings),
  };
}

/** What a repeated key does in effect. */
export const duplicatesOf = (settings: LoadSettings): LoadSettings["dupAction"] =>
  settings.loadMethod === "inc_replace" ? "REPLACE" : settings.dupAction;

export function checkInput({ bounded, changelog }: StreamTraits, table: string): void {
  if (!bounded) {
    const reason = "a direct load commits when its source ends, and this source never does; use a bounded one";
    throw new RowtideError("UNSUPPORTED", reason, { table });
  }
  if (changelog !== "insert-only") {
    throw new RowtideError("UNSUPPORTED", "a direct load cannot delete rows, and this source has deletes", { table });
  }
}

import { loggerOf, nearest, type RunContext } from "@rowtide/core";
import { DatabendClient } from "./http/client.js";
import { parseEndpoint } from "./http/endpoint.js";
import type { ConnectionSettings } from "./options.js";

export interface Connection {
  readonly client: DatabendClient;
  readonly database: string;
}

/** Connects and runs `prepare`, whose result then owns the client. If that fails, the client is closed. */
export async function connect<T>(
  settings: ConnectionSettings,
  context: RunContext,
  prepare: (connection: Connection) => Promise<T>,
): Promise<T> {
  const endpoint = parseEndpoint(settings);
  const client = await DatabendClient.open(endpoint, loggerOf(context));
  try {
    await warnOfUnknownSettings(client, context);
    return await prepare({ client, database: settings.databaseName ?? endpoint.database ?? "default" });
  } catch (error) {
    await client.close();
    throw error;
  }
}

/** The server passes over a setting that it does not know. */
async function warnOfUnknownSettings(client: DatabendClient, context: RunContext): Promise<void> {
  const names = Object.keys(client.endpoint.settings);
  if (names.length === 0) return;
  const rows = await client.rows("SELECT name FROM system.settings", { signal: context.signal, repeatable: true });
  const known = rows.map(([name]) => name ?? "");
  for (const name of names.filter((given) => !known.includes(given))) {
    const suggestion = nearest(name, known);
    const hint = suggestion ? `; did you mean '${suggestion}'?` : "";
    loggerOf(context).warn(`Databend has no setting '${name}', so it has no effect${hint}`);
  }
}

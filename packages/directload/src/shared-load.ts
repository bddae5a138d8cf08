import {
  type AnySchema,
  invalidOption,
  parseOptions,
  RowtideError,
  type RunContext,
  type TableDefinition,
  unlessAborted,
} from "@rowtide/core";
import type { DirectLoad } from "@rowtide/obkv-client";
import { type DirectLoadSinkOptions, directLoadOptions, type SinkSettings } from "./options.js";
import { parseLoadId } from "./rpc/load-id.js";
import { connectLoad, RpcTransport } from "./rpc/transport.js";
import { checkSettings, settingsOf } from "./settings.js";
import { naming, resolveTarget } from "./target.js";

/** A load that other sinks write into, each given its `id` as `loadId`. Disposing of it before `commit` aborts it. */
export interface SharedLoad extends AsyncDisposable {
  readonly id: string;
  /** Call it once every writer has closed without an error. It resolves when the rows are in the table. */
  commit(): Promise<void>;
  abort(): Promise<void>;
}

/** Begins a load over RPC, and sends its heartbeats until it is committed or aborted. */
export async function beginDirectLoad(
  schema: AnySchema,
  options: DirectLoadSinkOptions,
  context: RunContext = {},
): Promise<SharedLoad> {
  const settings = checkSettings(parseOptions(directLoadOptions, options));
  const transport = await begin(schema, settings, context);
  let committed: Promise<unknown> | undefined;
  let ending: Promise<unknown> | undefined;
  const abort = async (): Promise<void> => {
    ending ??= transport.abort().finally(() => transport.close());
    await ending.catch(() => {});
  };
  return {
    id: transport.id,
    async commit() {
      if (!ending) {
        committed = naming(settings.tableName, transport.commit());
        ending = committed.catch(() => transport.abort()).finally(() => transport.close());
      }
      if (!committed) throw new RowtideError("CLOSED", "the load was aborted", { table: settings.tableName });
      await ending.catch(() => {});
      await committed;
    },
    abort,
    [Symbol.asyncDispose]: abort,
  };
}

/** `rowtide load begin|commit|abort`, for a table as SQL declares it. Each works from a process of its own. */
export const loadCommands = {
  /** Gives the load's id. Nothing stays behind to send heartbeats, so the server is told to wait for its whole `timeout`. */
  async begin(table: TableDefinition, context: RunContext = {}): Promise<string> {
    const settings = settingsOf(withoutLoadId(table));
    const transport = await begin(table.schema, { ...settings, heartbeatTimeout: settings.timeout }, context);
    transport.close();
    return transport.id;
  },

  /** Resolves when the rows are in the table. It can be repeated. Without `id`, the table's `load-id` is used. */
  commit: (table: TableDefinition, id?: string, context: RunContext = {}): Promise<void> =>
    end(table, id, context, (load) => load.commit()),

  /** Fails if the load has been committed. It can be repeated. */
  abort: (table: TableDefinition, id?: string, context: RunContext = {}): Promise<void> =>
    end(table, id, context, (load) => load.abort()),
};

function withoutLoadId({ options: { "load-id": _, ...options }, ...table }: TableDefinition): TableDefinition {
  return { ...table, options };
}

function checkIsRpc({ transport }: SinkSettings): void {
  if (transport === "rpc") return;
  throw invalidOption("transport", "a shared load needs the rpc transport: a load over SQL lives on one connection");
}

async function begin(schema: AnySchema, settings: SinkSettings, context: RunContext): Promise<RpcTransport> {
  checkIsRpc(settings);
  const target = await naming(settings.tableName, resolveTarget(schema, { ...settings, loadId: undefined }, context));
  const transport = await naming(settings.tableName, RpcTransport.open(target, context));
  try {
    await naming(settings.tableName, unlessAborted(transport.begin(), context.signal));
    return transport;
  } catch (error) {
    await transport.abort().catch(() => {});
    transport.close();
    throw error;
  }
}

async function end(
  table: TableDefinition,
  id: string | undefined,
  context: RunContext,
  action: (load: DirectLoad) => Promise<void>,
): Promise<void> {
  const settings = settingsOf(withoutLoadId(table));
  checkIsRpc(settings);
  const { handle } = parseLoadId(id ?? table.options["load-id"] ?? "");
  const load = await naming(settings.tableName, connectLoad(settings, context));
  try {
    load.attach(handle);
    await naming(settings.tableName, unlessAborted(action(load), context.signal));
  } finally {
    load.close();
  }
}

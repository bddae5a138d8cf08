import {
  type AnySchema,
  type CellEdit,
  checkDirtyOptions,
  createSink,
  type InputRowOf,
  loggerOf,
  parseOptions,
  type Row,
  type RunContext,
  type Sink,
  type SinkDriver,
} from "@rowtide/core";
import { CellTable } from "@rowtide/obkv-client";
import { layoutOf } from "./layout.js";
import { type ObkvHBaseSinkOptions, obkvHBaseSinkOptions, type SinkSettings } from "./options.js";
import { noteUnusedProperties } from "./properties.js";
import { SqlCellStore } from "./sql/store.js";
import { checkLengths, inspectTable } from "./sql/table.js";
import { sinkTargetOf, storedNameOf } from "./target.js";
import { type CellStore, mergeEntries, sendBatch } from "./write/batch.js";
import { type Entry, rowEncoder } from "./write/encoder.js";

const MAX_BATCH_BYTES = 16 * 2 ** 20;
const DEFAULT_PARALLELISM = 2;

/** Writes rows and changes to one family of an HBase table in OceanBase. It resolves once it has logged in. */
export async function obkvHBaseSink<S extends AnySchema>(
  schema: S,
  options: ObkvHBaseSinkOptions,
  context: RunContext = {},
): Promise<Sink<InputRowOf<S>>> {
  return (await openSink(schema, parseOptions(obkvHBaseSinkOptions, options), context)) as Sink<InputRowOf<S>>;
}

export async function openSink(schema: AnySchema, settings: SinkSettings, context: RunContext): Promise<Sink<Row>> {
  checkDirtyOptions(settings);
  const logger = loggerOf(context);
  const layout = layoutOf(schema, settings);
  const toEntry = rowEncoder(schema, layout, settings, logger);
  const target = sinkTargetOf(settings);
  noteUnusedProperties(settings, logger);
  const limits = target.sql && (await inspectTable(target.sql, context.signal, settings.autoCreate));
  const store: CellStore = target.rpc ? await CellTable.open(target.rpc, context.signal) : new SqlCellStore(target.sql);
  const table = storedNameOf(settings);
  const driver: SinkDriver<Row, Entry> = {
    target: table,
    keyColumns: layout.key.parts,
    ignores: ({ op }) => op === "delete" && settings.ignoreDelete,
    encode(change) {
      // The half of a key change that deletes comes here without `ignores` being asked.
      const entry = change.op === "delete" && settings.ignoreDelete ? undefined : toEntry(change);
      if (entry && limits) checkLengths(entry, limits, layout);
      return entry;
    },
    sizeOf: ({ size }) => size,
    keyOf: layout.dynamic
      ? ({ key, edits }) => `${key.length}:${key}${(edits[0] as CellEdit).column.id}`
      : ({ key }) => key,
    reduce: mergeEntries,
    send: (entries) => sendBatch(store, table, entries),
    close: async () => store.close(),
  };
  const policy = {
    maxRows: settings.bufferSize,
    maxBytes: MAX_BATCH_BYTES,
    intervalMs: settings.flushIntervalMs,
    maxRetries: settings.maxRetryTimes,
    baseDelayMs: settings.retryIntervalMs,
    lanes: settings.parallelism ?? context.parallelism ?? DEFAULT_PARALLELISM,
  };
  return createSink(driver, policy, settings, context);
}

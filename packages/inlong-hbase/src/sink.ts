import {
  type AnySchema,
  checkDirtyOptions,
  createSink,
  type InputRowOf,
  isRowtideError,
  parseOptions,
  type Row,
  type RowMutation,
  type RunContext,
  type Sink,
  type SinkDriver,
} from "@rowtide/core";
import { CellWriter, rowEncoder } from "@rowtide/hbase-client";
import { DEFAULT_PARALLELISM, type HBaseSinkOptions, hbaseSinkOptions, type SinkSettings } from "./options.js";
import { connect, targetOf } from "./target.js";

/** Keeps a batch well within HBase's limit on a request, 256 MiB. */
const MAX_BATCH_BYTES = 128 * 2 ** 20;

/** Writes rows and changes to an HBase table. It resolves once the table and its families are known to exist. */
export async function hbaseSink<S extends AnySchema>(
  schema: S,
  options: HBaseSinkOptions,
  context: RunContext = {},
): Promise<Sink<InputRowOf<S>>> {
  return (await openSink(schema, parseOptions(hbaseSinkOptions, options), context)) as Sink<InputRowOf<S>>;
}

export async function openSink(schema: AnySchema, settings: SinkSettings, context: RunContext): Promise<Sink<Row>> {
  checkDirtyOptions(settings);
  const target = targetOf(schema, settings);
  const toMutation = rowEncoder(target.layout, settings.ignoreNullValue);
  const client = await connect(target, context, settings.autoCreate).catch((error: unknown) => {
    if (settings.autoCreate || !isRowtideError(error, "TABLE_NOT_FOUND")) throw error;
    throw error.with({}, `${error.reason}; create it, or set 'sink.auto-create'`);
  });
  const writer = new CellWriter(client, target.table);
  const driver: SinkDriver<Row, RowMutation> = {
    ...writer.driver,
    keyColumns: [target.layout.keyColumn],
    encode(change) {
      const mutation = toMutation(change);
      if (mutation) writer.check(mutation);
      return mutation;
    },
  };
  const policy = {
    ...writer.retryPolicy,
    maxRows: settings.flushMaxRows,
    maxBytes: Math.min(settings.flushMaxSize, MAX_BATCH_BYTES),
    intervalMs: settings.flushInterval,
    lanes: settings.parallelism ?? context.parallelism ?? DEFAULT_PARALLELISM,
  };
  return createSink(driver, policy, settings, context);
}

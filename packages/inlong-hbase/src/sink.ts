import {
  type AnySchema,
  checkDirtyOptions,
  createSink,
  mergeMutations,
  type OptionValues,
  parseOptions,
  type Row,
  type RowMutation,
  type RunContext,
  type Schema,
  type Sink,
  type SinkDriver,
} from "@rowtide/core";
import { CellWriter, rowEncoder } from "@rowtide/hbase-client";
import { DEFAULT_PARALLELISM, type HBaseSinkOptions, hbaseSinkOptions } from "./options.js";
import { connect, targetOf } from "./target.js";

/** Keeps a batch well within HBase's limit on a request, 256 MiB. */
const MAX_BATCH_BYTES = 128 * 2 ** 20;

/** Writes rows and changes to an HBase table. It resolves once the table and its families are known to exist. */
export async function hbaseSink<Out, In>(
  schema: Schema<Out, In>,
  options: HBaseSinkOptions,
  context?: RunContext,
): Promise<Sink<In>> {
  return (await openSink(schema, parseOptions(hbaseSinkOptions, options), context)) as Sink<unknown> as Sink<In>;
}

export async function openSink(
  schema: AnySchema,
  options: OptionValues<typeof hbaseSinkOptions>,
  context?: RunContext,
): Promise<Sink<Row>> {
  checkDirtyOptions(options);
  const target = targetOf(schema, options);
  const toMutation = rowEncoder(target.layout, options.ignoreNullValue);
  const client = await connect(target, context, options.autoCreate);
  const writer = new CellWriter(client, target.table);
  const driver: SinkDriver<Row, RowMutation> = {
    target: target.table.name,
    keyColumns: [target.layout.keyColumn],
    encode(change) {
      const mutation = toMutation(change);
      if (mutation) writer.check(mutation);
      return mutation;
    },
    sizeOf: (mutation) => writer.sizeOf(mutation),
    keyOf: ({ key }) => key,
    reduce: mergeMutations,
    send: (mutations, { signal }) => writer.send(mutations, signal),
    close: () => client.close(),
  };
  const policy = {
    ...writer.retryPolicy,
    maxRows: options.flushMaxRows,
    maxBytes: Math.min(options.flushMaxSize, MAX_BATCH_BYTES),
    intervalMs: options.flushInterval,
    lanes: options.parallelism ?? context?.parallelism ?? DEFAULT_PARALLELISM,
  };
  return createSink(driver, policy, options, context);
}

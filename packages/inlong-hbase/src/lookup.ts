import {
  type AnySchema,
  cachePolicyOf,
  createLookup,
  isRowtideError,
  type Lookup,
  type OptionValues,
  parseOptions,
  type Row,
  type RunContext,
  type Schema,
} from "@rowtide/core";
import { rowReader } from "@rowtide/hbase-client";
import { type HBaseLookupOptions, hbaseLookupOptions } from "./options.js";
import { connect, targetOf } from "./target.js";

/** Finds rows by their row key, many keys a call. */
export async function hbaseLookup<Out, In>(
  schema: Schema<Out, In>,
  options: HBaseLookupOptions,
  context?: RunContext,
): Promise<Lookup<Out>> {
  return (await openLookup(schema, parseOptions(hbaseLookupOptions, options), context)) as Lookup<Out>;
}

export async function openLookup(
  schema: AnySchema,
  options: OptionValues<typeof hbaseLookupOptions>,
  context?: RunContext,
): Promise<Lookup<Row>> {
  cachePolicyOf(options);
  const target = targetOf(schema, options);
  const { table, layout } = target;
  const client = await connect(target, context);
  const readRows = rowReader(client, table, layout);
  return createLookup(
    {
      target: table.name,
      keyColumns: [layout.keyColumn],
      async fetch(keys) {
        const rows = await readRows(keys.map(([key]) => layout.encodeKey(key)));
        return rows.map((row) => {
          if (isRowtideError(row)) throw row;
          return row ? [row] : [];
        });
      },
      close: () => client.close(),
    },
    options,
    context,
  );
}

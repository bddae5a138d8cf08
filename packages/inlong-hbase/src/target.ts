import { type AnySchema, isRowtideError, type OptionValues, type RunContext } from "@rowtide/core";
import {
  type ClientSettings,
  checkTable,
  clientSettings,
  createTable,
  HBaseClient,
  type layoutOptions,
  parseTableName,
  TableLayout,
  type TableName,
  type tableOptions,
} from "@rowtide/hbase-client";

/** A table, its layout and its cluster. */
export interface Target {
  readonly table: TableName;
  readonly layout: TableLayout;
  readonly settings: ClientSettings;
}

/** Checks all that can be checked offline. */
export function targetOf(schema: AnySchema, options: OptionValues<typeof tableOptions & typeof layoutOptions>): Target {
  return {
    table: parseTableName(options.tableName),
    layout: new TableLayout(schema, options.nullStringLiteral),
    settings: clientSettings(options),
  };
}

/** A client of a cluster that has the table with every declared family. */
export function connect(
  { table, layout, settings }: Target,
  context?: RunContext,
  autoCreate = false,
): Promise<HBaseClient> {
  const families = layout.families.map(({ name }) => name);
  return HBaseClient.open(settings, context, async (client) => {
    try {
      await checkTable(client, table, families);
    } catch (error) {
      if (!autoCreate || !isRowtideError(error, "TABLE_NOT_FOUND")) throw error;
      await createTable(
        client,
        table,
        families.map((name) => ({ name })),
      ).catch((failure: unknown) => {
        // Another shard of the job was quicker.
        if (!isRowtideError(failure, "CONFLICT")) throw failure;
      });
      await checkTable(client, table, families);
    }
    return client;
  });
}

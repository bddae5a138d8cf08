import { type AnySchema, isRowtideError, type RunContext } from "@rowtide/core";
import {
  type ClientSettings,
  checkTable,
  clientSettings,
  createTable,
  HBaseClient,
  parseTableName,
  TableLayout,
  type TableName,
} from "@rowtide/hbase-client";
import type { TableSettings } from "./options.js";

/** A table, its layout and its cluster. */
export interface Target {
  readonly table: TableName;
  readonly layout: TableLayout;
  readonly cluster: ClientSettings;
}

/** Checks all that can be checked offline. */
export function targetOf(schema: AnySchema, settings: TableSettings): Target {
  return {
    table: parseTableName(settings.tableName),
    layout: new TableLayout(schema, settings.nullStringLiteral),
    cluster: clientSettings(settings),
  };
}

/** A client of a cluster that has the table with every declared family. */
export function connect(
  { table, layout, cluster }: Target,
  context: RunContext,
  autoCreate = false,
): Promise<HBaseClient> {
  const families = layout.families.map(({ name }) => name);
  return HBaseClient.open(cluster, context, async (client) => {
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

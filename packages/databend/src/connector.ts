import {
  type Connector,
  type OptionValues,
  parseSqlOptions,
  type RunContext,
  type TableDefinition,
} from "@rowtide/core";
import { openCatalog } from "./catalog.js";
import { connect } from "./connection.js";
import { parseEndpoint } from "./http/endpoint.js";
import { checkLookup, openLookup } from "./lookup.js";
import { bindColumns } from "./mapping.js";
import { databendOptions, sqlCatalogOptions } from "./options.js";
import { bindSink, checkSink, openSink } from "./sink.js";
import { checkSource, openSource } from "./source.js";
import { describeTable, listTables, requireTable, type StoreTable } from "./tables.js";

function settingsOf(table: TableDefinition): OptionValues<typeof databendOptions> {
  const settings = parseSqlOptions(databendOptions, table.options);
  parseEndpoint(settings);
  return settings;
}

function verifyTable(
  table: TableDefinition,
  context: RunContext,
  check: (stored: StoreTable) => unknown,
  mayBeMissing = false,
): Promise<void> {
  const settings = settingsOf(table);
  return connect(settings, context, async ({ client, database }) => {
    const wanted = { database, name: settings.tableName };
    const stored = await (mayBeMissing ? describeTable : requireTable)(client, wanted, context.signal);
    if (stored) check(stored);
    // The table can be created later, but its database has to be there.
    else await listTables(client, database, context.signal);
    await client.close();
  });
}

const connector: Connector = {
  names: ["databend"],
  sink: {
    check(table, input) {
      const settings = settingsOf(table);
      return { key: checkSink(table.schema, settings, input) };
    },
    open: async (table, context) => openSink(table.schema, settingsOf(table), context),
    async verify(table, context) {
      const settings = settingsOf(table);
      const key = checkSink(table.schema, settings);
      await verifyTable(table, context, (stored) => bindSink(table.schema, key, stored), settings.autoCreate);
    },
  },
  source: {
    check: (table) => checkSource(table.schema, settingsOf(table)),
    open: async (table, request, context) => openSource(table.schema, settingsOf(table), request, context),
    // Opening reads no rows and writes no state.
    verify: async (table, context) => (await openSource(table.schema, settingsOf(table), {}, context)).close(),
  },
  lookup: {
    check: (table, joinColumns) => checkLookup(table.schema, settingsOf(table), joinColumns),
    open: async (table, keyColumns, context) => openLookup(table.schema, settingsOf(table), keyColumns, context),
    verify: async (table, context) =>
      verifyTable(table, context, (stored) => bindColumns(table.schema.columns, stored)),
  },
  catalog: {
    check: (options) => void parseEndpoint(parseSqlOptions(sqlCatalogOptions, options)),
    open: async (options, context) => openCatalog(parseSqlOptions(sqlCatalogOptions, options), options, context),
  },
};

export const connectors: readonly Connector[] = [connector];

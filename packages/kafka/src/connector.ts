import type { Connector, OptionValues, TableDefinition } from "@rowtide/core";
import { parseSqlOptionsWithFormats } from "@rowtide/formats";
import { Cluster } from "./client/cluster.js";
import { type Flavor, kafkaOptions } from "./options.js";
import { checkSink, openSink } from "./sink.js";
import { checkSource, openSource } from "./source.js";

const settingsOf = (table: TableDefinition): OptionValues<typeof kafkaOptions> =>
  parseSqlOptionsWithFormats(kafkaOptions, table.options);

const connectorFor = (name: string, flavor: Flavor): Connector => ({
  names: [name],
  sink: {
    check(table, input) {
      const settings = settingsOf(table);
      const { encoder } = checkSink(table.schema, settings, flavor, { input });
      if (flavor === "plain" && settings.format.changelog === "insert-only") return { key: [] };
      return { key: [...new Set([...table.schema.primaryKey, ...encoder.routing.map((column) => column.name)])] };
    },
    open: async (table, context) => openSink(table.schema, settingsOf(table), flavor, context),
    async verify(table, context) {
      const settings = settingsOf(table);
      if (!settings.autoCreate) return void (await (await openSink(table.schema, settings, flavor, context)).close());
      const { topic } = checkSink(table.schema, settings, flavor, context);
      await Cluster.open(settings, context, async (cluster) => {
        await cluster.retrying(() => cluster.describe([topic]));
        cluster.close();
      });
    },
  },
  source: {
    check: (table) => checkSource(table.schema, settingsOf(table), flavor).traits,
    open: async (table, _request, context) => openSource(table.schema, settingsOf(table), flavor, context),
    verify: async (table, context) => (await openSource(table.schema, settingsOf(table), flavor, context)).close(),
  },
});

export const connectors: readonly Connector[] = [
  connectorFor("kafka", "plain"),
  connectorFor("upsert-kafka", "upsert"),
];

import { type Connector, type OptionValues, parseSqlOptions, type TableDefinition } from "@rowtide/core";
import { hbaseCdcOptions } from "./options.js";
import { openSource, planOf } from "./source.js";
import { verifySubscription } from "./subscription.js";

const optionsOf = (table: TableDefinition): OptionValues<typeof hbaseCdcOptions> =>
  parseSqlOptions(hbaseCdcOptions, table.options);

const cdcConnector: Connector = {
  names: ["hbase-cdc"],
  source: {
    check(table) {
      const { layout } = planOf(table.schema, optionsOf(table));
      return { bounded: false, changelog: "upsert", key: [layout.keyColumn.name] };
    },
    async verify(table, context) {
      const { target, interest } = planOf(table.schema, optionsOf(table));
      await verifySubscription(target, interest, context);
    },
    open: (table, _request, context) => openSource(table.schema, optionsOf(table), context),
  },
};

export const connectors: readonly Connector[] = [cdcConnector];

import { type Connector, type OptionValues, RowtideError, type TableDefinition } from "@rowtide/core";
import { parseSqlOptionsWithFormats } from "@rowtide/formats";
import { filesystemOptions } from "./options.js";
import { checkSink, openSink } from "./sink.js";
import { checkSource, openSource } from "./source.js";
import { targetOf } from "./target.js";

const UNSUPPORTED = [
  [/^source\.monitor-interval$/, "a folder is read once, and not watched"],
  [/^(?:sink\.partition-commit|partition|sink\.shuffle-by-partition)\./, "partitions are not written"],
  [/^(?:auto-compaction$|compaction\.)/, "files are not compacted"],
] as const;

function settingsOf({ options }: TableDefinition): OptionValues<typeof filesystemOptions> {
  for (const key of Object.keys(options)) {
    const why = UNSUPPORTED.find(([pattern]) => pattern.test(key))?.[1];
    if (why) throw new RowtideError("UNSUPPORTED", `'${key}' is not supported: ${why}`, { option: key });
  }
  return parseSqlOptionsWithFormats(filesystemOptions, options);
}

const connector: Connector = {
  names: ["filesystem"],
  source: {
    check: (table) => checkSource(table.schema, settingsOf(table)),
    open: async (table, _request, context) => openSource(table.schema, settingsOf(table), context),
    // Opening lists the files and reads none.
    verify: async (table, context) => (await openSource(table.schema, settingsOf(table), context)).close(),
  },
  sink: {
    check(table, input) {
      checkSink(table.schema, settingsOf(table), input);
      return { key: [] };
    },
    open: async (table, context) => openSink(table.schema, settingsOf(table), context),
    verify: async (table, context) => void (await targetOf(settingsOf(table), context.input?.bounded === false)),
  },
};

export const connectors: readonly Connector[] = [connector];

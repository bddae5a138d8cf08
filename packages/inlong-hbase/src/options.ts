import {
  type ByteString,
  dirtyOptions,
  lookupOptions,
  type OptionsInput,
  type OptionValues,
  option,
  type Row,
  sinkOptions,
} from "@rowtide/core";
import { layoutOptions, tableOptions } from "@rowtide/hbase-client";

const PRINTED_KEY = /^(?:\\x[\da-fA-F]{2}|[ -[\]-~])+$/;

/** Keys as the HBase shell prints them: ASCII, and `\xFF` for any other byte. */
function readBoundaries(value: unknown): string[] | undefined {
  const keys = typeof value === "string" ? value.split(",").map((key) => key.trim()) : value;
  return Array.isArray(keys) && keys.every((key) => typeof key === "string" && PRINTED_KEY.test(key))
    ? keys
    : undefined;
}

export const bytesOfPrintedKey = (key: string): ByteString =>
  key.replace(/\\x(..)/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));

const commonOptions = { ...tableOptions, ...layoutOptions };

const writeOptions = {
  flushMaxSize: option
    .size("sink.buffer-flush.max-size", "Send a batch at this size. 0 turns this off.")
    .default("2mb"),
  flushMaxRows: option
    .integer("sink.buffer-flush.max-rows", "Send a batch at this many rows. 0 turns this off.")
    .default(1000),
  flushInterval: option
    .duration("sink.buffer-flush.interval", "Send a batch this long after its first row. 0 turns this off.")
    .default("1s"),
  ignoreNullValue: option.flag("sink.ignore-null-value", "Leave the cells of null fields as they are.").default(false),
};

const scanOptions = {
  scanParallelism: option.integer(
    "scan.parallelism",
    "Regions read at once: the job's parallelism, or else 4. With 1, rows come in the order of their keys' bytes.",
    { min: 1, max: 1024 },
  ),
  shardBoundaries: option.custom<string | readonly string[], readonly string[]>(
    "scan.shard-boundaries",
    "Row keys that cut the table into ranges, which are dealt to the shards in turn. Without them, keys are hashed.",
    { type: "list", expected: "comma-separated row keys in ASCII, with \\xFF for other bytes", read: readBoundaries },
  ),
};

export const hbaseSinkOptions = { ...commonOptions, ...writeOptions, ...sinkOptions };
export const hbaseSourceOptions = { ...commonOptions, ...scanOptions, ...dirtyOptions };
export const hbaseLookupOptions = { ...commonOptions, ...lookupOptions };

/** What a table may have in SQL, where one declaration is written, scanned and looked up. */
export const hbaseOptions = { ...commonOptions, ...writeOptions, ...scanOptions, ...lookupOptions, ...sinkOptions };

export type TableSettings = OptionValues<typeof commonOptions>;
export type SinkSettings = OptionValues<typeof hbaseSinkOptions>;
export type SourceSettings = OptionValues<typeof hbaseSourceOptions>;
export type LookupSettings = OptionValues<typeof hbaseLookupOptions>;

/** Which part of a table to read. */
interface ScanQuery<R> {
  /** The lowest row key to read, as a value of the key's type. */
  readonly from?: unknown;
  /** The row key at which to stop. It is not read. */
  readonly to?: unknown;
  /** The families to read. The others are null. */
  readonly columns?: readonly (keyof R & string)[];
  readonly limit?: number;
}

export type HBaseSinkOptions = OptionsInput<typeof hbaseSinkOptions>;
export type HBaseSourceOptions<R = Row> = OptionsInput<typeof hbaseSourceOptions> & ScanQuery<R>;
export type HBaseLookupOptions = OptionsInput<typeof hbaseLookupOptions>;

/** Batches, or regions of a scan, in flight. The server is the slower side, so one at a time would leave it waiting. */
export const DEFAULT_PARALLELISM = 4;

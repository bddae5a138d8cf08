import { option } from "../options/option.js";

function readLabels(value: unknown): Readonly<Record<string, string>> | undefined {
  if (typeof value === "object" && value !== null) {
    return Object.values(value).every((label) => typeof label === "string") ? { ...value } : undefined;
  }
  if (typeof value !== "string") return undefined;
  const pieces = value.split("&");
  while (pieces.at(-1) === "") pieces.pop();
  if (pieces.some((piece) => piece.indexOf("=") < 1)) return undefined;
  return Object.fromEntries(
    pieces.map((piece) => [piece.slice(0, piece.indexOf("=")), piece.slice(piece.indexOf("=") + 1)]),
  );
}

const labels = (key: string, help: string) =>
  option.custom<string | Readonly<Record<string, string>>, Readonly<Record<string, string>>>(key, help, {
    type: "labels",
    expected: "labels such as groupId=g&streamId=s",
    read: readLabels,
  });

const NO_EFFECT = "Accepted, with no effect: records are written before their batch is acknowledged.";

/** InLong's options for bad rows. */
export const dirtyOptions = {
  dirtyIgnore: option.flag("dirty.ignore", "Skip and count bad rows instead of failing.").default(false),
  dirtyIdentifier: option.text("dirty.identifier", "A name put on each dirty record."),
  dirtyOutput: option.flag("dirty.side-output.enable", "Write skipped rows, each with its reason.").default(false),
  dirtyConnector: option.choice("dirty.side-output.connector", ["log", "file"], "Where skipped rows go."),
  dirtyPath: option
    .text("dirty.side-output.path", "The file that the `file` output appends to.")
    .alias("dirty.side-output.file.path"),
  dirtyFormat: option.choice("dirty.side-output.format", ["csv", "json"], "The form of a dirty record.").default("csv"),
  dirtyIgnoreErrors: option
    .flag("dirty.side-output.ignore-errors", "If the file cannot be written, log the records instead of failing.")
    .default(true),
  dirtyLog: option.flag("dirty.side-output.log.enable", "Also log file records, at debug level.").default(true),
  dirtyLabels: labels("dirty.side-output.labels", "`k=v&k=v`, put on each dirty record."),
  dirtyLogTag: option.text("dirty.side-output.log-tag", "Starts each logged record.").default("DirtyData"),
  dirtyFieldDelimiter: option.text("dirty.side-output.field-delimiter", "Between csv fields.").default("|"),
  dirtyLineDelimiter: option.text("dirty.side-output.line-delimiter", "After each record in the file.").default("\n"),
  dirtyRetries: option.integer("dirty.side-output.retries", "Further attempts to write the file.").default(3),
  dirtyBatchSize: option.integer("dirty.side-output.batch.size", NO_EFFECT, { min: -1 }),
  dirtyBatchBytes: option.integer("dirty.side-output.batch.bytes", NO_EFFECT, { min: -1 }),
  dirtyBatchInterval: option.duration("dirty.side-output.batch.interval", NO_EFFECT),
};

/** The options that every sink has. */
export const sinkOptions = {
  parallelism: option.integer(
    "sink.parallelism",
    "Batches in flight at once, divided by key, where the store gains from that.",
    { min: 1, max: 1024 },
  ),
  autoCreate: option.flag("sink.auto-create", "Create a missing table from the schema.").default(false),
  metricLabels: labels("inlong.metric.labels", "`groupId=…&streamId=…&nodeId=…`, put on InLong's metric names."),
  ...dirtyOptions,
};

import {
  type Connector,
  checkDirtyOptions,
  createSink,
  type OptionDeclarations,
  option,
  parseSqlOptions,
  type Row,
  type Schema,
  type Sink,
  type SinkRole,
  sinkOptions,
  table,
} from "@rowtide/core";
import type { OutputRequest } from "../host.js";

export type Output = (schema: Schema, request: Omit<OutputRequest, "timeZone">) => Promise<Sink<Row>>;

export const printOptions = {
  identifier: option.text("print-identifier", "Put before each row."),
  standardError: option.flag("standard-error", "Write to standard error.").default(false),
};

const allPrintOptions = { ...printOptions, ...sinkOptions };

const checkWith =
  (declarations: OptionDeclarations & typeof sinkOptions): SinkRole["check"] =>
  ({ options }) => {
    checkDirtyOptions(parseSqlOptions<typeof sinkOptions>(declarations, options));
    return { key: [] };
  };

/** Writes where the rows of a SELECT go. */
export const print = (output: Output): Connector => ({
  names: ["print"],
  sink: {
    check: checkWith(allPrintOptions),
    async open({ name, schema, options }, { input }) {
      const { identifier, standardError, ...settings } = parseSqlOptions(allPrintOptions, options);
      const written = table(schema.columns.filter(({ metadata }) => !metadata?.virtual));
      const changelog = input?.changelog ?? "insert-only";
      return output(written, { label: name, changelog, identifier, standardError, settings });
    },
  },
});

const BLACKHOLE_POLICY = { maxRows: 0, maxBytes: 0, intervalMs: 0, maxRetries: 0 };

/** Counts rows and drops them. */
export const blackhole: Connector = {
  names: ["blackhole"],
  sink: {
    check: checkWith(sinkOptions),
    async open({ name, options }, context) {
      const driver = { target: name, encode: () => true, sizeOf: () => 0, send: async () => {} };
      return createSink<Row, boolean>(driver, BLACKHOLE_POLICY, parseSqlOptions(sinkOptions, options), context);
    },
  },
};

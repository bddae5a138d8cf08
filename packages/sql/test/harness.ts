import {
  createLookup,
  createSink,
  createSource,
  identityOf,
  insert,
  invalidOption,
  lookupOptions,
  parseOptions,
  parseSqlOptions,
  RowtideError,
  rowNormalizer,
  sinkOptions,
} from "@rowtide/core";
import { checkScript, displayText, runScript } from "@rowtide/sql";

const AT_ONCE = { maxRows: 0, maxBytes: 0, intervalMs: 0, maxRetries: 0 };

/** A change as Flink's `print` connector writes it. */
function printed(schema, timeZone) {
  const cells = schema.columns.map(({ name, type }) => [name, displayText(type, timeZone)]);
  const line = (sign, row) => `${sign}[${cells.map(([name, text]) => text(row[name])).join(", ")}]`;
  return ({ op, row, before }) => {
    if (op !== "update") return [line(op === "insert" ? "+I" : "-D", row)];
    return before ? [line("-U", before), line("+U", row)] : [line("+U", row)];
  };
}

/**
 * A host with the connector `memory`, whose tables are given by name: `{ rows }` or `{ changes, changelog }`. It keeps
 * what is printed in `lines`, what each sink holds in `stored`, and each call of a connector in `calls`.
 */
export function testHost(tables = {}, { connectors = [], ...more } = {}) {
  const [lines, schemas, calls, notices, pipelines] = [[], [], [], [], []];
  const stored = {};
  const dataOf = (name) => tables[name] ?? {};
  const traitsOf = ({ name, options }) => {
    if ("wrong" in options) throw invalidOption("wrong", "unknown option 'wrong'");
    const { changelog = "insert-only", bounded = true, shardable = false } = dataOf(name);
    return { changelog, bounded, shardable };
  };
  const opening = (role, table, details) => {
    if (dataOf(table.name).missing) throw new RowtideError("TABLE_NOT_FOUND", `there is no table ${table.name}`);
    calls.push({ call: `open ${role} ${table.name}`, options: table.options, ...details });
    return async () => void calls.push({ call: `close ${role} ${table.name}` });
  };
  const verify = async ({ name }) => {
    calls.push({ call: `verify ${name}` });
    if (dataOf(name).missing) throw new RowtideError("TABLE_NOT_FOUND", `there is no table ${name}`);
  };

  const memory = {
    names: ["memory"],
    source: {
      verify,
      check: traitsOf,
      async open(table, request, context) {
        const { rows = [], changes = rows.map(insert) } = dataOf(table.name);
        const close = opening("source", table, { request, context });
        async function* batches() {
          yield { changes };
        }
        return createSource({ target: table.name, ...traitsOf(table), batches, close });
      },
    },
    sink: {
      verify,
      check: (table) => traitsOf(table) && { key: table.schema.primaryKey },
      async open(table, context) {
        const { name, schema, options } = table;
        const close = opening("sink", table, { context });
        const columns = schema.columns.filter(({ metadata }) => !metadata?.virtual);
        const keyColumns = columns.filter((column) => schema.primaryKey.includes(column.name));
        const [wholeRow, keyOf] = [rowNormalizer(columns), rowNormalizer(keyColumns)];
        const held = new Map();
        stored[name] = [];
        const encode = ({ op, row }) => ({
          key: keyColumns.length > 0 ? identityOf(keyOf(row)) : Symbol(),
          row: op === "delete" ? undefined : wholeRow(row),
        });
        const send = async (entries) => {
          for (const { key, row } of entries) row ? held.set(key, row) : held.delete(key);
          stored[name] = [...held.values()];
        };
        const dirty = Object.fromEntries(Object.entries(options).filter(([key]) => key.startsWith("dirty.")));
        const driver = { target: name, keyColumns, encode, sizeOf: () => 1, send, close };
        return createSink(driver, AT_ONCE, parseSqlOptions(sinkOptions, dirty), context);
      },
    },
    lookup: {
      verify,
      check({ name, schema: { primaryKey } }, offered) {
        if (primaryKey.every((column) => offered.includes(column))) return primaryKey.length > 0 ? primaryKey : offered;
        throw new RowtideError("UNSUPPORTED", `${name} is looked up by ${primaryKey.join(", ")}`);
      },
      async open(table, keyNames) {
        const close = opening("lookup", table, { keyNames });
        const keyColumns = keyNames.map((name) => table.schema.columns.find((column) => column.name === name));
        const find = (key) =>
          dataOf(table.name).rows.filter((row) => keyNames.every((name, at) => row[name] === key[at]));
        const driver = { target: table.name, keyColumns, fetch: async (keys) => keys.map(find), close };
        return createLookup(driver, parseOptions(lookupOptions, {}));
      },
    },
  };

  const known = [memory, ...connectors];
  return {
    lines,
    schemas,
    stored,
    calls,
    notices,
    pipelines,
    connectorNames: known.flatMap(({ names }) => names),
    connector: async (name) => known.find(({ names }) => names.includes(name)),
    output(schema, { label, timeZone, identifier, settings }) {
      schemas.push(schema);
      const send = async (entries) =>
        void lines.push(...entries.map((line) => (identifier ? `${identifier}> ${line}` : line)));
      return createSink({ target: label, encode: printed(schema, timeZone), sizeOf: () => 1, send }, AT_ONCE, settings);
    },
    onNotice: (notice) => notices.push(notice),
    onPipelineEnd: (pipeline, summary, error) => pipelines.push({ ...pipeline, summary, error }),
    ...more,
  };
}

export async function run(script, tables, more) {
  const host = testHost(tables, more);
  await runScript(script, host);
  return host;
}

export const linesOf = async (script, tables) => (await run(script, tables)).lines;

/** Each problem as the text that it points at, its message and its hint. */
export async function problemsIn(script, tables, more) {
  const lines = script.split("\n");
  const problems = await checkScript(script, testHost(tables, more));
  return problems.map(({ line, column, length, message, hint }) =>
    [lines[line - 1].substr(column - 1, length), message, hint].filter(Boolean).join(" | "),
  );
}

export const memoryTable = (name, columns, options = "") =>
  `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'memory'${options});\n`;

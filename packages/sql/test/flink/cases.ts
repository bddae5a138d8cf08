import { readFileSync } from "node:fs";
import { isRowtideError, typeName } from "@rowtide/core";
import { run } from "../harness.js";

export const fixture = (name) => new URL(`./fixtures/${name}`, import.meta.url);

/** The parts of a fixture, each under a line `-- == name`. */
function sections(name) {
  const [, ...parts] = readFileSync(fixture(name), "utf8").split(/^-- == (.*)\n/m);
  return parts.flatMap((title, index) => (index % 2 === 0 ? [{ title, body: parts[index + 1].trim() }] : []));
}

export const scripts = sections("scripts.sql");

export const expressionFamilies = sections("expressions.sql").map(({ title, body }) => ({
  title,
  expressions: body.split("\n"),
}));

const SAMPLE = readFileSync(fixture("sample.sql"), "utf8");
const SAMPLE_COLUMN = /,\n {2}CASE .* AS (\w+)/g;

export const sampleColumns = [...SAMPLE.matchAll(SAMPLE_COLUMN)].map(([, name]) => name);

const wordsOf = (expression) => expression.replace(/'[^']*'/g, "").split(/\W+/);

/** An expression that names a column gives two values: for the sample row, and for a row of nulls. */
export const usesColumns = (expression) => wordsOf(expression).some((word) => sampleColumns.includes(word));

export function scriptFor(expressions) {
  const words = expressions.flatMap(wordsOf);
  const sample = SAMPLE.replace(SAMPLE_COLUMN, (column, name) => (words.includes(name) ? column : ""));
  const items = expressions.map((expression, index) => `${expression} AS c${index}`).join(",\n");
  return `${sample}SELECT ${items} FROM sample${expressions.some(usesColumns) ? "" : " WHERE n = 1"}`;
}

/** Types are compared without NOT NULL, and without the lengths of text and bytes. */
const plainType = (type) =>
  type
    .replace(/ NOT NULL| \*PROCTIME\*| \*ROWTIME\*|`/g, "")
    .replace(/\b(VAR)?CHAR\(\d+\)/g, "STRING")
    .replace(/\b(VAR)?BINARY\(\d+\)/g, "BYTES")
    .replace(/INTERVAL (YEAR|MONTH)[\w ()]*/g, "INTERVAL MONTH")
    .replace(/INTERVAL (DAY|HOUR|MINUTE|SECOND)[\w ()]*/g, "INTERVAL SECOND");

export const FAILS = "fails";

/** An outcome is `{ error }`, or `{ results }` with the names, types and rows of each query. */
export function expressionAnswer({ results }, index = 0) {
  if (!results) return FAILS;
  const [{ types, rows }] = results;
  return `${plainType(types[index])}: ${rows.map((row) => row[index + 1]).join(" | ")}`;
}

/** Rows are sorted, since neither engine orders the parts of a UNION ALL. */
export function scriptAnswer({ results }) {
  if (!results) return [FAILS];
  return results.flatMap(({ names, types, rows }) => [
    names.map((name, index) => `${name} ${plainType(types[index])}`).join(", "),
    ...rows.map(([kind, ...cells]) => `${kind}[${cells.join(", ")}]`).sort(),
  ]);
}

export async function rowtideOutcome(script) {
  try {
    const { results } = await run(script);
    return {
      results: results.map(({ schema: { columns }, rows }) => ({
        names: columns.map(({ name }) => name),
        types: columns.map(({ type }) => typeName(type)),
        rows,
      })),
    };
  } catch (error) {
    if (!isRowtideError(error)) throw error;
    return { error: error.message };
  }
}

import type { BoundColumn } from "../mapping.js";
import { BOOLEAN } from "../parquet/schema.js";
import { parquetWriter } from "../parquet/writer.js";
import { type Entry, keyReader } from "./entries.js";
import type { Load } from "./staged-loads.js";
import { copyStatement, DELETED, fileColumn, mergeStatement, type Statement } from "./statements.js";

/** The loads that store a batch, in order. */
export type Plan = (entries: readonly Entry[]) => Load[];

function loader(columns: readonly BoundColumn[], statement: Statement, idempotent: boolean): Plan {
  const write = parquetWriter<Entry>([
    ...columns.map(({ name, parquet }, index) => ({
      name: fileColumn(index),
      type: parquet,
      pick: ({ op, row }: Entry) => (op !== "delete" || Object.hasOwn(row, name) ? row[name] : null),
    })),
    { name: DELETED, type: BOOLEAN, pick: ({ op }) => op === "delete" },
  ]);
  return (entries) => (entries.length > 0 ? [{ statement, idempotent, encode: () => write(entries) }] : []);
}

export const appendPlan = (table: string, columns: readonly BoundColumn[]): Plan =>
  loader(columns, copyStatement(table, columns), false);

/** For a batch that holds each key once. */
export const upsertPlan = (table: string, columns: readonly BoundColumn[], keys: readonly BoundColumn[]): Plan =>
  loader(columns, mergeStatement(table, columns, keys), true);

/**
 * For `sink.update-strategy` = `insert`, where a key can have many rows. An update adds one; an insert replaces them all
 * and a delete removes them all. So the batch removes those keys, and then appends what came after.
 */
export function historyPlan(table: string, columns: readonly BoundColumn[], keys: readonly BoundColumn[]): Plan {
  const keyOf = keyReader(keys);
  const remove = upsertPlan(table, keys, keys);
  const append = appendPlan(table, columns);
  return (entries) => {
    const cleared = new Map<string, Entry>();
    const added: Entry[] = [];
    for (const entry of entries.toReversed()) {
      const key = keyOf(entry);
      if (cleared.has(key)) continue;
      if (entry.op !== "delete") added.push(entry);
      if (entry.op !== "update") cleared.set(key, { ...entry, op: "delete" });
    }
    return [...remove([...cleared.values()]), ...append(added.reverse())];
  };
}

import type { BoundColumn } from "../mapping.js";
import { parquetWriter } from "../parquet/writer.js";
import type { Entry } from "./entries.js";
import type { Load } from "./staged-loads.js";
import { copyStatement, deleteStatement, fileColumns, mergeStatement, type Statement } from "./statements.js";

/** The loads that store a batch, in order. */
export type Plan = (entries: readonly Entry[]) => Load[];

function loader(columns: readonly BoundColumn[], statement: Statement, idempotent: boolean): Plan {
  const write = parquetWriter(fileColumns(columns));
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
  const remove = loader(columns, deleteStatement(table, columns, keys), true);
  const append = appendPlan(table, columns);
  return (entries) => {
    const cleared = new Map<string, Entry>();
    const added: Entry[] = [];
    for (const entry of entries.toReversed()) {
      const { key } = entry;
      if (cleared.has(key)) continue;
      if (entry.op !== "delete") added.push(entry);
      if (entry.op !== "update") cleared.set(key, entry);
    }
    return [...remove([...cleared.values()]), ...append(added.reverse())];
  };
}

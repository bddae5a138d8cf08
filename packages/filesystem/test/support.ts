import { readdirSync } from "node:fs";
import { t, table } from "@rowtide/core";
import { filesystemSource } from "@rowtide/filesystem";

export const notes = table({ id: t.int(), note: t.string() });
export const numbered = (count) => Array.from({ length: count }, (_, id) => ({ id, note: `note ${id}` }));
export const visibleIn = (folder) => readdirSync(folder).filter((name) => !name.startsWith("."));

export async function changesOf(schema, options, context) {
  const changes = [];
  for await (const change of await filesystemSource(schema, options, context)) changes.push(change);
  return changes;
}

export const rowsOf = async (schema, options, context) =>
  (await changesOf(schema, options, context)).map(({ row }) => row);

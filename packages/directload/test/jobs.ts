import type { DirectLoadSinkOptions } from "../src/index.js";

const sqlKey = (name: string): string => name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

/** A script that loads generated pairs, with the keys from `first` to `last`. */
export function pairsJob(
  options: DirectLoadSinkOptions,
  first: number,
  last: number,
  rowsPerSecond = 1_000_000,
): string {
  const given = Object.entries(options).map(([name, value]) => `'${sqlKey(name)}' = '${value}'`);
  return `
    CREATE TABLE made (id INT) WITH (
      'connector' = 'datagen', 'rows-per-second' = '${rowsPerSecond}',
      'fields.id.kind' = 'sequence', 'fields.id.start' = '${first}', 'fields.id.end' = '${last}'
    );
    CREATE TABLE loaded (id INT, v INT) WITH ('connector' = 'oceanbase-directload', ${given.join(", ")});
    INSERT INTO loaded SELECT id, 7 FROM made;`;
}

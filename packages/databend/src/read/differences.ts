import { type Batch, type Change, identityOf, insert, type Row, remove, update } from "@rowtide/core";
import type { DatabendClient } from "../http/client.js";
import { hasServerCode, serverCodes } from "../http/errors.js";
import { quoteText } from "../http/quote.js";
import type { Scan } from "./scan.js";

export const atSnapshot = (snapshot: string): string => `AT (SNAPSHOT => ${quoteText(snapshot)})`;

export interface SnapshotRange {
  readonly from: string;
  readonly to: string;
}

/**
 * The net changes between two snapshots. With a key, the old and new row of one key make an update. Without one, all
 * deletes come before all inserts.
 */
export async function* differences(
  client: DatabendClient,
  scan: Scan,
  key: readonly string[],
  { from, to }: SnapshotRange,
  signal: AbortSignal,
): AsyncGenerator<Batch<Row>> {
  // Either query gives each row with a count after it: how many copies came, or, below zero, went.
  const names = scan.columns.map((_, index) => `rowtide_${index}`);
  const count = `rowtide_${names.length}`;
  const order = [...names.filter((_, index) => key.includes(scan.columns[index]?.name ?? "")), count].join(", ");
  const read = (sql: string): AsyncGenerator<Batch<Row>> =>
    pairUp(client.pages(`${sql} ORDER BY ${order}`, { signal, repeatable: true }), scan, key);
  try {
    const range = `CHANGES (INFORMATION => DEFAULT) ${atSnapshot(from)} END (SNAPSHOT => ${quoteText(to)})`;
    yield* read(scan.sql(range, ["if(change$action = 'DELETE', -1, 1)"]));
  } catch (error) {
    if (!hasServerCode(error, serverCodes.changesUnavailable)) throw error;
    // The first snapshot can be older than the ALTER that turned tracking on. Then the two are compared whole.
    const both = `${scan.sql(atSnapshot(from), ["-1"])} UNION ALL ${scan.sql(atSnapshot(to), ["1"])}`;
    const grouping = names.length > 0 ? ` GROUP BY ${names.join(", ")}` : "";
    const summed = `SELECT ${[...names, `sum(${count}) AS net`].join(", ")} FROM (${both})${grouping}`;
    yield* read(`SELECT ${[...names, `net AS ${count}`].join(", ")} FROM (${summed}) WHERE net <> 0`);
  }
}

async function* pairUp(
  pages: ReturnType<DatabendClient["pages"]>,
  scan: Scan,
  key: readonly string[],
): AsyncGenerator<Batch<Row>> {
  const keyOf = (row: Row): string => identityOf(key.map((name) => row[name]));
  /** A row that went, held back until the next shows whether its key came again. */
  let gone: Row | undefined;
  const take = (row: Row, came: boolean, changes: Change[]): void => {
    const before = came && gone && key.length > 0 && keyOf(gone) === keyOf(row) ? gone : undefined;
    if (gone && !before) changes.push(remove(gone, gone));
    if (came) changes.push(before ? update(row, before) : insert(row));
    gone = came ? undefined : row;
  };
  for await (const page of pages) {
    yield scan.batchOf(page, (row, cells, changes) => {
      const count = Number(cells.at(-1));
      for (let copy = 0; copy < Math.abs(count); copy++) take(copy === 0 ? row : { ...row }, count > 0, changes);
    });
  }
  if (gone) yield { changes: [remove(gone, gone)] };
}

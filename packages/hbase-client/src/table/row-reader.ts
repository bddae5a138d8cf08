import { type ByteString, isRowtideError, type Row, RowtideError } from "@rowtide/core";
import { type Action, getWriter } from "../codec/multi.js";
import { selectColumns } from "../codec/scan.js";
import type { TableName } from "../codec/table-name.js";
import { recoveryOf } from "../connection/errors.js";
import type { HBaseClient } from "../routing/client.js";
import { type MultiPlan, sendMulti, worstOf } from "../routing/multi.js";
import { MAX_KEY_BYTES } from "../routing/region.js";
import type { TableLayout } from "./layout.js";
import { rowDecoder } from "./row-decoder.js";

/**
 * For each key in order: its row, undefined if it has no declared cell, or a BAD_ROW error if a cell does not fit.
 * The keys go in a few calls to each server, all at once, with retries.
 */
export type RowReader = (keys: readonly ByteString[]) => Promise<(Row | RowtideError | undefined)[]>;

const GETS_PER_CALL = 128;

interface GetAction extends Action {
  readonly position: number;
}

export function rowReader(client: HBaseClient, table: TableName, layout: TableLayout): RowReader {
  const writeAction = getWriter(selectColumns(layout.columns));
  const decode = rowDecoder(layout, table.name);
  return async (keys) => {
    const rows: (Row | RowtideError | undefined)[] = keys.map(() => undefined);
    const actions = keys
      .map((key, position) => ({ key, position }))
      .filter(({ key }) => key.length > 0 && key.length <= MAX_KEY_BYTES);
    await getAll<GetAction>(client, table, actions, {
      writeAction,
      actionsPerCall: GETS_PER_CALL,
      onResult({ position }, cursor, cellCount) {
        if (cellCount > 0) rows[position] = decode(cursor, cellCount);
      },
    });
    return rows;
  };
}

async function getAll<A extends Action>(
  client: HBaseClient,
  table: TableName,
  actions: readonly A[],
  plan: MultiPlan<A>,
): Promise<void> {
  let pending = actions;
  await client.withRetry(async () => {
    while (pending.length > 0) {
      const failures = await sendMulti(client, client.regionCache(table), pending, plan);
      // A server cuts a large answer short. While that makes progress it is no failure, and costs no retry.
      const wasCutShort =
        failures.length < pending.length && failures.every(({ error }) => recoveryOf(error) === "resend");
      pending = failures.map(({ action }) => action);
      if (!wasCutShort) throw worstOf(failures)?.with({ table: table.name });
    }
  });
}

/**
 * Throws unless the table exists, is enabled and has these families. It asks a region server and not the master, which
 * keeps a table's description from users who may only read or write it.
 */
export async function checkTable(client: HBaseClient, table: TableName, families: readonly string[]): Promise<void> {
  await client.withRetry(() => client.regionCache(table).locate(""));
  for (const family of families) {
    const writeAction = getWriter([{ family: Buffer.from(family), qualifiers: [Buffer.alloc(0)] }]);
    try {
      await getAll(client, table, [{ key: "\0" }], { writeAction });
    } catch (cause) {
      // The family is checked before the right to read it, which a writer need not have.
      if (isRowtideError(cause, "PERMISSION_DENIED")) continue;
      if (!isRowtideError(cause, "COLUMN_NOT_FOUND")) throw cause;
      throw new RowtideError("COLUMN_NOT_FOUND", `there is no column family ${family}`, {
        table: table.name,
        column: family,
        cause,
      });
    }
  }
}

import {
  type Batch,
  deferred,
  insert,
  type Logger,
  type Row,
  RowtideError,
  retry,
  sleep,
  unlessAborted,
} from "@rowtide/core";
import type { DatabendClient } from "../http/client.js";
import { hasServerCode, serverCodes } from "../http/errors.js";
import { quoteText } from "../http/quote.js";
import { labelOf, sqlNameOf, type TableName } from "../tables.js";
import { atSnapshot, differences } from "./differences.js";
import type { Position, PositionFile } from "./position.js";
import type { Scan } from "./scan.js";

export interface Follower {
  readonly client: DatabendClient;
  readonly scan: Scan;
  readonly key: readonly string[];
  readonly file: PositionFile;
  readonly pollIntervalMs: number;
  readonly logger: Logger;
}

/** About a minute of outage, while nothing is being delivered. */
const POLL_RETRIES = 10;

export async function requireTracking(client: DatabendClient, table: TableName, signal?: AbortSignal): Promise<void> {
  const where = `database = ${quoteText(table.database)} AND name = ${quoteText(table.name)}`;
  const [row] = await client.rows(`SELECT table_option FROM system.tables WHERE ${where}`, {
    signal,
    repeatable: true,
  });
  if (/\bchange_tracking='true'/i.test(row?.[0] ?? "")) return;
  const command = `ALTER TABLE ${sqlNameOf(table)} SET OPTIONS (change_tracking = true)`;
  const reason = `'scan.mode' = 'changes' needs change tracking. Turn it on with: ${command}`;
  throw new RowtideError("MISSING_PREREQUISITE", reason, { table: labelOf(table) });
}

export async function* readRows(
  client: DatabendClient,
  scan: Scan,
  sql: string,
  signal: AbortSignal,
): AsyncGenerator<Batch<Row>> {
  for await (const page of client.pages(sql, { signal, repeatable: true })) {
    yield scan.batchOf(page, (row, _, changes) => changes.push(insert(row)));
  }
}

/** The table's rows, and then its changes from snapshot to snapshot, for ever. */
export async function* followChanges(
  follower: Follower,
  start: Position,
  signal: AbortSignal,
): AsyncGenerator<Batch<Row>> {
  const { client, scan, key, file } = follower;
  let { stored, delivering } = start;
  for (;;) {
    const to = delivering ?? (await nextSnapshot(follower, stored, signal));
    // Saved first, so that a restart delivers this same range again. A longer one would net out a row that came in this
    // range and went after it, although the sink may have stored it.
    await file.save({ stored, delivering: to });
    try {
      yield* stored === null
        ? readRows(client, scan, scan.sql(atSnapshot(to)), signal)
        : differences(client, scan, key, { from: stored, to }, signal);
    } catch (error) {
      throw hasServerCode(error, serverCodes.noSuchSnapshot) ? positionLost(follower, stored ?? to, error) : error;
    }
    const acknowledged = deferred();
    const ack = async (): Promise<void> => {
      await file.save({ stored: to, delivering: null });
      acknowledged.resolve();
    };
    yield { changes: [], ack, awaitsAck: true };
    await unlessAborted(acknowledged.promise, signal);
    stored = to;
    delivering = null;
  }
}

async function nextSnapshot(follower: Follower, after: string | null, signal: AbortSignal): Promise<string> {
  const { client, scan, logger } = follower;
  const { database, name } = scan.table;
  const sql = `SELECT snapshot_id FROM fuse_snapshot(${quoteText(database)}, ${quoteText(name)}) LIMIT 1`;
  const onRetry = (error: RowtideError): void => logger.warn(`retrying a poll of ${scan.target}: ${error.message}`);
  for (;;) {
    const [row] = await retry(() => client.rows(sql, { signal }), { maxRetries: POLL_RETRIES, signal, onRetry });
    // A table that was never written has no snapshot.
    if (row?.[0] && row[0] !== after) return row[0];
    await sleep(follower.pollIntervalMs, signal);
  }
}

function positionLost({ scan, file }: Follower, snapshot: string, cause: unknown): RowtideError {
  const reason =
    `snapshot ${snapshot} is gone: it was purged, or the table was replaced, so the changes since cannot be read. ` +
    `Empty the job's target, delete ${file.path} and run the job again to start from a full read. ` +
    "To allow a longer pause, raise the table's data_retention_period_in_hours";
  return new RowtideError("POSITION_LOST", reason, { table: scan.target, cause });
}

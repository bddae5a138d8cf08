import { type BadRow, type Batch, type Change, handled, type Row, sleep } from "@rowtide/core";
import type { Layout } from "../client/cluster.js";
import { decodeBatch, type StoredMessage } from "../records/decode.js";
import type { Cursor } from "./cursor.js";
import { type Fetched, Fetcher } from "./fetcher.js";
import { LATEST, type Log } from "./offsets.js";

/** Adds a message's changes to one list, or its failure to the other. */
export type MessageDecoder = (message: StoredMessage, cursor: Cursor, changes: Change[], bad: BadRow[]) => void;

const BATCH_ROWS = 2000;
const BATCH_BYTES = 4 * 2 ** 20;
/** A reader that a slow sink holds back fetches nothing, so its lag would stand still just when it matters. */
const LAG_INTERVAL_MS = 2000;

/** Reads the cursors' partitions up to their stops, or until the signal is aborted, when it throws. */
export async function* readPartitions(
  log: Log,
  cursors: readonly Cursor[],
  decode: MessageDecoder,
  signal: AbortSignal,
  beforeEach?: () => Promise<void>,
): AsyncGenerator<Batch<Row>> {
  const fetcher = new Fetcher(log, cursors, signal);
  const endless = log.settings.boundedMode === "unbounded";
  if (endless) handled(followEnds(log, cursors, signal));
  while (endless || cursors.some(({ delivered, stop }) => delivered < stop)) {
    for (const fetched of await fetcher.next()) {
      const { cursor } = fetched;
      for await (const { next, timestamp, ...contents } of slices(fetched, decode)) {
        await beforeEach?.();
        signal.throwIfAborted();
        cursor.delivered = next;
        cursor.timestamp ??= timestamp;
        yield { ...contents, ack: acknowledgement(cursor, next, timestamp) };
      }
    }
  }
}

// Apart from the loop, so that it does not hold on to the rows.
const acknowledgement = (cursor: Cursor, next: number, timestamp: number | undefined) => (): void => {
  cursor.stored = next;
  cursor.timestamp = timestamp ?? cursor.timestamp;
};

interface Slice {
  changes: Change[];
  bad: BadRow[];
  bytes: number;
  next: number;
  timestamp: number | undefined;
}

/** Expands one record batch at a time. The last slice may be empty, to step over markers and gaps. */
async function* slices({ cursor, batches }: Fetched, decode: MessageDecoder): AsyncGenerator<Slice> {
  const { delivered: from, stop } = cursor;
  const empty = (): Slice => ({ changes: [], bad: [], bytes: 0, next: from, timestamp: undefined });
  let slice = empty();
  for (const { bytes, visible, nextOffset } of batches) {
    for (const message of visible ? await decodeBatch(bytes, cursor.name) : []) {
      if (message.offset < from || message.offset >= stop) continue;
      decode(message, cursor, slice.changes, slice.bad);
      slice.bytes += (message.key?.length ?? 0) + (message.value?.length ?? 0);
      slice.timestamp = message.timestamp;
      if (slice.changes.length + slice.bad.length < BATCH_ROWS && slice.bytes < BATCH_BYTES) continue;
      yield { ...slice, next: message.offset + 1 };
      slice = empty();
    }
    slice.next = Math.min(nextOffset, stop);
    if (nextOffset >= stop) break;
  }
  if (slice.next > cursor.delivered) yield slice;
}

async function followEnds(log: Log, cursors: readonly Cursor[], signal: AbortSignal): Promise<never> {
  for (;;) {
    // The fetcher reports an outage.
    const ends = await log.list(cursors, LATEST).catch(() => undefined);
    for (const cursor of cursors) cursor.end = Math.max(cursor.end, ends?.get(cursor.name) ?? 0);
    await sleep(LAG_INTERVAL_MS, signal);
  }
}

/** Resolves when there are topics or partitions that `known` lacks. With discovery off, it never does. */
export async function discovery(log: Log, known: Layout, signal: AbortSignal): Promise<Layout> {
  const { discoveryInterval } = log.settings;
  for (;;) {
    await sleep(discoveryInterval || Number.POSITIVE_INFINITY, signal);
    const layout = discoveryInterval ? await log.layout().catch(() => known) : known;
    if ([...layout].some(([topic, count]) => count > (known.get(topic) ?? 0))) return layout;
  }
}

import { backoffMs, deferred, isRowtideError, type RowtideError, sleep, unlessAborted } from "@rowtide/core";
import { byTopic, type FetchedPartition, flatten, nameOf } from "../client/api.js";
import { noLeader, retryPolicyOf } from "../client/cluster.js";
import { check, isRefusal } from "../client/errors.js";
import { type RawBatch, splitBatches } from "../records/decode.js";
import type { Cursor } from "./cursor.js";
import { isolationOf, type Log } from "./offsets.js";

export interface Fetched {
  readonly cursor: Cursor;
  readonly batches: readonly RawBatch[];
}

const IDLE_MS = 500;

/** Keeps one fetch running at each leader, and at most one reply of each waiting. */
export class Fetcher {
  readonly #busyLeaders = new Set<string | undefined>();
  readonly #busyCursors = new Set<Cursor>();
  /** In a row, for each partition, so that one that is down is not hidden by others that work. */
  readonly #failures = new Map<Cursor, number>();
  readonly #arrived: (() => Fetched[])[] = [];
  #arrival = deferred();

  constructor(
    private readonly log: Log,
    private readonly cursors: readonly Cursor[],
    private readonly signal: AbortSignal,
  ) {}

  /** Waits for a leader's reply, and has its next fetch under way before returning. */
  async next(): Promise<Fetched[]> {
    await this.#startFetches();
    if (this.#arrived.length === 0) {
      this.#arrival = deferred();
      // With no partitions yet, the caller comes back to look for new ones.
      const idle = this.#busyLeaders.size === 0;
      await (idle ? sleep(IDLE_MS, this.signal) : unlessAborted(this.#arrival.promise, this.signal));
    }
    const fetched = this.#arrived.shift()?.() ?? [];
    if (fetched.length > 0) await this.#startFetches();
    return fetched;
  }

  async #startFetches(): Promise<void> {
    const { cluster } = this.log;
    const idle = this.cursors.filter((cursor) => cursor.fetched < cursor.stop && !this.#busyCursors.has(cursor));
    for (const [leader, led] of await cluster.retrying(() => cluster.byLeader(idle), this.signal)) {
      if (this.#busyLeaders.has(leader)) continue;
      this.#busyLeaders.add(leader);
      for (const cursor of led) this.#busyCursors.add(cursor);
      const arrive = (outcome: () => Fetched[]): void => {
        this.#arrived.push(() => {
          this.#busyLeaders.delete(leader);
          for (const cursor of led) this.#busyCursors.delete(cursor);
          return outcome();
        });
        this.#arrival.resolve();
      };
      this.#fetch(leader, led).then(
        (fetched) => arrive(() => fetched),
        (error: unknown) =>
          arrive(() => {
            throw error;
          }),
      );
    }
  }

  async #fetch(leader: string | undefined, cursors: readonly Cursor[]): Promise<Fetched[]> {
    const fetched: Fetched[] = [];
    const failures = new Map<Cursor, unknown>();
    try {
      if (leader === undefined) throw noLeader(cursors);
      const replies = await this.#request(leader, cursors);
      for (const cursor of cursors) {
        await this.#take(cursor, replies.get(cursor.name), fetched).catch((error) => failures.set(cursor, error));
      }
    } catch (error) {
      for (const cursor of cursors) failures.set(cursor, error);
    }
    for (const cursor of cursors) if (!failures.has(cursor)) this.#failures.delete(cursor);
    if (failures.size > 0) await this.#backOff(failures);
    return fetched;
  }

  async #request(leader: string, cursors: readonly Cursor[]): Promise<Map<string, FetchedPartition>> {
    const { cluster, settings } = this.log;
    // A broker fills its reply in the order asked, so each partition gets its turn at the front.
    const turn = Math.floor(Math.random() * cursors.length);
    const wanted = [...cursors.slice(turn), ...cursors.slice(0, turn)].map(({ topic, partition, fetched }) => ({
      topic,
      partition,
      fetchOffset: fetched,
      maxBytes: settings.maxPartitionFetchBytes,
    }));
    const request = {
      isolationLevel: isolationOf(settings),
      maxWaitTime: settings.fetchMaxWait,
      minBytes: settings.fetchMinBytes,
      maxBytes: settings.fetchMaxBytes,
      topics: byTopic(wanted),
    };
    const timeoutMs = settings.fetchMaxWait + cluster.settings.requestTimeout;
    const reply = await cluster.call(leader, "Fetch", request, { channel: "fetch", timeoutMs });
    check(reply.errorCode, "fetch");
    return new Map(flatten(reply.responses).map((partition) => [nameOf(partition), partition]));
  }

  async #take(cursor: Cursor, reply: FetchedPartition | undefined, fetched: Fetched[]): Promise<void> {
    if (!reply) return;
    try {
      check(reply.errorCode, `read ${cursor.name}`);
    } catch (error) {
      throw isRefusal(error, "OFFSET_OUT_OF_RANGE") ? await this.log.positionLost(cursor) : error;
    }
    cursor.end = isolationOf(this.log.settings) ? reply.lastStableOffset : reply.highWatermark;
    const batches = splitBatches(reply.records, reply.aborted, cursor.name);
    const last = batches.at(-1);
    if (!last) return;
    cursor.fetched = Math.max(cursor.fetched, last.nextOffset);
    fetched.push({ cursor, batches });
  }

  /** Throws a failure that cannot pass, or has not passed in time. */
  async #backOff(failures: ReadonlyMap<Cursor, unknown>): Promise<void> {
    const { cluster } = this.log;
    const policy = retryPolicyOf(cluster.settings);
    let worst: { error: RowtideError; attempt: number } | undefined;
    for (const [cursor, error] of failures) {
      const attempt = this.#failures.get(cursor) ?? 0;
      if (!isRowtideError(error) || !error.retryable || attempt >= policy.maxRetries) throw error;
      this.#failures.set(cursor, attempt + 1);
      if (!worst || attempt > worst.attempt) worst = { error, attempt };
    }
    if (!worst || this.signal.aborted) return;
    cluster.noteRetry(worst.error, worst.attempt);
    await sleep(backoffMs(worst.attempt, policy), this.signal);
    cluster.forgetLeaders();
  }
}

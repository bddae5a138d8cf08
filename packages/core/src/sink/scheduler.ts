import { setMaxListeners } from "node:events";
import type { Writable } from "node:stream";
import { deferred, handled } from "../async.js";
import { type BadRow, type Change, placeOf, toChange } from "../change.js";
import { type Fence, loggerOf, type RunContext, type StreamTraits } from "../context.js";
import { isRowtideError, messageOf, RowtideError } from "../errors.js";
import { Delivery } from "./delivery.js";
import { DirtyRecords, type DirtySettings } from "./dirty.js";
import { changeEncoder } from "./encoding.js";
import { hashOfKey } from "./key-index.js";
import { Lane } from "./lane.js";
import type { BatchPolicy, CommitResult, Sink, SinkCounts, SinkDriver, SinkStats } from "./sink.js";
import { toWritable } from "./writable.js";

/** The values of `sinkOptions` that the scheduler acts on. */
export type SinkSettings = DirtySettings & { readonly metricLabels?: Readonly<Record<string, string>> | undefined };

/** Makes a sink of a connector's encoder and `send`. Batching, order, back-pressure, retry and counts come from here. */
export function createSink<R, Entry>(
  driver: SinkDriver<R, Entry>,
  policy: BatchPolicy,
  settings?: SinkSettings,
  context: RunContext = {},
): Sink<R> {
  return new Scheduler(driver, policy, settings, context);
}

class Scheduler<R, Entry> implements Sink<R> {
  readonly target: string;
  readonly metricLabels: SinkSettings["metricLabels"];
  readonly transactional: boolean;
  readonly failed: Promise<never>;
  readonly #driver: SinkDriver<R, Entry>;
  readonly #context: RunContext;
  readonly #encode: ReturnType<typeof changeEncoder<R, Entry>>;
  readonly #dirty: DirtyRecords;
  readonly #delivery: Delivery<Entry>;
  readonly #lanes: readonly Lane<Entry>[];
  readonly #sendsEachWrite: boolean;
  readonly #failure = new AbortController();
  readonly #committed = deferred();
  readonly #taken = { received: 0, ignored: 0, dirty: 0 };
  /** Lanes filled by the change being admitted. */
  readonly #fullLanes = new Set<Lane<Entry>>();
  #unkeyedLane = 0;
  #commitResult: CommitResult | undefined;
  /** The latest write. Each waits for the one before, so that calls keep their order even if nobody awaits them. */
  #admission: Promise<unknown> = Promise.resolve();
  #closing: Promise<SinkCounts> | undefined;
  #releasing: Promise<void> | undefined;
  #committing = false;

  constructor(
    driver: SinkDriver<R, Entry>,
    policy: BatchPolicy,
    settings: SinkSettings | undefined,
    context: RunContext,
  ) {
    const { signal } = this.#failure;
    setMaxListeners(0, signal);
    this.target = driver.target;
    this.metricLabels = settings?.metricLabels;
    this.transactional = driver.commit !== undefined;
    this.failed = handled(new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason))));
    this.#driver = driver;
    this.#context = context;
    this.#encode = changeEncoder(driver);
    this.#dirty = new DirtyRecords(settings, context);
    this.#delivery = new Delivery(driver, policy, this.#dirty, context, signal);
    this.#sendsEachWrite = !policy.maxRows && !policy.maxBytes && !policy.intervalMs;
    this.#lanes = Array.from(
      { length: policy.lanes ?? 1 },
      (_, lane) => new Lane(driver, policy, (batch) => this.#failOn(this.#delivery.send(batch, lane))),
    );
    driver.failed?.catch((error) => this.#fail(error));
  }

  write(changes: Iterable<Change<R> | R>): Promise<void> {
    // Copied now, since the caller may reuse its array while this write waits its turn.
    const items = Array.isArray(changes) ? changes.slice() : changes;
    return this.#inTurn(async () => {
      for (const item of items) {
        this.#admit(toChange(item));
        if (this.#fullLanes.size === 0) continue;
        const room = this.#sendFullLanes();
        if (room) await room;
        this.#failure.signal.throwIfAborted();
      }
      if (!this.#sendsEachWrite) return;
      for (const lane of this.#lanes) this.#fullLanes.add(lane);
      await this.#sendFullLanes();
    });
  }

  reject(records: readonly BadRow[]): Promise<void> {
    return this.#inTurn(async () => {
      for (const record of records) this.#skip(record);
    });
  }

  stored(): Promise<void> {
    return this.transactional ? this.#committed.promise : this.#admission.then(() => this.#drained());
  }

  async flush(): Promise<void> {
    await this.#admission;
    for (const lane of this.#lanes) lane.hurry();
    await this.#drained();
  }

  close(): Promise<SinkCounts> {
    this.#closing ??= this.#finish();
    return this.#closing;
  }

  async abort(reason?: unknown): Promise<void> {
    // A commit that has begun cannot be called back, so its outcome stands.
    if (this.#committing) await this.#closing?.catch(() => {});
    if (!this.#releasing) this.#fail(reason ?? new RowtideError("CLOSED", `the sink for ${this.target} was aborted`));
    await this.#releasing?.catch(() => {});
  }

  checkInput(input: StreamTraits): void {
    this.#driver.checkInput?.(input);
  }

  addFence(fence: Fence): void {
    this.#delivery.fences.add(fence);
  }

  stats(): SinkStats {
    const { bytesStored, batches, sendMs, retries } = this.#delivery.totals;
    return {
      ...this.#counts(),
      bytesStored,
      bytesDirty: this.#dirty.bytes,
      bytesBuffered: this.#lanes.reduce((sum, lane) => sum + lane.bytes, 0),
      batches,
      sendMs,
      retries,
      failing: this.#failure.signal.aborted || this.#delivery.retrying,
    };
  }

  writable(): Writable {
    return toWritable(this);
  }

  /** Disposal cannot tell whether the block threw, so it never commits: a transactional sink needs its `close`. */
  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#closing) await this.#closing.catch(() => {});
    else if (!this.transactional) await this.close();
    else {
      const uncommitted = this.#failure.signal.aborted ? 0 : this.#counts().pending;
      await this.abort();
      if (uncommitted === 0) return;
      throw new RowtideError(
        "STOPPED",
        `${uncommitted} rows for ${this.target} were rolled back: close() commits them`,
      );
    }
  }

  #inTurn(admit: () => Promise<void>): Promise<void> {
    if (this.#closing) return Promise.reject(new RowtideError("CLOSED", `the sink for ${this.target} is closed`));
    const turn = this.#admission.then(async () => {
      this.#failure.signal.throwIfAborted();
      try {
        await admit();
      } finally {
        await this.#failOn(this.#dirty.flush());
      }
    });
    this.#admission = turn.catch(() => {});
    // A promise of its own, so that a failed write which nobody awaits is still an unhandled rejection.
    return turn.then();
  }

  #admit(change: Change<R>): void {
    let encoded: Entry | readonly Entry[] | undefined;
    try {
      encoded = this.#encode(change);
    } catch (error) {
      if (!isRowtideError(error, "BAD_ROW")) throw error;
      const where = { table: error.table ?? this.target, place: error.place ?? placeOf(change) };
      this.#skip({ row: change.row, error: error.with(where) });
      return;
    }
    this.#taken.received++;
    if (Array.isArray(encoded)) {
      if (encoded.length === 0) this.#taken.ignored++;
      for (let index = 0; index < encoded.length; index++) this.#buffer(encoded[index], index === encoded.length - 1);
    } else if (encoded === undefined) this.#taken.ignored++;
    else this.#buffer(encoded as Entry, true);
  }

  #skip(record: BadRow): void {
    this.#dirty.skip(record);
    this.#taken.received++;
    this.#taken.dirty++;
  }

  #buffer(entry: Entry, counted: boolean): void {
    const lanes = this.#lanes;
    const key = this.#driver.keyOf?.(entry);
    const hash = key === undefined ? 0 : hashOfKey(key);
    const index = key === undefined ? this.#unkeyedLane : (hash >>> 0) % lanes.length;
    const lane = lanes[index] as Lane<Entry>;
    if (lane.add(entry, key, hash, counted)) this.#fullLanes.add(lane);
  }

  /** Returns what to wait for, if a full lane still has a batch in flight. */
  #sendFullLanes(): Promise<unknown> | undefined {
    const waits: Promise<void>[] = [];
    for (const lane of this.#fullLanes) {
      lane.hurry();
      const room = lane.room();
      if (room) waits.push(room);
    }
    this.#fullLanes.clear();
    this.#unkeyedLane = (this.#unkeyedLane + 1) % this.#lanes.length;
    return waits.length > 0 ? Promise.all(waits) : undefined;
  }

  async #drained(): Promise<void> {
    this.#failure.signal.throwIfAborted();
    await Promise.all(this.#lanes.map((lane) => lane.drained()));
  }

  #counts(): SinkCounts {
    const sent = this.#delivery.totals;
    const { superseded: replaced = 0, ignored: skipped = 0, dirty: refused = 0 } = this.#commitResult ?? {};
    const { received } = this.#taken;
    const stored = this.transactional && !this.#commitResult ? 0 : sent.stored - replaced - skipped - refused;
    const superseded = sent.superseded + replaced;
    const ignored = this.#taken.ignored + skipped;
    const dirty = this.#taken.dirty + sent.dirty + refused;
    return { received, stored, superseded, ignored, dirty, pending: received - stored - superseded - ignored - dirty };
  }

  async #finish(): Promise<SinkCounts> {
    try {
      await this.flush();
      this.#failure.signal.throwIfAborted();
      this.#committing = true;
      this.#commitResult = ((await this.#driver.commit?.()) as CommitResult | undefined) ?? {};
    } catch (error) {
      this.#committing = false;
      this.#fail(error);
      await this.#releasing;
      throw error;
    }
    this.#committed.resolve();
    this.#releasing = this.#driver.close?.() ?? Promise.resolve();
    await this.#releasing;
    return this.#counts();
  }

  async #failOn(work: Promise<void>): Promise<void> {
    try {
      await work;
    } catch (error) {
      this.#fail(error);
      throw this.#failure.signal.reason ?? error;
    }
  }

  /** The first failure ends the sink and frees its connections, whether or not anyone calls `close`. */
  #fail(error: unknown): void {
    if (this.#failure.signal.aborted || this.#committing) return;
    this.#failure.abort(error);
    this.#committed.reject(error);
    for (const lane of this.#lanes) lane.fail(error);
    this.#releasing = this.#release(error);
  }

  async #release(reason: unknown): Promise<void> {
    for (const step of [() => this.#driver.rollback?.(reason), () => this.#driver.close?.()]) {
      try {
        await step();
      } catch (error) {
        loggerOf(this.#context).warn(`cleaning up after the failure of ${this.target} failed too: ${messageOf(error)}`);
      }
    }
  }
}

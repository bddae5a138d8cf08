import { type Batch, type Row, RowtideError, type Shard } from "@rowtide/core";
import { nameOf, type TopicPartition } from "../client/api.js";
import type { Layout } from "../client/cluster.js";
import { hashOfKey } from "../write/partitioner.js";
import { type Coordinator, OUTSIDER } from "./coordinator.js";
import { Cursor } from "./cursor.js";
import { isEviction } from "./generation.js";
import { EARLIEST, type Log, partitionsOf } from "./offsets.js";
import { discovery, type MessageDecoder, readPartitions } from "./reader.js";

const COMMIT_LIMIT_MS = 30_000;

/** Reads every partition, or a shard's share of them, without joining a group: a bounded read, or a stream with no group. */
export class LoneReader {
  #cursors: readonly Cursor[] = [];

  private constructor(
    private readonly log: Log,
    /** Set if the read starts at the group's offsets, and then moves them. */
    private readonly resumed: Coordinator | undefined,
    private readonly decode: MessageDecoder,
    private layout: Layout,
  ) {}

  static async open(
    log: Log,
    coordinator: Coordinator | undefined,
    decode: MessageDecoder,
    layout: Layout,
    shard: Shard | undefined,
  ): Promise<LoneReader> {
    const { startupMode, boundedMode } = log.settings;
    const all = partitionsOf(layout);
    const resumed = startupMode === "group-offsets" ? coordinator : undefined;
    const committed = (await (boundedMode === "group-offsets" ? coordinator : resumed)?.committed(all)) ?? new Map();
    const starts = await log.starts(all, resumed ? committed : new Map());
    const stops = boundedMode === "unbounded" ? undefined : await log.stops(all, committed);
    const reader = new LoneReader(log, resumed, decode, layout);
    reader.#cursors = all
      .filter((one) => !shard || !stops || shardOf(one, shard.count) === shard.index)
      .map((one) => new Cursor(one, starts.get(nameOf(one)) as number, stops?.get(nameOf(one))));
    const beyond = boundedMode === "latest-offset" && reader.#cursors.find(({ start, stop }) => start > stop);
    if (beyond) throw await log.positionLost(beyond);
    return reader;
  }

  get cursors(): readonly Cursor[] {
    return this.#cursors;
  }

  async *batches(signal: AbortSignal): AsyncGenerator<Batch<Row>> {
    const { log, decode } = this;
    if (log.settings.boundedMode !== "unbounded") {
      // This finds a group that is in use before any row is written.
      const starts = this.#cursors.map(({ topic, partition, start }) => ({ topic, partition, offset: start }));
      await this.#committing((group) => group.commit(OUTSIDER, starts), signal);
      return yield* readPartitions(log, this.#cursors, decode, signal);
    }
    const cursors = [...this.#cursors];
    this.#cursors = cursors;
    this.#addNewPartitions(cursors, signal).catch(() => {});
    yield* readPartitions(log, cursors, decode, signal);
  }

  async close(): Promise<void> {
    await this.#committing(
      (group) => group.commitStored(OUTSIDER, this.#cursors),
      AbortSignal.timeout(COMMIT_LIMIT_MS),
    );
  }

  /** It ends only with the signal. */
  async #addNewPartitions(cursors: Cursor[], signal: AbortSignal): Promise<never> {
    for (;;) {
      const layout = await discovery(this.log, this.layout, signal);
      const added = partitionsOf(layout).filter(({ topic, partition }) => partition >= (this.layout.get(topic) ?? 0));
      // What fails now is found again the next time.
      const starts = await this.log.list(added, EARLIEST).catch(() => undefined);
      if (!starts) continue;
      for (const one of added) cursors.push(new Cursor(one, starts.get(nameOf(one)) as number));
      this.layout = new Map([...this.layout, ...layout]);
    }
  }

  async #committing(commit: (group: Coordinator) => Promise<void>, signal: AbortSignal): Promise<void> {
    const { resumed } = this;
    if (!resumed) return;
    try {
      await this.log.cluster.retrying(() => commit(resumed), signal);
    } catch (cause) {
      const group = `group ${resumed.groupId}`;
      if (isEviction(cause)) {
        const reason = `${group} has running members, so a bounded read cannot move its offsets; take another group id or 'scan.startup.mode'`;
        throw new RowtideError("CONFLICT", reason, { cause });
      }
      if (cause !== signal.reason) throw cause;
      throw new RowtideError("TIMEOUT", `the offsets of ${group} were not committed, so its rows will be read again`);
    }
  }
}

const shardOf = ({ topic, partition }: TopicPartition, count: number): number =>
  (hashOfKey(Buffer.from(topic)) + partition) % count;

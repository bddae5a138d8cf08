import { RowtideError } from "@rowtide/core";
import { byTopic, flatten, nameOf, type TopicPartition } from "../client/api.js";
import type { Cluster, Layout } from "../client/cluster.js";
import { check } from "../client/errors.js";
import type { ScanSettings } from "../options.js";
import type { Cursor } from "./cursor.js";

/** By partition name. An offset is always that of the next message to read. */
export type Offsets = ReadonlyMap<string, number>;

export const EARLIEST = -2;
export const LATEST = -1;

export const isolationOf = (settings: ScanSettings): number => (settings.isolationLevel === "read_committed" ? 1 : 0);

export const partitionsOf = (layout: Layout): TopicPartition[] =>
  [...layout].flatMap(([topic, count]) => Array.from({ length: count }, (_, partition) => ({ topic, partition })));

/** Answers where a source's topics begin and end, and where it starts and stops in them. */
export class Log {
  constructor(
    readonly cluster: Cluster,
    readonly settings: ScanSettings,
  ) {}

  /** The topics that exist now, of those that the source names. */
  async layout(): Promise<Layout> {
    const { topic, topicPattern } = this.settings;
    const found = await this.cluster.describe(topic);
    return new Map(
      [...found].filter(([name]) => topicPattern?.test(name) ?? true).sort(([a], [b]) => (a < b ? -1 : 1)),
    );
  }

  /** `time` is EARLIEST, LATEST or a timestamp. A partition with no message from that time on is left out. */
  async list(partitions: readonly TopicPartition[], time: number): Promise<Offsets> {
    const offsets = new Map<string, number>();
    const wanted = partitions.map(({ topic, partition }) => ({ topic, partition, timestamp: time }));
    await this.cluster.atLeaders(wanted, async (address, led) => {
      const request = { isolationLevel: isolationOf(this.settings), topics: byTopic(led) };
      for (const found of flatten((await this.cluster.call(address, "ListOffsets", request)).responses)) {
        check(found.errorCode, `list the offsets of ${nameOf(found)}`);
        if (Number(found.offset) >= 0) offsets.set(nameOf(found), Number(found.offset));
      }
    });
    return offsets;
  }

  /**
   * Where partitions start, given the group's offsets. One that was added after the group began to read its topic starts
   * at its beginning whatever the mode, so that none of its messages is missed.
   */
  async starts(partitions: readonly TopicPartition[], committed: Offsets): Promise<Offsets> {
    const begun = new Set(partitions.filter((one) => committed.has(nameOf(one))).map(({ topic }) => topic));
    const missing = partitions.filter((one) => !committed.has(nameOf(one)));
    const added = missing.filter(({ topic }) => begun.has(topic));
    const fresh = missing.filter(({ topic }) => !begun.has(topic));
    return new Map([...committed, ...(await this.list(added, EARLIEST)), ...(await this.#startsByMode(fresh))]);
  }

  async #startsByMode(partitions: readonly TopicPartition[]): Promise<Offsets> {
    const { startupMode, startupTimestamp, startupOffsets, autoOffsetReset, groupId } = this.settings;
    const [first] = partitions;
    if (!first) return new Map();
    if (startupMode === "timestamp") return this.#atTime(partitions, startupTimestamp as number);
    if (startupMode === "specific-offsets") return this.#specific(partitions, startupOffsets, EARLIEST, "startup");
    const from = startupMode === "group-offsets" ? autoOffsetReset : startupMode;
    if (from !== "none") return this.list(partitions, from.startsWith("earliest") ? EARLIEST : LATEST);
    const cure = "set 'scan.startup.mode' or 'properties.auto.offset.reset' to say where it starts";
    throw new RowtideError("NOT_FOUND", `group ${groupId} has no offsets for topic ${first.topic}; ${cure}`);
  }

  /** Where a bounded read stops. */
  async stops(partitions: readonly TopicPartition[], committed: Offsets): Promise<Offsets> {
    const { boundedMode, boundedTimestamp, boundedOffsets } = this.settings;
    if (boundedMode === "timestamp") return this.#atTime(partitions, boundedTimestamp as number);
    if (boundedMode === "specific-offsets") return this.#specific(partitions, boundedOffsets, LATEST, "bounded");
    if (boundedMode === "latest-offset") return this.list(partitions, LATEST);
    return new Map(partitions.map((one) => [nameOf(one), committed.get(nameOf(one)) ?? 0]));
  }

  /** Explains why the log does not hold the offset that a cursor stands at. */
  async positionLost(cursor: Cursor): Promise<RowtideError> {
    const { name, fetched } = cursor;
    const first = (await this.list([cursor], EARLIEST)).get(name) ?? 0;
    const end = (await this.list([cursor], LATEST)).get(name) ?? 0;
    const what =
      fetched < first
        ? `offsets ${fetched} to ${first - 1} of ${name} were removed, by retention or by hand, before they were read`
        : `offset ${fetched} is past the end of ${name}, which is ${end}: the topic was truncated or made anew`;
    const cure = "reload the target, and start again with a new 'properties.group.id' or after resetting its offsets";
    return new RowtideError("POSITION_LOST", `${what}; ${cure}`);
  }

  async #atTime(partitions: readonly TopicPartition[], time: number): Promise<Offsets> {
    // In this order, so that a message which arrives between the two is not passed over.
    return new Map([...(await this.list(partitions, LATEST)), ...(await this.list(partitions, time))]);
  }

  async #specific(
    partitions: readonly TopicPartition[],
    given: Readonly<Record<number, number>> = {},
    otherwise: number,
    group: "startup" | "bounded",
  ): Promise<Offsets> {
    const offsets = new Map(await this.list(partitions, otherwise));
    const topic = this.settings.topic?.[0] as string;
    for (const [partition, offset] of Object.entries(given)) {
      const name = nameOf({ topic, partition: Number(partition) });
      if (!offsets.has(name)) {
        throw new RowtideError("NOT_FOUND", `'scan.${group}.specific-offsets' names ${name}, which does not exist`);
      }
      offsets.set(name, offset);
    }
    return offsets;
  }
}

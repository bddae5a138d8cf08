import { isRowtideError } from "@rowtide/core";
import { byTopic, flatten, nameOf, type ReplyOf, type RequestOf, type TopicPartition } from "../client/api.js";
import type { Cluster } from "../client/cluster.js";
import { check } from "../client/errors.js";
import type { Cursor } from "./cursor.js";
import type { Offsets } from "./offsets.js";

type GroupApi = "JoinGroup" | "SyncGroup" | "Heartbeat" | "LeaveGroup" | "OffsetFetch" | "OffsetCommit";

export interface Identity {
  readonly memberId: string;
  readonly groupGenerationId: number;
}

/** Kafka takes such a commit only while the group has no members. */
export const OUTSIDER: Identity = { memberId: "", groupGenerationId: -1 };

/** The broker that keeps one group's members and offsets. */
export class Coordinator {
  #address: string | undefined;

  constructor(
    readonly cluster: Cluster,
    readonly groupId: string,
  ) {}

  /** `read` throws for an error code. After a failure that may pass, the coordinator is looked up anew. */
  async call<Name extends GroupApi, T>(
    name: Name,
    request: Omit<RequestOf<Name>, "groupId">,
    read: (reply: ReplyOf<Name>) => T,
    timeoutMs: number = this.cluster.settings.requestTimeout,
  ): Promise<T> {
    const { cluster, groupId } = this;
    try {
      this.#address ??= await this.#find(Math.min(timeoutMs, cluster.settings.requestTimeout));
      const whole = { ...request, groupId } as RequestOf<Name>;
      const channel = name === "JoinGroup" || name === "SyncGroup" ? "join" : "group";
      return read(await cluster.call(this.#address, name, whole, { channel, timeoutMs }));
    } catch (error) {
      if (isRowtideError(error) && error.retryable) this.#address = undefined;
      throw error;
    }
  }

  async #find(timeoutMs: number): Promise<string> {
    const { errorCode, coordinator } = await this.cluster.callAny(
      "GroupCoordinator",
      { groupId: this.groupId },
      { channel: "group", timeoutMs },
    );
    check(errorCode, `find group ${this.groupId}`);
    return `${coordinator.host}:${coordinator.port}`;
  }

  /** Partitions without an offset are left out. */
  committed(partitions: readonly TopicPartition[]): Promise<Offsets> {
    return this.call("OffsetFetch", { topics: byTopic(partitions) }, ({ errorCode, responses }) => {
      const found = flatten(responses);
      for (const one of [{ errorCode }, ...found]) check(one.errorCode, `read the offsets of group ${this.groupId}`);
      return new Map(found.filter(({ offset }) => Number(offset) >= 0).map((one) => [nameOf(one), Number(one.offset)]));
    });
  }

  async commit(
    identity: Identity,
    offsets: readonly (TopicPartition & { offset: number })[],
    timeoutMs?: number,
  ): Promise<void> {
    if (offsets.length === 0) return;
    const read = ({ responses }: ReplyOf<"OffsetCommit">): void => {
      for (const one of flatten(responses)) check(one.errorCode, `commit ${nameOf(one)} for group ${this.groupId}`);
    };
    await this.call("OffsetCommit", { ...identity, topics: byTopic(offsets) }, read, timeoutMs);
  }

  /** Commits what the sinks have stored since the last commit. */
  async commitStored(identity: Identity, cursors: readonly Cursor[], timeoutMs?: number): Promise<void> {
    const moved = cursors
      .filter(({ stored, committed }) => stored > committed)
      .map((cursor) => ({ cursor, topic: cursor.topic, partition: cursor.partition, offset: cursor.stored }));
    await this.commit(identity, moved, timeoutMs);
    for (const { cursor, offset } of moved) cursor.committed = offset;
  }
}

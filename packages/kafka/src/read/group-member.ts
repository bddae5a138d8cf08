import { type Batch, deferred, messageOf, type Row, RowtideError, sleep, unlessAborted } from "@rowtide/core";
import { nameOf, type ReplyOf, type TopicPartition } from "../client/api.js";
import type { Layout } from "../client/cluster.js";
import { check, isRefusal } from "../client/errors.js";
import { assign, decodeShare, encodeSubscription, PROTOCOL, type Share } from "./assignment.js";
import type { Coordinator } from "./coordinator.js";
import { Cursor, hasUnstored } from "./cursor.js";
import { Generation, isEviction, stopwatch } from "./generation.js";
import { EARLIEST, type Log, type Offsets, partitionsOf } from "./offsets.js";
import { discovery, type MessageDecoder, readPartitions } from "./reader.js";

const SEED_POLL_MS = 100;
/** How long `close` tries to reach the broker. Past that, some rows are merely read again. */
const CLOSE_LIMIT_MS = 10_000;

/** Reads this process's share of a consumer group's partitions. */
export class GroupMember {
  #memberId = "";
  #generation: Generation | undefined;
  #rewinds: Offsets = new Map();
  #layout: Layout;

  /** `initial` is what there was when the source opened. */
  constructor(
    private readonly log: Log,
    private readonly coordinator: Coordinator,
    private readonly decode: MessageDecoder,
    private readonly initial: Layout,
  ) {
    this.#layout = initial;
  }

  get cursors(): readonly Cursor[] {
    return this.#generation?.cursors ?? [];
  }

  async *batches(signal: AbortSignal): AsyncGenerator<Batch<Row>> {
    for (;;) {
      const { generation, share } = await this.#join(signal);
      const { ending } = generation;
      const end = (): void => generation.end();
      signal.addEventListener("abort", end);
      discovery(this.log, this.#layout, ending).then(end, () => {});
      try {
        await this.#rewind(generation, share, signal);
        generation.cursors = await this.#cursorsOf(generation, share);
        const names = share.partitions.map(nameOf).join(", ") || "no partition";
        this.log.cluster.logger.info(`reading ${names} in group ${this.coordinator.groupId}`);
        const confirm = async (): Promise<void> => void (await unlessAborted(generation.holds(), ending));
        yield* readPartitions(this.log, generation.cursors, this.decode, ending, confirm);
      } catch (error) {
        const overtaken = isEviction(error) || isRefusal(error, "REBALANCE_IN_PROGRESS");
        if (error !== ending.reason && !overtaken) throw error;
      } finally {
        signal.removeEventListener("abort", end);
      }
      signal.throwIfAborted();
      if (hasUnstored(generation.cursors)) {
        // Acknowledgements come in order, so this one says that all before it are stored.
        const stored = deferred();
        yield { changes: [], awaitsAck: true, ack: stored.resolve };
        await unlessAborted(stored.promise, signal);
      }
      await this.#finish(signal);
    }
  }

  readonly fence = async (): Promise<void> => {
    const generation = this.#generation;
    if (!generation || !hasUnstored(generation.cursors) || (await generation.holds())) return;
    const names = generation.cursors.map(({ name }) => name).join(", ");
    const why = "it was silent for longer than 'properties.session.timeout.ms', or too slow to hand them over";
    const reason = `group ${this.coordinator.groupId} took ${names} from this worker, because ${why}. Its unwritten rows are dropped and will be read again; start it again`;
    throw new RowtideError("CONFLICT", reason);
  };

  async close(): Promise<void> {
    const { cluster, settings } = this.log;
    try {
      await this.#finish(AbortSignal.timeout(CLOSE_LIMIT_MS));
      if (this.#rewinds.size > 0) {
        const limit = AbortSignal.timeout(settings.sessionTimeout + CLOSE_LIMIT_MS);
        const { generation, share } = await this.#join(limit);
        await this.#rewind(generation, share, limit).finally(() => this.#finish(limit));
      }
      if (!this.#memberId) return;
      const leaving = this.coordinator.call("LeaveGroup", { memberId: this.#memberId }, () => {});
      await unlessAborted(leaving, AbortSignal.timeout(CLOSE_LIMIT_MS));
    } catch (error) {
      const rewinds = [...this.#rewinds].map(([name, offset]) => `${name} to ${offset}`).join(", ");
      const effect = rewinds
        ? `to undo any late write of this worker, reset ${rewinds}`
        : "some rows may be read again";
      cluster.logger.warn(`could not leave group ${this.coordinator.groupId} in order: ${messageOf(error)}; ${effect}`);
    }
  }

  async #finish(signal: AbortSignal): Promise<void> {
    const generation = this.#generation;
    if (!generation) return;
    await generation.finish(signal);
    this.#generation = undefined;
    if (!generation.evicted) return;
    // A write of ours may have landed after the new owner's. Reading those rows again puts the newest back on top.
    const doubtful = generation.cursors.filter(({ committed, delivered }) => committed < delivered);
    this.#rewinds = new Map(doubtful.map(({ name, committed }) => [name, committed]));
    this.log.cluster.logger.warn(`this worker was dropped from group ${this.coordinator.groupId}`);
  }

  async #join(signal: AbortSignal): Promise<{ generation: Generation; share: Share }> {
    const { cluster, settings } = this.log;
    for (;;) {
      try {
        const { share, identity, sinceSync } = await cluster.retrying(() => this.#joinOnce(signal), signal);
        this.#rewinds = new Map();
        this.#generation = new Generation(this.coordinator, identity, settings, sinceSync);
        return { generation: this.#generation, share };
      } catch (error) {
        if (isRefusal(error, "UNKNOWN_MEMBER_ID")) this.#memberId = "";
        else if (!isRefusal(error, "MEMBER_ID_REQUIRED", "REBALANCE_IN_PROGRESS", "ILLEGAL_GENERATION")) throw error;
      }
    }
  }

  async #joinOnce(signal: AbortSignal) {
    const { coordinator } = this;
    const { sessionTimeout, rebalanceTimeout, requestTimeout } = this.log.settings;
    const action = `admit this worker to group ${coordinator.groupId}`;
    // A broker that has just started may not know every topic yet.
    this.#layout = new Map([...(this.log.settings.topic ? this.#layout : []), ...(await this.log.layout())]);
    signal.throwIfAborted();
    const metadata = encodeSubscription({ layout: this.#layout, rewinds: this.#rewinds });
    const terms = { sessionTimeout, rebalanceTimeout, groupProtocols: [{ name: PROTOCOL, metadata }] };
    const readJoin = (reply: ReplyOf<"JoinGroup">): ReplyOf<"JoinGroup"> => {
      this.#memberId = reply.memberId || this.#memberId;
      check(reply.errorCode, action);
      return reply;
    };
    const request = { ...terms, memberId: this.#memberId, protocolType: "consumer" } as const;
    const joined = await coordinator.call("JoinGroup", request, readJoin, rebalanceTimeout + requestTimeout);
    const { memberId, generationId } = joined;
    const readSync = ({ errorCode, memberAssignment }: ReplyOf<"SyncGroup">): Share => {
      check(errorCode, action);
      return decodeShare(memberAssignment);
    };
    const sinceSync = stopwatch();
    const sync = { memberId, generationId, groupAssignment: assign(joined.members) };
    const share = await coordinator.call("SyncGroup", sync, readSync, sessionTimeout + requestTimeout);
    return { share, identity: { memberId, groupGenerationId: generationId }, sinceSync };
  }

  /** Commits the rewinds that fell to this member at once, so that they outlive it. */
  async #rewind({ identity }: Generation, { partitions, rewinds }: Share, signal: AbortSignal): Promise<void> {
    const affected = partitions.filter((one) => rewinds.has(nameOf(one)));
    if (affected.length === 0) return;
    const { log, coordinator } = this;
    await log.cluster.retrying(async () => {
      const [committed, earliest] = [await coordinator.committed(affected), await log.list(affected, EARLIEST)];
      const offsets = affected.map((one) => {
        const name = nameOf(one);
        const wanted = Math.max(rewinds.get(name) as number, earliest.get(name) ?? 0);
        return { ...one, offset: Math.min(wanted, committed.get(name) ?? wanted) };
      });
      await coordinator.commit(identity, offsets);
    }, signal);
    log.cluster.logger.info(`reading ${affected.map(nameOf).join(", ")} again from where a dropped worker left off`);
  }

  /** Start offsets are committed before any is used, so that "latest" means one moment for the whole group. */
  async #cursorsOf(generation: Generation, share: Share): Promise<Cursor[]> {
    const { log, coordinator } = this;
    const { ending } = generation;
    // One member decides for each topic: the owner of its first partition.
    for (const { topic } of share.partitions.filter(({ partition }) => partition === 0)) {
      const all = partitionsOf(share.layout).filter((one) => one.topic === topic);
      await log.cluster.retrying(() => this.#seed(generation, all, this.initial.has(topic)), ending);
    }
    if (share.partitions.length === 0) return [];
    for (;;) {
      const starts = await log.cluster.retrying(() => coordinator.committed(share.partitions), ending);
      if (starts.size === share.partitions.length) {
        return share.partitions.map((one) => new Cursor(one, starts.get(nameOf(one)) as number));
      }
      await sleep(SEED_POLL_MS, ending);
    }
  }

  async #seed({ identity }: Generation, partitions: readonly TopicPartition[], wasThere: boolean): Promise<void> {
    const { log, coordinator } = this;
    const committed = await coordinator.committed(partitions);
    const missing = partitions.filter((one) => !committed.has(nameOf(one)));
    const starts = wasThere ? await log.starts(partitions, committed) : await log.list(missing, EARLIEST);
    await coordinator.commit(
      identity,
      missing.map((one) => ({ ...one, offset: starts.get(nameOf(one)) as number })),
    );
  }
}

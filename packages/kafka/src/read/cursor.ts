import type { SourceProgress } from "@rowtide/core";
import { nameOf, type TopicPartition } from "../client/api.js";

/** How far one partition has come. `stored` <= `delivered` <= `fetched`. */
export class Cursor implements TopicPartition {
  readonly topic: string;
  readonly partition: number;
  readonly name: string;
  /** Starts the place in an error about one of its messages. */
  readonly origin: string;
  fetched: number;
  delivered: number;
  stored: number;
  committed: number;
  /** The end of the log, as last heard. */
  end: number;
  /** Of the last message that was stored, or else of the first that was delivered. */
  timestamp: number | undefined;

  constructor(
    { topic, partition }: TopicPartition,
    readonly start: number,
    readonly stop: number = Number.POSITIVE_INFINITY,
  ) {
    this.topic = topic;
    this.partition = partition;
    this.name = nameOf(this);
    this.origin = `${this.name}, offset`;
    this.fetched = this.delivered = this.stored = this.committed = this.end = start;
  }
}

export const hasUnstored = (cursors: readonly Cursor[]): boolean =>
  cursors.some(({ stored, delivered }) => stored < delivered);

export function progressOf(cursors: readonly Cursor[], bounded: boolean): SourceProgress {
  const sum = (of: (cursor: Cursor) => number): number =>
    cursors.reduce((total, cursor) => total + Math.max(0, of(cursor)), 0);
  if (bounded) {
    const all = sum(({ start, stop }) => stop - start);
    return { fraction: all === 0 ? 1 : sum(({ start, delivered }) => delivered - start) / all };
  }
  const now = Date.now();
  const ages = cursors.map(({ stored, end, timestamp = now }) =>
    stored < end && timestamp >= 0 ? now - timestamp : 0,
  );
  return { lagRows: sum(({ end, stored }) => end - stored), lagMs: ages.reduce((a, b) => Math.max(a, b), 0) };
}

import { setImmediate as nextTurn } from "node:timers/promises";
import { handled, unlessAborted } from "../async.js";
import type { BadRow, Change } from "../change.js";
import type { Sink } from "../sink/sink.js";
import type { Batch, Source } from "../source/source.js";
import { traceAck } from "../tracing.js";
import type { Step } from "./steps.js";

/** One source's way to one sink. Routes may share sources, sinks and steps. */
export interface Route {
  readonly source: Source<unknown>;
  readonly steps: readonly Step<never, unknown>[];
  readonly sink: Sink<unknown>;
}

const isExhausted = (route: Route): boolean => route.steps.some((step) => step.exhausted);

/** Reads one source into all of its routes, and acknowledges its batches in order as they are stored. */
export class Feed {
  readonly totals = { read: 0, added: 0, filtered: 0 };
  /** Whether the source ended, or its routes wanted no more, before any stop. */
  finished = false;
  /** Settles when every batch delivered so far is acknowledged. */
  acknowledged: Promise<void> = Promise.resolve();

  constructor(
    readonly source: Source<unknown>,
    private readonly routes: readonly Route[],
    private readonly onFailure: (error: unknown) => void,
  ) {}

  async run(stop: AbortSignal): Promise<void> {
    const batches = this.source.batches(stop)[Symbol.asyncIterator]();
    try {
      while (!this.routes.every(isExhausted)) {
        const next = await unlessAborted(batches.next(), stop).catch((error) => {
          if (!stop.aborted) throw error;
        });
        if (!next || (next.done && stop.aborted)) return;
        if (next.done) break;
        await this.#deliver(next.value);
        // A source that never waits would otherwise starve sockets, timers and signals.
        await nextTurn();
        if (stop.aborted) return;
      }
      this.finished = true;
    } finally {
      // Not awaited: a source that is waiting for input returns only once it is closed.
      if (batches.return) handled(batches.return());
    }
  }

  async #deliver(batch: Batch<unknown>): Promise<void> {
    const { routes, totals } = this;
    const size = batch.changes.length + (batch.bad?.length ?? 0);
    totals.read += size;
    totals.added += size * (routes.length - 1);
    await Promise.all(routes.map((route) => this.#send(batch, route)));
    const { ack, awaitsAck } = batch;
    // A limit has cut this batch short, so its source must offer it again next time.
    if (!ack || routes.every(isExhausted)) return;
    const stored = handled(Promise.all(routes.map(({ sink }) => sink.stored())));
    if (awaitsAck) for (const { sink } of routes) sink.flush().catch(this.onFailure);
    this.#acknowledgeAfter(stored, ack, size);
  }

  // Apart from `#deliver`, so that a waiting acknowledgement does not hold on to the batch's rows.
  #acknowledgeAfter(stored: Promise<unknown>, ack: () => void | Promise<void>, rows: number): void {
    this.acknowledged = this.acknowledged.then(async () => {
      await stored;
      await traceAck({ target: this.source.target, rows }, async () => ack());
    });
    this.acknowledged.catch(this.onFailure);
  }

  async #send(batch: Batch<unknown>, route: Route): Promise<void> {
    const { totals } = this;
    const bad: BadRow[] = [];
    let { changes } = batch;
    for (const step of route.steps) {
      const before = changes.length + bad.length;
      changes = await step.apply(changes as readonly Change<never>[], bad);
      const growth = changes.length + bad.length - before;
      if (growth > 0) totals.added += growth;
      else totals.filtered -= growth;
    }
    const unread = batch.bad ?? [];
    if (bad.length > 0) await route.sink.reject(bad);
    if (changes.length > 0) await route.sink.write(changes);
    if (unread.length === 0) return;
    if (isExhausted(route)) totals.filtered += unread.length;
    else await route.sink.reject(unread);
  }
}

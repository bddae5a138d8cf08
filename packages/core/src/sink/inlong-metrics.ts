import type { Sink } from "./sink.js";

export interface InlongMetrics {
  readonly labels: Readonly<Record<string, string>>;
  readonly numRecordsOut: number;
  readonly numBytesOut: number;
  readonly numRecordsOutForMeter: number;
  readonly numBytesOutForMeter: number;
  readonly numRecordsOutPerSecond: number;
  readonly numBytesOutPerSecond: number;
  readonly dirtyRecordsOut: number;
  readonly dirtyBytesOut: number;
}

const RATE_WINDOW_MS = 60_000;
const SAMPLE_GAP_MS = 1000;

/**
 * Gives a function that reads a sink's counters under InLong's names. A record is out once its batch is stored.
 * Rates cover about the last minute, or the time since the previous reading if that is longer.
 */
export function inlongMetrics(sink: Pick<Sink<unknown>, "stats" | "metricLabels">): () => InlongMetrics {
  const sample = () => {
    const stats = sink.stats();
    return { at: performance.now(), records: stats.stored + stats.superseded, stats };
  };
  let oldest = sample();
  const later: (typeof oldest)[] = [];
  return () => {
    const now = sample();
    while (later[0] && now.at - later[0].at >= RATE_WINDOW_MS) oldest = later.shift() as typeof oldest;
    if (now.at - (later.at(-1) ?? oldest).at >= SAMPLE_GAP_MS) later.push(now);
    const seconds = Math.max(now.at - oldest.at, SAMPLE_GAP_MS) / 1000;
    return {
      labels: sink.metricLabels ?? {},
      numRecordsOut: now.records,
      numBytesOut: now.stats.bytesStored,
      numRecordsOutForMeter: now.records,
      numBytesOutForMeter: now.stats.bytesStored,
      numRecordsOutPerSecond: (now.records - oldest.records) / seconds,
      numBytesOutPerSecond: (now.stats.bytesStored - oldest.stats.bytesStored) / seconds,
      dirtyRecordsOut: now.stats.dirty,
      dirtyBytesOut: now.stats.bytesDirty,
    };
  };
}

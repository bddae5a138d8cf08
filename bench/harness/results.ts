import type { BenchCase, Goal, Metric } from "./case.js";
import { OURS, type Standing } from "./contest.js";

export interface CaseResult extends Pick<BenchCase, "id" | "title" | "rows" | "goals"> {
  readonly standings?: readonly Standing[];
  /** Ours alone, with ten times the rows. */
  readonly tenfold?: Standing;
}

export const valuesOf = (standing: Standing | undefined, metric: Metric): number[] =>
  (standing?.runs ?? []).flatMap((run) => run[metric] ?? []).sort((a, b) => a - b);

export function medianOf(standing: Standing | undefined, metric: Metric): number {
  const values = valuesOf(standing, metric);
  const middle = (values.length - 1) / 2;
  return ((values[Math.floor(middle)] ?? Number.NaN) + (values[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

export const standingOf = (result: CaseResult, name: string = OURS): Standing | undefined =>
  result.standings?.find((standing) => standing.name === name);

export const ratioOf = (result: CaseResult, { peer, metric }: Goal): number =>
  medianOf(standingOf(result, peer), metric) / medianOf(standingOf(result), metric);

export const METRIC_NAMES: Readonly<Record<Metric, string>> = {
  wallMs: "time",
  cpuMs: "client CPU",
  peakMb: "peak memory",
  firstRowMs: "time to first row",
  serverCpuMs: "server CPU",
};

export const times = (ratio: number): string => `${ratio.toFixed(ratio < 10 ? 2 : 1)}×`;

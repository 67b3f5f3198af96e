import betaQuantile from '@stdlib/stats-base-dists-beta-quantile';
import { firstIndex } from '../../../base/arrays.js';
import type { Histogram } from '../../../base/histogram.js';
import { finiteOrNull, type PhaseResult } from '../../../schemas/result.js';

/** Each bound is one-sided, at 95% confidence. */
const RISK = 0.05;

/** An unbounded side is infinite, and a figure without samples is NaN. */
export interface Interval {
  observed: number;
  low: number;
  high: number;
}

export function exactly(observed: number): Interval {
  return { observed, low: observed, high: observed };
}

export function storable({ observed, low, high }: Interval): PhaseResult['intervals']['p95'] {
  return { observed: finiteOrNull(observed), low: finiteOrNull(low), high: finiteOrNull(high) };
}

/** The Clopper-Pearson bounds on a share, from independent trials. */
export function shareInterval(hits: number, trials: number): Interval {
  return {
    observed: hits / trials,
    low: hits <= 0 ? 0 : betaQuantile(RISK, hits, trials - hits + 1),
    high: hits >= trials ? 1 : betaQuantile(1 - RISK, hits + 1, trials - hits),
  };
}

/**
 * The same bounds turned into latencies: the high one is the least latency that is shown to be exceeded
 * rarely enough. `scale` asks what they would be with that many times the samples.
 */
export function quantileInterval(histogram: Histogram, quantile: number, scale = 1): Interval {
  const { count } = histogram;
  const above = (rank: number): Interval => shareInterval((count - rank) * scale, count * scale);
  const highRank = firstIndex(1, count + 1, (rank) => above(rank).high <= 1 - quantile);
  const lowRank = firstIndex(0, count, (rank) => above(rank).low <= 1 - quantile);
  return {
    observed: histogram.quantileMs(quantile),
    low: histogram.atRankMs(lowRank),
    high: histogram.atRankMs(highRank),
  };
}

/** The fewest trials, all clean, that show a share to be under a limit. */
export function trialsToProve(share: number): number {
  return Math.ceil(Math.log(RISK) / Math.log(1 - share));
}

import { firstIndex } from '../../../base/arrays.js';
import type { Histogram } from '../../../base/histogram.js';
import { finiteOrNull } from '../../../base/quantities.js';
import type { PhaseResult } from '../../../schemas/result.js';
import { betaQuantile } from './quantiles.js';

/** Each bound is one-sided, at 95% confidence. */
const RISK = 0.05;

/** An observed value and its confidence bounds. A side with no bound is infinite. A value with no samples is NaN. */
export interface Interval {
  observed: number;
  low: number;
  high: number;
}

/** The interval of a value that has no sampling error. */
export function exactly(observed: number): Interval {
  return { observed, low: observed, high: observed };
}

/** Converts an interval for a result file. JSON cannot hold Infinity or NaN, so they become null. */
export function toStoredInterval({ observed, low, high }: Interval): PhaseResult['intervals']['p95'] {
  return { observed: finiteOrNull(observed), low: finiteOrNull(low), high: finiteOrNull(high) };
}

/** The Clopper-Pearson bounds on a share. They assume that the trials are independent. */
export function shareInterval(hits: number, trials: number): Interval {
  return {
    observed: hits / trials,
    low: hits <= 0 ? 0 : betaQuantile(RISK, hits, trials - hits + 1),
    high: hits >= trials ? 1 : betaQuantile(1 - RISK, hits + 1, trials - hits),
  };
}

/**
 * The bounds on a latency quantile, derived from the bounds on a share. The high bound is the lowest latency for which
 * the share of slower requests is shown to be at most `1 - quantile`. `scale` predicts the bounds for that many times
 * the samples.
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

/** The number of trials that is needed to show that a share is under the given limit, if no trial is a hit. */
export function trialsToProve(share: number): number {
  return Math.ceil(Math.log(RISK) / Math.log(1 - share));
}

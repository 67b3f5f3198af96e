import type { Histogram } from '../../base/histogram.js';
import type { PhaseResult } from '../../schemas/result.js';

const PERCENTILES = { p50: 0.5, p90: 0.9, p95: 0.95, p99: 0.99 };

/**
 * The latency percentiles of a result. A percentile that falls among the failed requests is censored: its true value is
 * unknown, so the longest measured latency is given as a lower bound.
 */
export function latencyOf(histogram: Histogram): Pick<PhaseResult, 'latencyMs' | 'censoredPercentiles'> {
  const floorMs = (quantile: number): number | null =>
    histogram.succeeded === 0 ? null : Math.min(histogram.quantileMs(quantile), histogram.maxMs);
  return {
    latencyMs: { p50: floorMs(0.5), p90: floorMs(0.9), p95: floorMs(0.95), p99: floorMs(0.99), max: floorMs(1) },
    censoredPercentiles: Object.entries(PERCENTILES).flatMap(([name, quantile]) =>
      histogram.quantileMs(quantile) === Number.POSITIVE_INFINITY ? [name] : [],
    ),
  };
}

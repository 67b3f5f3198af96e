import type { Tally } from '../../base/histogram.js';
import type { PhaseResult } from '../../schemas/result.js';

const PERCENTILES = { p50: 0.5, p90: 0.9, p95: 0.95, p99: 0.99 };

export function latencyOf(tally: Tally): Pick<PhaseResult, 'latencyMs' | 'censoredPercentiles'> {
  const floorMs = (quantile: number): number | null =>
    tally.succeeded === 0 ? null : Math.min(tally.quantileMs(quantile), tally.maxMs);
  return {
    latencyMs: { p50: floorMs(0.5), p90: floorMs(0.9), p95: floorMs(0.95), p99: floorMs(0.99), max: floorMs(1) },
    censoredPercentiles: Object.entries(PERCENTILES).flatMap(([name, quantile]) =>
      tally.quantileMs(quantile) === Number.POSITIVE_INFINITY ? [name] : [],
    ),
  };
}

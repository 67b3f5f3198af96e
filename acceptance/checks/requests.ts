import type { Histogram } from '../../base/histogram.js';
import type { CheckResult } from '../../schemas/result.js';
import { exactly, type Interval, quantileInterval, shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { judged, type Threshold } from './judge.js';
import type { Check } from './parse.js';

export type RequestCheck = Check & Required<Pick<Check, 'bad'>>;

export function isRequestCheck(check: Check): check is RequestCheck {
  return check.bad !== undefined;
}

/** A check's figure as observed. */
export function figureOf({ unit, bad }: RequestCheck, histogram: Histogram): number {
  return unit === 'ms' ? histogram.quantileMs(1 - bad.allowed) : histogram.breaches(bad.overMs) / histogram.count;
}

/** Its bounds for independent requests. No sample proves that there are none, so a limit of none is judged as observed. */
export function independentInterval(check: RequestCheck, histogram: Histogram): Interval {
  const { overMs, allowed } = check.bad;
  if (allowed === 0) return exactly(figureOf(check, histogram));
  return check.unit === 'ms'
    ? quantileInterval(histogram, 1 - allowed)
    : shareInterval(histogram.breaches(overMs), histogram.count);
}

/** A latency that falls among failed requests is marked, and shown as the longest wait: it is at least that. */
export function judgedOn(check: Threshold, interval: Interval, histogram: Histogram): CheckResult {
  const result = judged(check, interval, histogram.count);
  if (interval.observed !== Number.POSITIVE_INFINITY) return result;
  return { ...result, censored: true, observed: histogram.succeeded > 0 ? histogram.maxMs : null };
}

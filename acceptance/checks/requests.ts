import type { Histogram } from '../../base/histogram.js';
import { exactly, type Interval, quantileInterval, shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { type JudgedCheck, judged, type Threshold } from './judge.js';
import type { Check } from './parse.js';

export type RequestCheck = Check & Required<Pick<Check, 'bad'>>;

export function isRequestCheck(check: Check): check is RequestCheck {
  return check.bad !== undefined;
}

/** Returns the figure of a check as it was observed, without bounds. */
export function figureOf({ unit, bad }: RequestCheck, histogram: Histogram): number {
  return unit === 'ms' ? histogram.quantileMs(1 - bad.allowed) : histogram.breaches(bad.overMs) / histogram.count;
}

/**
 * Returns the bounds of a check's figure when the requests are independent of each other. No sample can prove that
 * there are no bad requests at all, so a limit of zero is judged on the observed figure.
 */
export function independentInterval(check: RequestCheck, histogram: Histogram): Interval {
  const { overMs, allowed } = check.bad;
  if (allowed === 0) return exactly(figureOf(check, histogram));
  return check.unit === 'ms'
    ? quantileInterval(histogram, 1 - allowed)
    : shareInterval(histogram.breaches(overMs), histogram.count);
}

/**
 * A percentile that falls among failed requests is marked as censored. It is shown as the longest latency that was
 * measured, because the true value is at least that.
 */
export function judgedOn(check: Threshold, interval: Interval, histogram: Histogram): JudgedCheck {
  const result = judged(check, interval, histogram.count);
  if (interval.observed !== Number.POSITIVE_INFINITY) return result;
  return { ...result, censored: true, observed: histogram.succeeded > 0 ? histogram.maxMs : null };
}

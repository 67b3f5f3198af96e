import type { Tally } from '../../base/histogram.js';
import type { CheckResult } from '../../schemas/result.js';
import { exactly, type Interval, quantileInterval, shareInterval } from '../../stress/metrics/statistics/binomial.js';
import { type Bound, judged } from './judge.js';
import type { Check } from './parse.js';

export type RequestCheck = Check & Required<Pick<Check, 'bad'>>;

export function isRequestCheck(check: Check): check is RequestCheck {
  return check.bad !== undefined;
}

/** A check's figure as observed. */
export function figureOf({ unit, bad }: RequestCheck, tally: Tally): number {
  return unit === 'ms' ? tally.quantileMs(1 - bad.allowed) : tally.breaches(bad.overMs) / tally.count;
}

/** Its bounds for independent requests. No sample proves that there are none, so a limit of none is judged as observed. */
export function independentInterval(check: RequestCheck, tally: Tally): Interval {
  const { overMs, allowed } = check.bad;
  if (allowed === 0) return exactly(figureOf(check, tally));
  return check.unit === 'ms'
    ? quantileInterval(tally, 1 - allowed)
    : shareInterval(tally.breaches(overMs), tally.count);
}

/** A latency that falls among failed requests is marked, and shown as the longest wait: it is at least that. */
export function judgedOn(check: Bound, interval: Interval, tally: Tally): CheckResult {
  const result = judged(check, interval, tally.count);
  if (interval.observed !== Number.POSITIVE_INFINITY) return result;
  return { ...result, censored: true, observed: tally.succeeded > 0 ? tally.maxMs : null };
}

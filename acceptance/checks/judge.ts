import { finiteOrNull } from '../../base/quantities.js';
import type { CheckResult, Outcome, Result } from '../../schemas/result.js';
import { type Interval, toStoredInterval } from '../../stress/metrics/statistics/binomial.js';
import { noteOf } from './notes.js';
import type { Check } from './parse.js';
import type { Reason } from './reasons.js';

/** What a figure is compared with. A parsed check is one, and so are the checks that cliffgate adds by itself. */
export type Threshold = Pick<
  Check,
  'expression' | 'phase' | 'metric' | 'series' | 'request' | 'feature' | 'unit' | 'operator' | 'limit' | 'bad'
> & {
  /** Default `limit`. */
  kind?: CheckResult['kind'];
};

/** A check as the result stores it, and the reasons from which its note was written. */
export type JudgedCheck = CheckResult & { reasons: Reason[] };

export const UNKNOWN: Interval = { observed: Number.NaN, low: Number.NaN, high: Number.NaN };

export function holds({ operator, limit }: Pick<Threshold, 'operator' | 'limit'>, value: number): boolean {
  return { '<': value < limit, '<=': value <= limit, '>': value > limit, '>=': value >= limit }[operator];
}

/** A check passes if even the worse bound meets the limit, and fails if not even the better bound does. */
export function outcomeOf(threshold: Threshold, { low, high }: Interval): Outcome {
  if (Number.isNaN(low) || Number.isNaN(high)) return 'inconclusive';
  if (holds(threshold, low) !== holds(threshold, high)) return 'inconclusive';
  return holds(threshold, low) ? 'pass' : 'fail';
}

/** Returns the fields that say what a check is about. The stored `metric` has no series in front of it. */
export function subjectOf(
  threshold: Threshold,
): Pick<CheckResult, 'kind' | 'phase' | 'metric' | 'series' | 'request' | 'feature' | 'breachMs' | 'operator'> {
  const { kind = 'limit', phase, metric, series, request, feature, bad, operator } = threshold;
  const name = series ? metric.slice(series.length + 1) : metric;
  return {
    kind,
    phase,
    metric: name,
    series,
    request,
    feature,
    breachMs: name === 'breachRate' ? bad?.overMs : undefined,
    // The data may differ from production in either direction.
    operator: kind === 'production' ? undefined : operator,
  };
}

/** Replaces the reasons of a check, and writes its note again. */
export function withReasons(check: CheckResult, ...reasons: Reason[]): JudgedCheck {
  return { ...check, reasons, note: noteOf(reasons) };
}

export function inconclusive(check: CheckResult, ...reasons: Reason[]): JudgedCheck {
  return withReasons({ ...check, outcome: 'inconclusive' }, ...reasons);
}

/** Compares an interval with a threshold. A check without samples never passes. */
export function judged(threshold: Threshold, interval: Interval, samples: number, reason?: Reason): JudgedCheck {
  const known = samples > 0 ? interval : UNKNOWN;
  const check: CheckResult = {
    expression: threshold.expression,
    ...subjectOf(threshold),
    outcome: outcomeOf(threshold, known),
    unit: threshold.unit,
    limit: finiteOrNull(threshold.limit),
    ...toStoredInterval(known),
    samples,
    censored: false,
  };
  if (reason) return withReasons(check, reason);
  return samples > 0 ? withReasons(check) : withReasons(check, { code: 'nothing-measured' });
}

export function skipped(threshold: Threshold, ...reasons: Reason[]): JudgedCheck {
  return withReasons({ ...judged(threshold, UNKNOWN, 0), outcome: 'skipped' }, ...reasons);
}

/** One failed check blocks, whatever the others say. An interrupted run is never approved. */
export function verdictOf(checks: CheckResult[], interrupted: boolean): Result['verdict'] {
  const some = (outcome: Outcome): boolean => checks.some((check) => check.outcome === outcome);
  if (checks.length === 0) return null;
  if (some('fail')) return 'blocked';
  return some('inconclusive') || interrupted || !some('pass') ? 'inconclusive' : 'approved';
}

/** The outcomes of a judged check, from the best to the worst. */
export const SEVERITY: Outcome[] = ['pass', 'inconclusive', 'fail'];

/** Returns the first of the checks that have the worst outcome. There must be at least one check. */
export function worstOf(checks: JudgedCheck[]): JudgedCheck {
  return checks.reduce((a, b) => (SEVERITY.indexOf(b.outcome) > SEVERITY.indexOf(a.outcome) ? b : a));
}

import { type CheckResult, finiteOrNull, type Outcome, type Result } from '../../schemas/result.js';
import { type Interval, storable } from '../../stress/metrics/statistics/binomial.js';
import type { Check } from './parse.js';

export type Threshold = Pick<Check, 'expression' | 'unit' | 'operator' | 'limit'>;

export const UNKNOWN: Interval = { observed: Number.NaN, low: Number.NaN, high: Number.NaN };

export function holds({ operator, limit }: Threshold, value: number): boolean {
  return { '<': value < limit, '<=': value <= limit, '>': value > limit, '>=': value >= limit }[operator];
}

/** Passes when even the worse bound holds, and fails when not even the better one does. */
export function outcomeOf(check: Threshold, { low, high }: Interval): Outcome {
  if (Number.isNaN(low) || Number.isNaN(high)) return 'inconclusive';
  if (holds(check, low) !== holds(check, high)) return 'inconclusive';
  return holds(check, low) ? 'pass' : 'fail';
}

/** No samples is never a pass. */
export function judged(check: Threshold, interval: Interval, samples: number, note?: string): CheckResult {
  const known = samples > 0 ? interval : UNKNOWN;
  return {
    expression: check.expression,
    outcome: outcomeOf(check, known),
    unit: check.unit,
    limit: finiteOrNull(check.limit),
    ...storable(known),
    samples,
    censored: false,
    note: note ?? (samples > 0 ? undefined : 'Nothing was measured.'),
  };
}

export function skipped(check: Threshold, note?: string): CheckResult {
  return { ...judged(check, UNKNOWN, 0), outcome: 'skipped', note };
}

/** One failure blocks, whatever the others say. A run that was cut short is never approved. */
export function verdictOf(checks: CheckResult[], interrupted: boolean): Result['verdict'] {
  const some = (outcome: Outcome): boolean => checks.some((check) => check.outcome === outcome);
  if (checks.length === 0) return null;
  if (some('fail')) return 'blocked';
  return some('inconclusive') || interrupted || !some('pass') ? 'inconclusive' : 'approved';
}

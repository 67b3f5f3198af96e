import { finiteOrNull } from '../../base/quantities.js';
import type { Outcome, Unit } from '../../schemas/result.js';
import type { Interval } from '../../stress/metrics/statistics/binomial.js';
import { type Pair, type RatioEstimate, ratioOf } from '../../stress/metrics/statistics/ratio.js';
import {
  inconclusive,
  type JudgedCheck,
  judged,
  type Threshold,
  UNKNOWN,
  withReasons,
  worstOf,
} from '../checks/judge.js';
import type { Reason } from '../checks/reasons.js';
import type { ComparisonRules } from './plan.js';

// Two equal services must be approved, although a noisy machine can never prove that they are within the tolerance. So
// a ratio also passes if nothing shows a regression and its bounds rule out a large one. bench/calibrate.ts measures the
// error rates that these constants give.

/** A figure that both sides have. The metric may start with a series, as in `ttft.p95`, or with `heavy.`. */
export interface Comparison {
  phase: string;
  metric: string;
}

/** Two processes of one program can differ by this much in every request, from how each was compiled and scheduled. */
const RESOLUTION_MS = 0.25;
/** A pass must rule out a ratio of this many times the limit. A tail varies more than a median does. */
const LARGE = { median: 1.5, tail: 2 };
/** A median is worth measuring for longer while its bounds allow this many times the limit. */
const DOUBTFUL = 1.1;
const SETTLED_BY_PAIRS: Reason['code'][] = [
  'comparison-too-noisy',
  'regression-near-tolerance',
  'failures-in-few-pairs',
];

export function thresholdOf(
  { phase, metric }: Comparison,
  { label }: ComparisonRules,
  unit: Unit,
  limit = Number.NaN,
): Threshold {
  return {
    kind: 'against',
    expression: `${phase === 'main' ? '' : `${phase}.`}${metric} against ${label ?? 'the current version'}`,
    phase,
    metric,
    series: metric === 'ttft.p95' ? 'ttft' : undefined,
    unit,
    operator: metric === 'throughput' || metric === 'events' ? '>=' : '<=',
    limit,
  };
}

export function withSides(check: JudgedCheck, candidate: number, current: number, unit: Unit): JudgedCheck {
  return { ...check, sides: { candidate: finiteOrNull(candidate), current: finiteOrNull(current), unit } };
}

/** Returns the outcome and its reason, for a ratio in which higher is worse. */
function decide({ observed, low, high }: Interval, limit: number, large: number): [Outcome, Reason?] {
  if (low > limit) return ['fail'];
  if (high <= limit) return ['pass'];
  if (!(high <= large * limit)) return ['inconclusive', { code: 'comparison-too-noisy' }];
  if (observed > limit && low > 1) return ['inconclusive', { code: 'regression-near-tolerance' }];
  const isDoubtful = observed > limit || (large === LARGE.median && high > DOUBTFUL * limit);
  return ['pass', { code: 'no-regression-shown', isDoubtful }];
}

function judgeEstimate(
  comparison: Comparison,
  rules: ComparisonRules,
  estimate: RatioEstimate,
  samples: number,
  large: number,
): JudgedCheck {
  const { ratio, candidate, current } = estimate;
  const isRate = comparison.metric === 'throughput';
  const limit = Math.max(1 + rules.tolerance, isRate ? 0 : 1 + RESOLUTION_MS / current || 0);
  const slowdown = isRate ? { observed: 1 / ratio.observed, low: 1 / ratio.high, high: 1 / ratio.low } : ratio;
  const [outcome, reason] = decide(slowdown, limit, large);
  const check = judged(thresholdOf(comparison, rules, 'ratio', isRate ? 1 / limit : limit), ratio, samples);
  const decided = withReasons({ ...check, outcome }, ...(reason ? [reason] : []));
  return withSides(decided, candidate, current, isRate ? 'perSecond' : 'ms');
}

/** Judges the ratio of a latency or a throughput. A pair in which either side has no figure is left out. */
export function judgeRatio(comparison: Comparison, rules: ComparisonRules, all: Pair[]): JudgedCheck {
  const pairs = all.filter(({ candidate, current }) =>
    [candidate, current].every((one) => one > 0 && Number.isFinite(one)),
  );
  if (pairs.length === 0) return judged(thresholdOf(comparison, rules, 'ratio'), UNKNOWN, 0);
  const { typical, mean } = ratioOf(pairs);
  const large = comparison.metric.endsWith('p95') ? LARGE.tail : LARGE.median;
  const byTypical = judgeEstimate(comparison, rules, typical, pairs.length, large);
  const byMean = judgeEstimate(comparison, rules, mean, pairs.length, LARGE.tail);
  return worstOf([byTypical, byMean]);
}

/**
 * Judges the p95 of all requests, given the judgement of the blocks' own p95. A burst on the machine can fill the whole
 * tail of one side, which widens the bounds but hardly moves the typical block. So the blocks decide a case that the
 * bounds leave open, if the p95 itself points the same way.
 */
export function judgeTail(
  comparison: Comparison,
  rules: ComparisonRules,
  estimate: RatioEstimate,
  byBlocks: JudgedCheck,
): JudgedCheck {
  if (byBlocks.samples === 0) return byBlocks;
  const check = judgeEstimate(comparison, rules, estimate, byBlocks.samples, LARGE.tail);
  const { observed, low, high } = estimate.ratio;
  const isOver = observed > (check.limit ?? 0);
  if (check.outcome === 'fail') return check;
  if (byBlocks.outcome === 'fail' && isOver && low > 1) return withReasons({ ...check, outcome: 'fail' });
  if (byBlocks.outcome === 'fail' && isOver) return inconclusive(check, { code: 'regression-near-tolerance' });
  const isSmall = low <= 1 || high <= LARGE.median * (check.limit ?? 0);
  const isOnlyNoise = check.outcome === 'inconclusive' && byBlocks.outcome === 'pass' && isSmall;
  return isOnlyNoise
    ? withReasons({ ...check, outcome: 'pass' }, { code: 'no-regression-shown', isDoubtful: isOver })
    : check;
}

/** Whether a ratio fails even with bounds that are twice as far from its estimate, which rules out chance. */
function isClearFailure({ outcome, operator, observed, low, high, limit }: JudgedCheck): boolean {
  const margin = ((operator === '>=' ? high : low) ?? 0) ** 2 / ((observed ?? 0) * (limit ?? 0));
  return outcome === 'fail' && (operator === '>=' ? margin < 1 : margin > 1);
}

/**
 * Whether a ratio failed so narrowly that more pairs should confirm it. On a busy machine, a few pauses that all fall on
 * one side can fail one of a gate's many comparisons.
 */
export function isNarrowFailure(check: JudgedCheck): boolean {
  return check.outcome === 'fail' && check.unit === 'ratio' && !isClearFailure(check);
}

/** The pairs of the users whose event counts are in one range. */
export interface UserPairs {
  minEvents: number;
  maxEvents: number;
  pairs: Pair[];
}

/** Judges a group of users as a whole, and then each part of it. A part has few samples, so it counts only if it fails. */
export function judgeWithParts(
  comparison: Comparison,
  rules: ComparisonRules,
  whole: Pair[],
  parts: UserPairs[],
): JudgedCheck {
  const overall = judgeRatio(comparison, rules, whole);
  const failed = parts.flatMap(({ minEvents, maxEvents, pairs }) => {
    const check = judgeRatio(comparison, rules, pairs);
    // There are many parts, so one of them must be worse by more than its own bounds show, to rule out chance.
    return isClearFailure(check) ? withReasons(check, { code: 'compared-users', minEvents, maxEvents }) : [];
  });
  return worstOf([overall, ...failed.sort((a, b) => (b.low ?? 0) - (a.low ?? 0))]);
}

/** Whether more pairs could change the outcome of a comparison. */
export function wantsMorePairs(check: JudgedCheck): boolean {
  return (
    isNarrowFailure(check) ||
    check.reasons.some(
      (reason) =>
        SETTLED_BY_PAIRS.includes(reason.code) || (reason.code === 'no-regression-shown' && reason.isDoubtful),
    )
  );
}

import { at, groupBy } from '../../base/arrays.js';
import { WORK_METRICS } from '../../schemas/result/work.js';
import type { CliffFigures, WorkResult } from '../../schemas/result.js';
import { type Attempt, breaches } from '../../stress/experiments/cliff/touch.js';
import type { Sides } from '../../stress/experiments/paired/order.js';
import type { TouchPair } from '../../stress/experiments/paired/sweep-client.js';
import type { Pair } from '../../stress/metrics/statistics/ratio.js';
import { bandOf } from '../../stress/population/population.js';
import { type JudgedCheck, judged, skipped, withReasons } from '../checks/judge.js';
import { cliffInterval } from '../checks/parts.js';
import type { Reason } from '../checks/reasons.js';
import { compareWork } from '../checks/work.js';
import { isSurelyOver, judgeFailures } from './failures.js';
import type { ComparisonRules } from './plan.js';
import { type Comparison, judgeWithParts, thresholdOf, type UserPairs, withSides } from './ratio.js';

// Judges a sweep that asked both sides for the same users.

export interface PairedSweep extends Sides<{ cliff: CliffFigures; work: WorkResult }> {
  pairs: TouchPair[];
  /** The reason to give if a longer sweep would have had more pairs. */
  tooShort?: Reason;
}

/** The comparisons of every sweep. */
export const SWEEP_COMPARISONS: Comparison[] = [
  { phase: 'heavy', metric: 'p50' },
  { phase: 'cliff', metric: 'events' },
  ...WORK_METRICS.map((metric) => ({ phase: 'work', metric })),
];

/** A gate makes these comparisons under load, so only a sweep without load needs them. */
export const LONE_SWEEP_COMPARISONS: Comparison[] = [
  { phase: 'light', metric: 'p50' },
  { phase: 'sweep', metric: 'errorRate' },
];

/** In a small population, this many of the heaviest users stand for the heavy users. */
const MIN_HEAVY_PAIRS = 30;
/** Bands are joined, from the heaviest down, until they have this many pairs. */
const MIN_PART_PAIRS = 10;
/** One user shows a regression if the candidate breaches twice, and takes this many times as long both times. */
const LONE_USER_FACTOR = 3;

function latenciesOf(pairs: TouchPair[]): Pair[] {
  const msOf = ({ failed, latencyMs }: Attempt): number => (failed ? Number.NaN : latencyMs);
  return pairs.map((pair) => ({ ...pair, candidate: msOf(pair.candidate), current: msOf(pair.current) }));
}

function partsOf(heaviestFirst: TouchPair[]): UserPairs[] {
  const parts: TouchPair[][] = [];
  for (const band of groupBy(heaviestFirst, ({ candidate }) => bandOf(candidate.events)).values()) {
    const last = parts.at(-1);
    if (last && last.length < MIN_PART_PAIRS) last.push(...band);
    else parts.push(band);
  }
  return parts.map((pairs) => ({
    minEvents: at(pairs, pairs.length - 1).candidate.events,
    maxEvents: at(pairs, 0).candidate.events,
    pairs: latenciesOf(pairs),
  }));
}

function judgeUsers(comparison: Comparison, rules: ComparisonRules, { pairs, tooShort }: PairedSweep): JudgedCheck {
  const sorted = pairs.toSorted((a, b) => b.candidate.events - a.candidate.events);
  const heavy = sorted.filter(({ candidate }, place) => candidate.heavy || place < MIN_HEAVY_PAIRS);
  const light = sorted.filter(({ candidate }) => !candidate.heavy);
  const users = comparison.phase === 'heavy' ? heavy : light;
  const check = judgeWithParts(comparison, rules, latenciesOf(users), partsOf(users));
  if (check.outcome !== 'inconclusive' || check.samples === 0) return check;
  return withReasons(check, tooShort ?? { code: 'too-few-users' });
}

function isFarWorse(candidate: Attempt | undefined, current: Attempt | undefined, sloMs: number): boolean {
  if (!candidate || !current || breaches(current, sloMs)) return false;
  return breaches(candidate, Math.max(sloMs, LONE_USER_FACTOR * current.latencyMs));
}

/**
 * The bounds of each cliff know nothing of the machine's drift. So a cliff counts as lower only if the pairs agree: more
 * users breach on the candidate alone than on the current version alone.
 */
function judgeCliffs(
  comparison: Comparison,
  rules: ComparisonRules,
  { pairs, candidate, current }: PairedSweep,
): JudgedCheck {
  const { sloMs } = candidate.cliff;
  const own = cliffInterval(candidate.cliff);
  const other = cliffInterval(current.cliff);
  const ratio = { observed: own.observed / other.observed, low: own.low / other.high, high: own.high / other.low };
  const threshold = thresholdOf(comparison, rules, 'ratio', 1 / (1 + rules.tolerance));
  const check = withSides(judged(threshold, ratio, pairs.length), own.observed, other.observed, 'events');

  const differing = pairs.filter((pair) => breaches(pair.candidate, sloMs) !== breaches(pair.current, sloMs));
  const worse = differing.filter((pair) => breaches(pair.candidate, sloMs));
  const breaching: Reason = {
    code: 'breaching-users',
    candidateOnly: worse.length,
    currentOnly: differing.length - worse.length,
  };
  if (check.outcome === 'fail' && isSurelyOver(worse.length, differing.length, 0.5))
    return withReasons(check, breaching);
  const lone = worse.find(
    (pair) =>
      isFarWorse(pair.candidate, pair.current, sloMs) && isFarWorse(pair.candidate.repeat, pair.current.repeat, sloMs),
  );
  if (lone && worse.length > 2 * (differing.length - worse.length))
    return withReasons({ ...check, outcome: 'fail' }, { code: 'user-breaches-twice', events: lone.candidate.events });
  if (candidate.cliff.status === 'none') return withReasons({ ...check, outcome: 'pass' });
  // The comparisons of latencies carry the evidence for an approval, so an unclear cliff does not withhold it.
  if (Number.isNaN(ratio.low) || Number.isNaN(ratio.high))
    return withReasons({ ...check, outcome: 'skipped' }, { code: 'cliffs-not-comparable' });
  return withReasons({ ...check, outcome: 'pass' }, ...(check.outcome === 'pass' ? [] : [breaching]));
}

function judgeWork(comparison: Comparison, rules: ComparisonRules, { candidate, current }: PairedSweep): JudgedCheck[] {
  if (candidate.work.source === 'responses' && current.work.source === 'responses') return [];
  const threshold = thresholdOf(comparison, rules, 'count');
  if (current.work.unmeasured && !candidate.work.unmeasured)
    return [skipped(threshold, { code: 'current-work-unmeasured' })];
  const check = compareWork(comparison, current.work, candidate.work, rules.tolerance);
  const renamed: JudgedCheck = { ...check, kind: 'against', expression: threshold.expression };
  const user = check.reasons.find((reason) => reason.code === 'baseline-work');
  if (!user) return [renamed];
  const noted = withReasons(renamed, { code: 'compared-work', events: user.events, request: user.request });
  return [withSides(noted, check.observed ?? Number.NaN, user.figure, 'count')];
}

/** Returns no check for work that neither side could measure. */
export function judgeSweeps(comparison: Comparison, rules: ComparisonRules, sweep: PairedSweep): JudgedCheck[] {
  const { phase } = comparison;
  if (phase === 'work') return judgeWork(comparison, rules, sweep);
  if (phase === 'cliff') return [judgeCliffs(comparison, rules, sweep)];
  if (phase !== 'sweep') return [judgeUsers(comparison, rules, sweep)];
  const countsOf = ({ failed }: Attempt): { sent: number; failed: number } => ({ sent: 1, failed: Number(failed) });
  const pairs = sweep.pairs.map((pair) => ({
    ...pair,
    candidate: countsOf(pair.candidate),
    current: countsOf(pair.current),
  }));
  return [judgeFailures(phase, rules, pairs)];
}

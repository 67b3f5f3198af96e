import { sumOf } from '../../base/arrays.js';
import type { Sides } from '../../stress/experiments/paired/order.js';
import { betaQuantile } from '../../stress/metrics/statistics/quantiles.js';
import { differenceOf, PAIRED_RISK } from '../../stress/metrics/statistics/ratio.js';
import { inconclusive, type JudgedCheck, judged, withReasons } from '../checks/judge.js';
import type { ComparisonRules } from './plan.js';
import { thresholdOf, withSides } from './ratio.js';

interface Counts {
  sent: number;
  failed: number;
}

type CountedPair = Sides<Counts> & { isCandidateFirst: boolean };

function totalsOf(all: Counts[]): Counts & { share: number } {
  const sent = sumOf(all, (one) => one.sent);
  const failed = sumOf(all, (one) => one.failed);
  return { sent, failed, share: failed / sent };
}

/** Whether `hits` of `trials` is surely a larger share than `expected`, if the trials are independent. */
export function isSurelyOver(hits: number, trials: number, expected: number): boolean {
  return hits > 0 && betaQuantile(PAIRED_RISK, hits, trials - hits + 1) > expected;
}

/**
 * The limit is the current version's share of failures, with the tolerance. Failures come in bursts, which may fall on
 * either side by chance. So only an excess that runs through the pairs fails, and an excess in a few is inconclusive.
 */
export function judgeFailures(phase: string, rules: ComparisonRules, all: CountedPair[]): JudgedCheck {
  const pairs = all.filter(({ candidate, current }) => candidate.sent > 0 && current.sent > 0);
  const candidate = totalsOf(pairs.map((pair) => pair.candidate));
  const current = totalsOf(pairs.map((pair) => pair.current));
  const allowed = 1 + rules.tolerance;
  const excess = differenceOf(
    pairs.map((pair) => ({
      ...pair,
      candidate: pair.candidate.failed / pair.candidate.sent,
      current: (allowed * pair.current.failed) / pair.current.sent,
    })),
  );
  const limit = allowed * current.share;
  const spread = excess.high - excess.observed;
  const interval = {
    observed: candidate.share,
    low: Math.max(0, candidate.share - spread),
    high: Math.min(1, candidate.share + spread),
  };
  const threshold = thresholdOf({ phase, metric: 'errorRate' }, rules, 'share', Math.min(1, limit));
  const check = withSides(judged(threshold, interval, candidate.sent), candidate.share, current.share, 'share');
  if (pairs.length === 0) return check;

  const expected = (allowed * candidate.sent) / (allowed * candidate.sent + current.sent);
  const hasMore = isSurelyOver(candidate.failed, candidate.failed + current.failed, expected);
  if (hasMore && excess.low > 0 && interval.low > limit) return { ...check, outcome: 'fail' };
  if (current.share > 0.5) return inconclusive(check, { code: 'current-fails', share: current.share });
  if (hasMore) return inconclusive(check, { code: 'failures-in-few-pairs' });
  const note = candidate.share > limit ? [{ code: 'failures-may-be-chance', failed: candidate.failed } as const] : [];
  return withReasons({ ...check, outcome: 'pass' }, ...note);
}

import { at } from '../../base/arrays.js';
import type { WorkCounts } from '../../database/work.js';
import { WORK_METRICS, type WorkMetric } from '../../schemas/result/work.js';
import type { Result, WorkResult } from '../../schemas/result.js';
import { NO_WORK, totalOf, type WorkMeasurement } from '../../stress/experiments/work/measurement.js';
import { exactly } from '../../stress/metrics/statistics/binomial.js';
import { bandOf } from '../../stress/population/population.js';
import { type BaselineComparison, thresholdOf } from './baseline.js';
import { inconclusive, type JudgedCheck, judged, skipped, UNKNOWN } from './judge.js';
import type { Check } from './parse.js';

const COUNTS: Record<string, keyof WorkCounts> = { queries: 'calls', rows: 'rows', pages: 'pages' };

/** A check on the work holds for every measured request, so it has no bounds unless some work has no known cause. */
export function judgeWork(
  check: Check,
  { requests: all, unmeasured, source }: WorkMeasurement,
  maxEvents: number,
): JudgedCheck {
  if (unmeasured) return judged(check, UNKNOWN, 0, { code: 'work-unmeasured', why: unmeasured });
  const name = COUNTS[check.metric] ?? 'calls';
  const requests = all.filter(({ request }) => check.request === undefined || request === check.request);
  const seen = requests.flatMap(({ statements, unattributed = NO_WORK, ...outcome }) =>
    statements ? { ...outcome, own: totalOf(statements.values())[name], unattributed: unattributed[name] } : [],
  );
  const sent = [...new Set(all.flatMap(({ request }) => request ?? []))];
  if (check.request !== undefined && requests.length === 0)
    return judged(check, UNKNOWN, 0, { code: 'work-not-by-request', request: check.request, sent });
  if (seen.length === 0) return judged(check, UNKNOWN, 0);
  const measured = seen
    .filter(({ own }) => !Number.isNaN(own))
    .sort((a, b) => b.own - a.own || b.user.events - a.user.events);
  const [worst] = measured;
  const uncounted = { code: 'pages-unmeasured', isCursor: source === 'statistics' } as const;
  if (!worst) return judged(check, UNKNOWN, 0, uncounted);

  const high = Math.max(...measured.map(({ own, unattributed }) => own + unattributed));
  const result = judged(check, { ...exactly(worst.own), high }, measured.length, {
    code: 'most-work',
    events: worst.user.events,
    request: worst.request,
  });
  if (result.outcome === 'inconclusive') return inconclusive(result, { code: 'work-unattributed' });
  if (result.outcome === 'pass' && measured.length < seen.length) return inconclusive(result, uncounted);
  // A request that failed may have stopped before its work, so each request must have succeeded for a heavy user.
  const isProven = (request: string | undefined): boolean =>
    measured.some((one) => one.request === request && !one.error && bandOf(one.user.events) === bandOf(maxEvents));
  const isComplete = [...new Set(requests.map(({ request }) => request))].every(isProven);
  return result.outcome === 'pass' && !isComplete ? inconclusive(result, { code: 'heavy-work-unmeasured' }) : result;
}

export function workComparisons({ work }: Result): BaselineComparison[] {
  const has = (metric: WorkMetric): boolean =>
    work?.users.some((user) => user.queries && user[metric] !== null) === true;
  return WORK_METRICS.filter(has).map((metric) => ({ phase: 'work', metric }));
}

/**
 * How far a count may rise without any change to the service. Data with another end date moves a few rows in or out of
 * a time window. ANALYZE samples at random, so the plan for the one or two bands near a tipping point can change.
 */
const ALLOWANCES: Record<WorkMetric, { limitOf(before: number, tolerance: number): number; ignoredBands: number }> = {
  queries: { limitOf: (before, tolerance) => before * (1 + tolerance), ignoredBands: 0 },
  rows: { limitOf: (before, tolerance) => before * (1 + tolerance) + 3 * Math.sqrt(before) + 3, ignoredBands: 0 },
  pages: { limitOf: (before, tolerance) => before * (1.5 + tolerance) + 20, ignoredBands: 2 },
};

/** Compares the work for the same users in both runs. A user whom the baseline served from a cache is left out. */
export function compareWork(
  comparison: BaselineComparison,
  before: WorkResult,
  now: WorkResult,
  tolerance: number,
): JudgedCheck {
  const metric = comparison.metric as WorkMetric;
  const { limitOf, ignoredBands } = ALLOWANCES[metric];
  const pairs = now.users
    .flatMap(({ events, request, [metric]: observed }) => {
      const earlier = before.users.find((user) => user.events === events && user.request === request && user.queries);
      const figure = earlier?.[metric] ?? null;
      if (observed === null || figure === null) return [];
      return { events, request, observed, figure, limit: Math.floor(limitOf(figure, tolerance)) };
    })
    .sort((a, b) => b.observed / b.limit - a.observed / a.limit || b.events - a.events);
  if (now.unmeasured) return skipped(thresholdOf(comparison), { code: 'work-unmeasured', why: now.unmeasured });
  if (pairs.length === 0) return skipped(thresholdOf(comparison), { code: 'nothing-measured' });

  const over = pairs.filter(({ observed, limit }) => observed > limit).length;
  const isNoise = over <= ignoredBands && over < pairs.length;
  const { observed, limit, ...user } = at(pairs, isNoise ? over : 0);
  return judged(thresholdOf(comparison, limit), exactly(observed), pairs.length, { code: 'baseline-work', ...user });
}

import { formatNumber, formatShare, isNear } from '../../base/quantities.js';
import { type Activity, heavyCount } from '../../schemas/activity.js';
import { type ComparedFigure, FIGURE_NAMES, isLikeProfile, PROFILE_TOLERANCE } from '../../schemas/profile.js';
import { exactly } from '../../stress/metrics/statistics/binomial.js';
import type { Population } from '../../stress/population/population.js';
import { inconclusive, type JudgedCheck, judged, type Threshold } from './judge.js';
import type { Check } from './parse.js';

// Data that is unlike production says nothing against the service. So these checks can prevent an approval, but they
// never block.

const ROWS_TOLERANCE = 0.2;

/** The figures of the data that are compared with a profile. */
export const PROFILE_METRICS = Object.keys(FIGURE_NAMES) as (keyof typeof FIGURE_NAMES)[];

export function judgeData(check: Check, { topShare, users }: Activity): JudgedCheck {
  const result = judged(check, exactly(topShare), users);
  return result.outcome === 'pass' ? result : inconclusive(result, { code: 'no-heavy-users' });
}

interface DataFigure {
  metric: string;
  /** The metric as the check's expression shows it. */
  label: string;
  observed: number;
  expected: number;
  samples: number;
}

function productionThreshold(expression: string, metric: string, unit: Threshold['unit'], limit: number): Threshold {
  return { kind: 'production', expression, phase: 'data', metric, unit, operator: '<=', limit };
}

function compareFigure(figure: DataFigure, tolerance: number, reference: string): JudgedCheck {
  const { metric, label, observed, expected, samples } = figure;
  const unit = metric === 'topShare' ? 'share' : 'count';
  const expression = `data.${label} within ${formatShare(tolerance)} of ${reference}`;
  const check = judged(productionThreshold(expression, metric, unit, expected), exactly(observed), samples);
  if (metric === 'rows' ? isNear(observed, expected, tolerance) : isLikeProfile(metric, observed, expected))
    return { ...check, outcome: 'pass' };
  const format = unit === 'share' ? formatShare : formatNumber;
  return inconclusive(check, { code: 'unlike-production', reference, expected: format(expected) });
}

function judgeCostFigure(
  { table, metric, label, expected, observed, unit, factor, isOff }: ComparedFigure,
  samples: number,
): JudgedCheck {
  const expression = `data.${metric}(${table}) within ${formatNumber(factor)} times the profile`;
  const check = judged(productionThreshold(expression, metric, unit, expected), exactly(observed), samples);
  if (!isOff) return { ...check, outcome: 'pass' };
  const figure = (unit === 'share' ? formatShare : formatNumber)(expected);
  return inconclusive(check, { code: 'unlike-production', reference: 'the profile', expected: `${figure} (${label})` });
}

/** Compares the data with a profile and with production's row counts, if they are known. */
export function compareData(population: Population, productionRows: Record<string, number>): JudgedCheck[] {
  const { profile, costFigures = [], rows = {}, wholeActivity: activity = population.activity } = population.facts;
  const profileFigures = (profile ? PROFILE_METRICS : []).map((metric) => ({
    metric,
    label: metric,
    observed: activity[metric],
    expected: profile?.activity[metric] ?? 0,
    samples: activity.users,
  }));
  const rowCounts = Object.entries(productionRows).map(([table, expected]) => ({
    metric: 'rows',
    label: `rows(${table})`,
    observed: rows[table] ?? 0,
    expected,
    samples: 1,
  }));
  return [
    ...profileFigures.map((figure) => compareFigure(figure, PROFILE_TOLERANCE, 'the profile')),
    ...costFigures.map((figure) => judgeCostFigure(figure, heavyCount(activity.users))),
    ...rowCounts.map((figure) => compareFigure(figure, ROWS_TOLERANCE, 'production')),
  ];
}

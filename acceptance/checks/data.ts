import { formatNumber, formatShare } from '../../base/quantities.js';
import type { Activity } from '../../schemas/activity.js';
import { FIGURE_NAMES, isNear, PROFILE_TOLERANCE } from '../../schemas/profile.js';
import type { CheckResult } from '../../schemas/result.js';
import { exactly } from '../../stress/metrics/statistics/binomial.js';
import type { Population } from '../../stress/population/population.js';
import { judged } from './judge.js';
import type { Check } from './parse.js';

// Data unlike production says nothing against the service, so these withhold approval and never block.

const ROWS_TOLERANCE = 0.2;

export function judgeData(check: Check, { topShare, users }: Activity): CheckResult {
  const result = judged(check, exactly(topShare), users);
  if (result.outcome === 'pass') return result;
  const note = 'The data is unlike production: it has no heavy users to test with. Use a dataset from "cliffgate gen".';
  return { ...result, outcome: 'inconclusive', note };
}

function near(
  name: string,
  observed: number,
  wanted: number,
  tolerance: number,
  of: string,
  samples: number,
): CheckResult {
  const unit = name === 'topShare' ? 'share' : 'count';
  const expression = `data.${name} within ${formatShare(tolerance)} of ${of}`;
  const result = judged({ expression, unit, operator: '<=', limit: wanted }, exactly(observed), samples);
  if (isNear(observed, wanted, tolerance)) return { ...result, outcome: 'pass' };
  return {
    ...result,
    outcome: 'inconclusive',
    note: `The data is unlike ${of}, which has ${(unit === 'share' ? formatShare : formatNumber)(wanted)}.`,
  };
}

/** Compares the data with a profile and with production's row counts, where they are known. By the metric of each. */
export function compareData(
  { activity: own, known }: Population,
  productionRows: Record<string, number>,
): { metric: string; result: CheckResult }[] {
  const { profile, rows = {}, wholeActivity: activity = own } = known;
  const figures = Object.keys(FIGURE_NAMES) as (keyof typeof FIGURE_NAMES)[];
  return [
    ...(profile ? figures : []).map((metric) => ({
      metric,
      result: near(
        metric,
        activity[metric],
        profile?.activity[metric] ?? 0,
        PROFILE_TOLERANCE,
        'the profile',
        activity.users,
      ),
    })),
    ...Object.entries(productionRows).map(([table, wanted]) => ({
      metric: 'rows',
      result: near(`rows(${table})`, rows[table] ?? 0, wanted, ROWS_TOLERANCE, 'production', 1),
    })),
  ];
}

import { z } from 'zod';
import { badInput } from '../../base/errors.js';
import { parseOptions } from '../../schemas/options.js';
import type { Result } from '../../schemas/result.js';
import { judgeData } from '../checks/data.js';
import { EXERCISED, planExercise } from '../checks/exercise.js';
import { skipped } from '../checks/judge.js';
import { parseChecks, skipMatcher } from '../checks/select.js';
import { type RunOptions, runFields, type SweepOptions, skipChecksField, sweepFields } from '../options.js';
import { measureSweep } from '../phases/sweep.js';
import type { Findings } from '../result.js';
import type { Run } from '../run.js';
import { type Prepared, runAgainst } from '../run-against.js';
import { type Environment, REAL_ENVIRONMENT, requireUser } from '../session.js';

export interface CliffOptions extends RunOptions, SweepOptions {
  /** Checks to leave out, such as `data.exercised`. */
  skipChecks?: string[];
}

export const cliffOptions = z.strictObject({ ...runFields, ...sweepFields, skipChecks: skipChecksField });

export function prepareCliff(given: CliffOptions, { clock, openTarget }: Environment = REAL_ENVIRONMENT): Prepared {
  const options = parseOptions(cliffOptions, given);
  const target = openTarget(options);
  const own = parseChecks(options.checks, 'cliff', target.describe());
  const isSkipped = skipMatcher(options.skipChecks, [...own, EXERCISED]);
  const [exercise, checks] = planExercise(own, target, isSkipped);
  if (checks.length > 0 && checks.every(isSkipped))
    throw badInput('Every check is skipped, so there is nothing to approve.', 'Skip fewer checks.');
  const requireUsers = (): void => requireUser(target, 'cliff');
  requireUsers();

  async function work(run: Run): Promise<Findings> {
    const { sloMs, percentile, sweepDurationMs } = options;
    const active = checks.filter((check) => !isSkipped(check));
    const { sweep, warnings, judge } = await measureSweep(run, options, active);
    return {
      settings: { ...run.settings, sloMs, percentile, sweepDurationMs },
      checks: checks.map((check) => {
        if (isSkipped(check)) return skipped(check);
        return check.phase === 'data' ? judgeData(check, run.requirePopulation().activity) : judge(check);
      }),
      sweep,
      warnings,
    };
  }

  return () => runAgainst({ command: 'cliff', target, clock, needsUsers: true, requireUsers, exercise }, options, work);
}

/** Finds the event count from which first-touch latency stays over the SLO. The answer is the result's `cliff`. */
export async function findCliff(options: CliffOptions): Promise<Result> {
  return prepareCliff(options)();
}

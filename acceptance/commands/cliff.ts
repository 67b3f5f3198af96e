import { z } from 'zod';
import { badInput } from '../../base/errors.js';
import { parseOptions } from '../../schemas/options.js';
import type { Result } from '../../schemas/result.js';
import type { Population } from '../../stress/population/population.js';
import { openTarget } from '../../targets/open.js';
import { judgeData } from '../checks/data.js';
import { EXERCISED, planExercise } from '../checks/exercise.js';
import { skipped } from '../checks/judge.js';
import { parseChecks, skipper } from '../checks/select.js';
import { type RunOptions, runFields, type SweepOptions, skipChecksField, sweepFields } from '../options.js';
import { type Prepared, requireUser, runAgainst } from '../run.js';
import { sweepFor } from '../sweep.js';

export interface CliffOptions extends RunOptions, SweepOptions {
  /** Checks to leave out, such as `data.exercised`. */
  skipChecks?: string[];
}

export const cliffOptions = z.strictObject({ ...runFields, ...sweepFields, skipChecks: skipChecksField });

export function prepareCliff(given: CliffOptions): Prepared {
  const options = parseOptions(cliffOptions, given);
  const target = openTarget(options);
  const own = parseChecks(options.checks, 'cliff', target.describe());
  const isSkipped = skipper(options.skipChecks, [...own, EXERCISED]);
  const [exercise, checks] = planExercise(own, target, isSkipped);
  if (checks.length > 0 && checks.every(isSkipped))
    throw badInput('Every check is skipped, so there is nothing to approve.', 'Skip fewer checks.');
  const requireUsers = (): void => requireUser(target, 'cliff');
  requireUsers();
  const { sloMs, percentile, sweepDurationMs } = options;
  return () =>
    runAgainst({ command: 'cliff', target, needsUsers: true, requireUsers, exercise }, options, async (run) => {
      const population = run.population as Population;
      const swept = await sweepFor(
        run,
        population,
        options,
        checks.filter((check) => !isSkipped(check)),
      );
      return {
        settings: { ...run.settings, sloMs, percentile, sweepDurationMs },
        checks: checks.map((check) => {
          if (isSkipped(check)) return skipped(check);
          return check.phase === 'data' ? judgeData(check, population.activity) : swept.judge(check);
        }),
        cliff: swept.cliff(),
        warnings: swept.warnings,
      };
    });
}

/** Finds the event count from which first-touch latency stays over the SLO. The answer is the result's `cliff`. */
export async function findCliff(options: CliffOptions): Promise<Result> {
  return prepareCliff(options)();
}

import { z } from 'zod';
import { badInput } from '../../base/errors.js';
import { parseOptions } from '../../base/parse-options.js';
import { DEGRADED } from '../../schemas/failures.js';
import type { Result } from '../../schemas/result.js';
import { planAgainst } from '../against/plan.js';
import { LONE_SWEEP_COMPARISONS, SWEEP_COMPARISONS } from '../against/sweep.js';
import {
  DEFAULT_DEGRADED_CHECK,
  DEGRADED_ANSWERS,
  judgeDegradedAnswers,
  judgeRealAnswers,
  REAL_ANSWERS,
} from '../checks/answers.js';
import { judgeData } from '../checks/data.js';
import { EXERCISED, planExercise } from '../checks/exercise.js';
import { skipped } from '../checks/judge.js';
import { judgeWarmCache } from '../checks/liveness.js';
import { parseCheck } from '../checks/parse.js';
import { parseChecks, skipMatcher } from '../checks/select.js';
import { planServiceChecks } from '../checks/service.js';
import {
  firstSweepMs,
  type RunOptions,
  runFields,
  type SweepOptions,
  skipChecksField,
  sweepFields,
} from '../options.js';
import { measureSweep } from '../phases/sweep.js';
import type { Findings } from '../result.js';
import type { Run } from '../run.js';
import { type Prepared, prepareCommand } from '../run-command.js';
import { type Environment, REAL_ENVIRONMENT, requireUser } from '../session.js';
import { tryAdvice } from '../trial.js';

export interface CliffOptions extends RunOptions, SweepOptions {
  /** Checks to leave out, such as `data.exercised` or `answers`. */
  skipChecks?: string[];
}

export const cliffOptions = z.strictObject({ ...runFields, ...sweepFields, skipChecks: skipChecksField });

export function prepareCliff(given: CliffOptions, environment: Environment = REAL_ENVIRONMENT): Prepared {
  const options = parseOptions(cliffOptions, given);
  const target = environment.openTarget(options);
  const against = planAgainst(options, target, environment, given.tolerance !== undefined);
  const allComparisons = against ? [...SWEEP_COMPARISONS, ...LONE_SWEEP_COMPARISONS] : [];
  const own = parseChecks(options.checks, 'cliff', target.describe());
  const isSkipped = skipMatcher(options.skipChecks, [
    ...own,
    ...allComparisons,
    REAL_ANSWERS,
    DEGRADED_ANSWERS,
    EXERCISED,
  ]);
  const [serviceChecks, onRequests] = planServiceChecks(own, options.target, isSkipped);
  const [exercise, checks] = planExercise(onRequests, target, isSkipped);
  const wanted = [...checks, ...allComparisons];
  if (wanted.length > 0 && wanted.every(isSkipped))
    throw badInput('Every check is skipped, so there is nothing to approve.', 'Skip fewer checks.');
  const requireUsers = (): void => requireUser(target, 'cliff');
  requireUsers();

  async function work(run: Run): Promise<Findings> {
    const { sloMs, percentile, cacheMayHideCliff } = options;
    const active = checks.filter((check) => !isSkipped(check));
    const judgesAnswers = !isSkipped(DEGRADED_ANSWERS);
    const { sweep, warnings, judge, compared } = await measureSweep(run, options, {
      checks: active,
      judgesAnswers,
      needsCliff: true,
      comparisons: allComparisons.filter((one) => !isSkipped(one)),
    });
    const results = checks.map((check) => {
      if (isSkipped(check)) return skipped(check);
      return check.phase === 'data' ? judgeData(check, run.requirePopulation().activity) : judge(check);
    });
    const review = run.answerReview;
    const real = review && !isSkipped(REAL_ANSWERS) ? judgeRealAnswers(review) : undefined;
    const degraded =
      review && sweep.figures.failure === DEGRADED
        ? judgeDegradedAnswers(parseCheck(DEFAULT_DEGRADED_CHECK), review, [])
        : undefined;
    const tried = await tryAdvice(run, options, sweep);
    return {
      settings: { ...run.settings, sloMs, percentile, sweepDurationMs: firstSweepMs(options) },
      // A cliff says nothing if nobody got a real answer, so that makes even a run without checks inconclusive.
      checks: [
        ...(real?.answers ? [real.check] : []),
        ...results,
        ...compared,
        ...(cacheMayHideCliff && wanted.length > 0 ? [judgeWarmCache()] : []),
      ],
      answers: degraded?.answers ?? real?.answers,
      sweep,
      trial: tried.trial,
      warnings: [...warnings, ...tried.warnings],
    };
  }

  return prepareCommand(
    {
      command: 'cliff',
      target,
      ...environment,
      against,
      serviceChecks,
      needsUsers: true,
      requireUsers,
      exercise,
      triesAdvice: options.tryAdvice,
    },
    options,
    work,
  );
}

/** Finds the event count from which first-touch latency stays over the SLO. The answer is the result's `cliff`. */
export async function findCliff(options: CliffOptions): Promise<Result> {
  return prepareCliff(options)();
}

import { counted } from '../base/quantities.js';
import type { CheckResult, CliffResult, PhaseResult, Warning } from '../schemas/result.js';
import { runSweep } from '../stress/experiments/cliff/run.js';
import type { Population } from '../stress/population/population.js';
import { TARGET_EXHAUSTED } from '../targets/target.js';
import { actionFor } from './advice/cliff.js';
import type { Check } from './checks/parse.js';
import { type CliffFigures, judgeCliff } from './checks/parts.js';
import { isRequestCheck } from './checks/requests.js';
import { judgeHeavy } from './checks/users.js';
import type { SweepSettings } from './options.js';
import type { Run } from './run.js';

const NOT_PLACED = {
  status: 'unclear',
  events: null,
  low: null,
  high: null,
  shape: null,
  usersAffected: null,
  trafficShare: null,
  correlation: null,
  extrapolatedEvents: undefined,
} as const;

export interface Swept {
  figures: CliffFigures;
  warnings: Warning[];
  /** Judges a check on `heavy` or `cliff`. */
  judge(check: Check): CheckResult;
  /** The action also draws on a load phase that failed its checks, if there is one. */
  cliff(failedPhase?: PhaseResult): CliffResult;
}

/** The sweep that `cliff` and `gate` share. It is told the checks so that it can ask again where they need it. */
export async function sweepFor(
  run: Run,
  population: Population,
  options: SweepSettings,
  checks: Check[],
): Promise<Swept> {
  const {
    phases,
    heavyBands,
    located,
    failingFrom,
    cliff: measured,
  } = await runSweep(run.session, population, {
    slo: { limitMs: options.sloMs, quantile: options.percentile / 100 },
    durationMs: options.sweepDurationMs,
    heavyLimitsMs: checks.flatMap(({ phase, bad }) => (phase === 'heavy' && bad ? [bad.overMs] : [])),
    warmedUsers: run.warmedUsers,
  });
  run.record(...phases);
  // The failures of a target that has died say nothing about history.
  const death =
    failingFrom && phases.some(({ recorder }) => recorder.total.succeeded > 0) ? await run.lastingError() : undefined;
  const obituary =
    death &&
    `The target stopped serving (${death}) at a request for a user with ${counted(failingFrom?.events ?? 0, 'event')}. Find out why, and run again.`;
  const cliff = obituary ? { ...measured, ...NOT_PLACED } : measured;
  // More time is no cure for a sweep that its budget ended.
  const advised = <T extends string | undefined>(advice: T): T =>
    (run.session.signal?.reason === TARGET_EXHAUSTED ? advice?.replace('--sweep-duration', 'the budget') : advice) as T;
  const hidden: Warning = {
    code: 'cache-hides-cliff',
    message:
      "A cache hides the cliff from repeated requests: only a user's first one is slow. Restart the service or clear its cache before running again.",
  };
  return {
    figures: cliff,
    warnings: cliff.hiddenByCache ? [hidden] : [],
    judge(check) {
      const result = isRequestCheck(check) ? judgeHeavy(check, heavyBands, population) : judgeCliff(check, cliff);
      return { ...result, note: advised(result.note) };
    },
    cliff: (failedPhase) => ({
      ...cliff,
      action: obituary || advised(actionFor(cliff, located, failedPhase, run.exercise?.caveat)),
    }),
  };
}

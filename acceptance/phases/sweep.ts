import type { CliffFigures, Warning } from '../../schemas/result.js';
import { runSweep, type SweepRun } from '../../stress/experiments/cliff/run.js';
import { isJudgedOnFirstToken, TARGET_EXHAUSTED } from '../../targets/target.js';
import type { SweepFindings } from '../advice/cliff.js';
import { compareCliff } from '../checks/baseline.js';
import type { JudgedCheck } from '../checks/judge.js';
import type { Check } from '../checks/parse.js';
import { judgeCliff } from '../checks/parts.js';
import { isRequestCheck } from '../checks/requests.js';
import { judgeHeavy } from '../checks/users.js';
import type { SweepSettings } from '../options.js';
import type { Run } from '../run.js';
import type { GatePhase } from './phase.js';

const CLIFF = { phase: 'cliff', metric: 'events' };

const UNKNOWN_CLIFF: Partial<CliffFigures> = {
  status: 'unclear',
  events: null,
  low: null,
  high: null,
  shape: null,
  usersAffected: null,
  trafficShare: null,
  correlation: null,
  extrapolatedEvents: undefined,
};

const HIDDEN_BY_CACHE: Warning = {
  code: 'cache-hides-cliff',
  message:
    "A cache hides the cliff from repeated requests: only a user's first request is slow. Restart the service or clear its cache before you run again.",
};

/** If the sweep ended in failures after some successes, this asks whether the target still serves anyone. */
async function findStop(run: Run, { failingFrom, phases }: SweepRun): Promise<SweepFindings['stopped']> {
  const hadSuccess = phases.some(({ recorder }) => recorder.total.succeeded > 0);
  if (!failingFrom || !hadSuccess) return undefined;
  const failure = await run.persistentError();
  return failure === undefined ? undefined : { failure, events: failingFrom.events };
}

export interface SweepOutcome {
  sweep: SweepFindings;
  warnings: Warning[];
  /** Judges a check on `heavy` or `cliff`. */
  judge(check: Check): JudgedCheck;
}

/** Runs the sweep for `cliff` and for `gate`. It takes the checks so that it can repeat a request that decides one. */
export async function measureSweep(run: Run, settings: SweepSettings, checks: Check[]): Promise<SweepOutcome> {
  const population = run.requirePopulation();
  const measured = await runSweep(run.session, population, {
    slo: { limitMs: settings.sloMs, quantile: settings.percentile / 100 },
    durationMs: settings.sweepDurationMs,
    heavyLimitsMs: checks.flatMap(({ phase, bad }) => (phase === 'heavy' && bad ? [bad.overMs] : [])),
    warmedUsers: run.warmedUsers,
  });
  run.record(...measured.phases);

  const { cliff, located, heavyBands } = measured;
  const stopped = await findStop(run, measured);
  // The failures of a target that has died say nothing about history.
  const figures = stopped ? { ...cliff, ...UNKNOWN_CLIFF } : cliff;
  const sweepLimit = run.session.signal?.reason === TARGET_EXHAUSTED ? 'budget' : 'duration';
  const unclearReason = located.status === 'unclear' ? located.reason : undefined;
  return {
    sweep: { figures, stopped, sweepLimit, unclearReason, caveat: run.exercise?.caveat },
    warnings: figures.hiddenByCache ? [HIDDEN_BY_CACHE] : [],
    judge: (check) =>
      isRequestCheck(check) ? judgeHeavy(check, heavyBands, population, sweepLimit) : judgeCliff(check, figures),
  };
}

/** Sends one request at a time for users of every band, judges the heavy users, and finds the cliff. */
export const sweepPhase: GatePhase = {
  names: ['heavy', 'cliff'],
  kind: 'chosen-users',
  defaultChecks: (target) => [`heavy.${isJudgedOnFirstToken(target) ? 'ttft.' : ''}breachRate(500ms) < 5%`],
  reported: [CLIFF],
  comparisons: (baseline) => (baseline.cliff ? [CLIFF] : []),
  async run({ run, settings, checks }) {
    const outcome = await measureSweep(run, settings, checks);
    return {
      ...outcome,
      compare: (comparison, { cliff }) =>
        cliff && compareCliff(comparison, cliff, outcome.sweep.figures, settings.tolerance),
    };
  },
};

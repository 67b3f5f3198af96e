import type { CliffFigures, Warning } from '../../schemas/result.js';
import {
  runSweep,
  type SweepRun,
  type SweepRunSettings,
  type SweptService,
} from '../../stress/experiments/cliff/run.js';
import { unsettledSpike } from '../../stress/experiments/cliff/touch.js';
import type { WorkMeasurement } from '../../stress/experiments/work/measurement.js';
import { openMeter } from '../../stress/experiments/work/open.js';
import type { PhaseRun, Session } from '../../stress/load/session.js';
import type { Population } from '../../stress/population/population.js';
import { isJudgedOnFirstToken, TARGET_EXHAUSTED } from '../../targets/target.js';
import type { SweepFindings } from '../advice/cliff.js';
import type { AgainstFindings } from '../against/plan.js';
import type { Comparison } from '../against/ratio.js';
import { judgeSweeps, SWEEP_COMPARISONS } from '../against/sweep.js';
import { DEGRADED_ANSWERS, REAL_ANSWERS } from '../checks/answers.js';
import { compareCliff } from '../checks/baseline.js';
import { type JudgedCheck, verdictOf } from '../checks/judge.js';
import { judgeWarmCache } from '../checks/liveness.js';
import { judgeFailuresIn } from '../checks/other-phases.js';
import type { Check } from '../checks/parse.js';
import { judgeCliff } from '../checks/parts.js';
import type { Reason } from '../checks/reasons.js';
import { isRequestCheck, type RequestCheck } from '../checks/requests.js';
import { type HeavySweep, judgeHeavy } from '../checks/users.js';
import { compareWork, judgeWork, workComparisons } from '../checks/work.js';
import { diagnoseSweep } from '../diagnoses/run.js';
import { firstSweepMs, type SweepSettings } from '../options.js';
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
    "A cache hides the cliff from repeated requests: only a user's first request is slow. Restart the service or clear its cache before you run again, or give --reset.",
};

const NO_ANSWERS: Warning = {
  code: 'no-real-answer',
  message: 'No user got a real answer, so its figures may be better than those of a working service. Check its setup.',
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
  phases: PhaseRun[];
  warnings: Warning[];
  /** The results of the comparisons with the current version. */
  compared: JudgedCheck[];
  /** Judges a check on `heavy`, `cliff` or `work`. */
  judge(check: Check): JudgedCheck;
  /** Applies a check on `heavy` to the bands of light users too, and returns it if it fails there. */
  judgeLightBands(check: RequestCheck): JudgedCheck[];
}

interface SweepNeeds {
  /** The checks that are not skipped. The sweep repeats a request that decides one, and may run longer for them. */
  checks: Check[];
  judgesAnswers: boolean;
  /** Whether the cliff must be settled even without a check on it. */
  needsCliff: boolean;
  /** If there are any, the current version gets every request too. */
  comparisons: Comparison[];
}

function extensionOf(
  settings: SweepSettings,
  { checks, needsCliff }: SweepNeeds,
  population: Population,
): SweepRunSettings['extension'] {
  if (settings.sweepDurationMs !== undefined) return undefined;
  return {
    maxDurationMs: settings.maxDurationMs,
    needsCliff: needsCliff || checks.some(({ phase }) => phase === 'cliff'),
    needsHeavyUsers(bands) {
      const sweep: HeavySweep = { bands, population, tooShort: { code: 'sweep-too-short', durationMs: 0 } };
      return (
        verdictOf(
          checks.filter(isRequestCheck).map((check) => judgeHeavy(check, sweep)),
          false,
        ) === 'inconclusive'
      );
    },
  };
}

function whyUnclear({ located, heavyBands }: SweepRun, sloMs: number, tooShort: Reason): Reason[] {
  if (located.status !== 'unclear' || located.reason === 'not by history') return [];
  if (located.reason !== 'slow first touch') return [tooShort];
  const all = heavyBands.flatMap(({ touches }) => touches);
  const spikes = heavyBands.flatMap(({ touches }) => unsettledSpike(touches, all, sloMs) ?? []);
  return spikes.slice(-1).map(({ events, failed, latencyMs }) => ({
    code: 'slow-first-touch',
    events,
    latencyMs: failed ? undefined : latencyMs,
  }));
}

/** Sweeps, and measures the database's work for each request. */
async function sweepWithMeter(
  run: Run,
  settings: SweepSettings,
  needs: SweepNeeds,
  session = run.session,
): Promise<SweepRun & { measurement: WorkMeasurement; otherMeasurement?: WorkMeasurement }> {
  const population = run.requirePopulation();
  const measuresAll = needs.checks.some(({ phase }) => phase === 'work');
  const other = needs.comparisons.length > 0 ? run.against?.run.session : undefined;
  const meterSettings = { db: run.database.db, measuresAll, isShared: other !== undefined };
  const meter = await openMeter(session, population, meterSettings);
  let against: SweepRunSettings['against'];
  try {
    against = other && { session: other, meter: await openMeter(other, population, meterSettings) };
    const measured = await runSweep(session, population, {
      slo: { limitMs: settings.sloMs, quantile: settings.percentile / 100 },
      durationMs: firstSweepMs(settings),
      heavyLimitsMs: needs.checks.flatMap(({ phase, bad }) => (phase === 'heavy' && bad ? [bad.overMs] : [])),
      warmedUsers: run.warmedUsers,
      judgesAnswers: needs.judgesAnswers && session.target.describe().hasAnswers === true,
      reset: settings.reset,
      meter,
      against,
      extension: extensionOf(settings, needs, population),
    });
    return { ...measured, measurement: await meter.finish(), otherMeasurement: await against?.meter.finish() };
  } finally {
    await Promise.all([meter.close(), against?.meter.close()]);
  }
}

/** Sweeps once more for `--try-advice`. Its requests are no part of the result's phases or checks. */
export async function sweepAgain(run: Run, settings: SweepSettings): Promise<SweepFindings> {
  const { onProgress } = run.session;
  const session: Session = {
    ...run.session,
    onSnapshot: undefined,
    onProgress: onProgress && ((progress) => onProgress({ ...progress, phase: 'sweep with the advised index' })),
  };
  const needs = { checks: [], judgesAnswers: false, needsCliff: true, comparisons: [] };
  const { cliff, measurement } = await sweepWithMeter(run, settings, needs, session);
  const { work, findings } = await diagnoseSweep(run, measurement, cliff);
  return { figures: cliff, sweepLimit: 'duration', work, findings };
}

/** Records the current version's half of a sweep, and says what that half found. */
async function reviewCurrent(
  run: Run,
  swept: SweptService,
  measurement: WorkMeasurement,
): Promise<Required<AgainstFindings>> {
  const { cliff, phases, answerReview } = swept;
  run.record(...phases);
  const { work, warnings } = await diagnoseSweep(run, measurement, cliff);
  const hasNoAnswers = answerReview?.missingAnswers() !== undefined;
  return {
    cliff,
    work,
    warnings: [...(cliff.hiddenByCache ? [HIDDEN_BY_CACHE] : []), ...(hasNoAnswers ? [NO_ANSWERS] : []), ...warnings],
  };
}

/** Runs the sweep for `cliff` and for `gate`. */
export async function measureSweep(run: Run, settings: SweepSettings, needs: SweepNeeds): Promise<SweepOutcome> {
  const population = run.requirePopulation();
  const measured = await sweepWithMeter(run, settings, needs);
  const { cliff, located, heavyBands, phases, measurement } = measured;
  run.record(...phases);
  run.answerReview = measured.answerReview;
  const { work, findings, warnings } = await diagnoseSweep(run, measurement, cliff);

  const stopped = await findStop(run, measured);
  // The failures of a target that has died say nothing about history.
  const figures = stopped ? { ...cliff, ...UNKNOWN_CLIFF } : cliff;
  const otherLimit = measured.hadTimeLeft ? 'users' : 'duration';
  const sweepLimit = run.session.signal?.reason === TARGET_EXHAUSTED ? 'budget' : otherLimit;
  const tooShort: Reason =
    sweepLimit === 'budget'
      ? { code: 'sweep-out-of-budget' }
      : { code: 'sweep-too-short', durationMs: measured.neededMs };
  const unclearReason = located.status === 'unclear' ? located.reason : undefined;
  const { against: swept, otherMeasurement } = measured;
  const against =
    run.against && swept && otherMeasurement && (await reviewCurrent(run.against.run, swept, otherMeasurement));
  const paired = against && {
    pairs: swept.pairs,
    candidate: { cliff: figures, work },
    current: against,
    tooShort: measured.isComplete ? undefined : tooShort,
  };
  return {
    compared: needs.comparisons.flatMap((one) => (paired && run.against ? judgeSweeps(one, run.against, paired) : [])),
    sweep: { against, figures, stopped, sweepLimit, unclearReason, caveat: run.exercise?.caveat, work, findings },
    phases,
    warnings: [...(figures.hiddenByCache ? [HIDDEN_BY_CACHE] : []), ...warnings],
    judgeLightBands(check) {
      if (check.metric !== 'breachRate' && check.metric !== 'ttft.breachRate') return [];
      // Failures are left to the check on the sweep's error rate.
      const bands = measured.bands.map((band) => ({ ...band, touches: band.touches.filter(({ failed }) => !failed) }));
      const expression = check.expression.replace(/^heavy/, 'light');
      const result = judgeHeavy({ ...check, phase: 'light', expression }, { bands, population, tooShort }, false);
      return result.outcome === 'fail' ? [{ ...result, kind: 'run' }] : [];
    },
    judge(check) {
      if (check.phase === 'work') return judgeWork(check, measurement, population.activity.max);
      if (isRequestCheck(check)) return judgeHeavy(check, { bands: heavyBands, population, tooShort });
      return judgeCliff(check, figures, stopped ? [] : whyUnclear(measured, settings.sloMs, tooShort));
    },
  };
}

/** Sends one request at a time for users of every band, judges the heavy users, and finds the cliff. */
export const sweepPhase: GatePhase = {
  names: ['heavy', 'cliff', 'work'],
  kind: 'chosen-users',
  defaultChecks: (target) => [`heavy.${isJudgedOnFirstToken(target) ? 'ttft.' : ''}breachRate(500ms) < 5%`],
  reported: [CLIFF],
  comparisons: (baseline) => [...(baseline.cliff ? [CLIFF] : []), ...workComparisons(baseline)],
  pairedComparisons: () => SWEEP_COMPARISONS,
  async run({ run, settings, checks, comparisons, loadChecks, isSkipped }) {
    const judgesAnswers = ![REAL_ANSWERS, DEGRADED_ANSWERS].every(isSkipped);
    const { phases, judgeLightBands, ...outcome } = await measureSweep(run, settings, {
      checks,
      judgesAnswers,
      needsCliff: false,
      comparisons,
    });
    return {
      ...outcome,
      checksAfter: [
        ...checks.filter(isRequestCheck).flatMap(judgeLightBands),
        ...judgeFailuresIn('sweep', phases, loadChecks),
        ...(settings.cacheMayHideCliff ? [judgeWarmCache()] : []),
      ],
      compare(comparison, { cliff, work }) {
        const { sweep } = outcome;
        if (comparison.phase === 'work')
          return work && sweep.work && compareWork(comparison, work, sweep.work, settings.tolerance);
        return cliff && compareCliff(comparison, cliff, sweep.figures, settings.tolerance);
      },
    };
  },
};

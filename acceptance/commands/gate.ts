import { COST_METRICS } from '../../schemas/profile.js';
import type { Result } from '../../schemas/result.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { isHistoryCostly } from '../advice/cliff.js';
import { mismatch, thresholdOf } from '../checks/baseline.js';
import { type JudgedCheck, judged, skipped, type Threshold, UNKNOWN } from '../checks/judge.js';
import { allowForMachine, fasterMachineWarnings } from '../checks/machine.js';
import type { CheckName } from '../checks/parse.js';
import { firstSweepMs } from '../options.js';
import { GATE_PHASES } from '../phases/all.js';
import type { GatePhase, PhaseOutcome } from '../phases/phase.js';
import type { Findings } from '../result.js';
import type { Run } from '../run.js';
import { type Prepared, prepareCommand } from '../run-command.js';
import { type Environment, REAL_ENVIRONMENT } from '../session.js';
import { tryAdvice } from '../trial.js';
import { type GateOptions, type GatePlan, planGate } from './gate-plan.js';

/** A phase has no outcome if it was skipped, or if the run was interrupted before it. */
type Outcomes = Map<GatePhase, PhaseOutcome & { results: JudgedCheck[] }>;

/**
 * Once a check has failed, the later phases cannot change the verdict. If the sweep has shown that history is the cause,
 * the advice does not depend on them either, so they take only this long.
 */
const BLOCKED_PHASE_MS = 2000;

function ownedBy<T extends CheckName>({ names }: GatePhase, checks: T[]): T[] {
  return checks.filter(({ phase = '' }) => names.includes(phase));
}

function storedSettings({ settings }: GatePlan, run: Run): Result['settings'] {
  const { durationMs, sloMs, percentile, heavyShare, maxInFlight, rate, lightRate, peakRate, concurrency } = settings;
  return {
    ...run.settings,
    durationMs,
    sloMs,
    percentile,
    sweepDurationMs: firstSweepMs(settings),
    heavyShare,
    maxInFlight,
    ...(peakRate ? { peakRate } : {}),
    ...(concurrency ? { concurrency } : {}),
    ...(rate ? { rate } : {}),
    ...(lightRate ? { lightRate } : {}),
  };
}

function isDue(phase: GatePhase, plan: GatePlan, run: Run): boolean {
  if (phase.kind === 'review') return true;
  if (phase.kind === 'data') return run.population !== undefined;
  return plan.phases.includes(phase) && !run.session.signal?.aborted;
}

async function runPhases(plan: GatePlan, run: Run, baseline: Result | undefined): Promise<Outcomes> {
  const { settings, isSkipped } = plan;
  const outcomes: Outcomes = new Map();
  const loads = new Map<string, PhaseRun>();
  const loadChecks = GATE_PHASES.flatMap((phase) => (phase.kind === 'load' ? ownedBy(phase, plan.checks) : [])).filter(
    ({ metric }) => !isSkipped({ metric }),
  );
  // A comparison needs phases of the same length.
  const mayShorten = !settings.isDurationFixed && !plan.baseline && !run.against;
  let isBlocked = false;
  let hasCause = false;

  function record(phase: GatePhase, outcome: PhaseOutcome): void {
    const results = judgeChecks(plan, phase, outcome);
    isBlocked ||= [...results, ...(outcome.compared ?? [])].some((check) => check.outcome === 'fail');
    if (outcome.sweep) hasCause = outcome.sweep.figures.status === 'found' || isHistoryCostly(outcome.sweep.figures);
    outcomes.set(phase, { ...outcome, results });
    if (outcome.load) loads.set(outcome.load.name, outcome.load);
  }

  /** A longer run can take minutes. So it waits until every phase has run once, and none of them has blocked. */
  async function extendUnsettled(): Promise<void> {
    const queue = [...outcomes.keys()];
    for (const phase of queue) {
      const extend = outcomes.get(phase)?.extend;
      if (!extend || isBlocked || run.session.signal?.aborted) continue;
      record(phase, await extend());
      queue.push(phase);
    }
  }

  for (const phase of GATE_PHASES) {
    if (phase.kind === 'review') await extendUnsettled();
    if (!isDue(phase, plan, run)) continue;
    const checks = ownedBy(phase, plan.checks).filter((check) => !isSkipped(check));
    const comparisons = ownedBy(phase, plan.pairedComparisons).filter((one) => !isSkipped(one));
    const outcome = await phase.run({
      run,
      settings,
      shortenedMs: isBlocked && hasCause && mayShorten ? Math.min(settings.durationMs, BLOCKED_PHASE_MS) : undefined,
      checks,
      comparisons,
      loadChecks,
      isSkipped,
      isBlocked,
      baseline,
      loads,
    });
    record(phase, outcome);
  }
  return outcomes;
}

function notRun(threshold: Threshold): JudgedCheck {
  return judged(threshold, UNKNOWN, 0, { code: 'not-run' });
}

function judgeChecks(plan: GatePlan, phase: GatePhase, outcome: PhaseOutcome | undefined): JudgedCheck[] {
  const checks = ownedBy(phase, plan.checks).flatMap((check) => {
    if (plan.isSkipped(check)) return skipped(check);
    return outcome ? (outcome.judge(check) ?? []) : notRun(check);
  });
  return [...(outcome?.checksBefore ?? []), ...checks, ...(outcome?.checksAfter ?? [])];
}

function compareWith(baseline: Result, plan: GatePlan, outcomes: Outcomes): JudgedCheck[] {
  return GATE_PHASES.flatMap((phase) =>
    ownedBy(phase, plan.comparisons).map((comparison) => {
      const threshold = thresholdOf(comparison);
      if (plan.isSkipped(comparison)) return skipped(threshold);
      return outcomes.get(phase)?.compare?.(comparison, baseline) ?? notRun(threshold);
    }),
  );
}

async function runGate(plan: GatePlan, run: Run): Promise<Findings> {
  const settings = storedSettings(plan, run);
  const setup = { settings, requestMix: plan.target.describe().requestMix, population: run.population?.activity };
  const difference = plan.baseline && mismatch(plan.baseline, setup);
  const baseline = difference ? undefined : plan.baseline;

  const outcomes = await runPhases(plan, run, baseline);
  const all = [...outcomes.values()];
  const sweep = all.find((outcome) => outcome.sweep)?.sweep;
  const machine = run.machine?.figures();
  const tried = await tryAdvice(run, plan.settings, sweep);
  return {
    settings,
    checks: [
      ...GATE_PHASES.flatMap((phase) => outcomes.get(phase)?.results ?? judgeChecks(plan, phase, undefined)),
      ...(baseline ? compareWith(baseline, plan, outcomes) : []).map((check) =>
        allowForMachine(check, baseline, machine),
      ),
      ...all.flatMap(({ compared = [] }) => compared),
      ...(difference ? [difference] : []),
    ],
    sweep,
    trial: tried.trial,
    answers: all.find(({ answers }) => answers)?.answers,
    blast: all.find(({ blast }) => blast)?.blast,
    warnings: [
      ...[...all, tried].flatMap(({ warnings = [] }) => warnings),
      ...fasterMachineWarnings(baseline?.machine, machine),
    ],
  };
}

export function prepareGate(given: GateOptions, environment: Environment = REAL_ENVIRONMENT): Prepared {
  const plan = planGate(given, environment);
  const { target, requireUsers, exercise, settings } = plan;
  const needsUsers = plan.phases.some(({ kind }) => kind === 'data' || kind === 'chosen-users') || 'if named';
  const countsRows = !plan.isSkipped({ phase: 'data', metric: 'rows' });
  const counted = countsRows ? Object.keys(settings.production?.rows ?? {}) : [];
  const comparesCosts = COST_METRICS.some((metric) => !plan.isSkipped({ phase: 'data', metric }));
  return prepareCommand(
    {
      command: 'gate',
      target,
      ...environment,
      against: plan.against,
      serviceChecks: plan.serviceChecks,
      needsUsers,
      requireUsers,
      exercise,
      maxRate: plan.maxRate,
      triesAdvice: settings.tryAdvice,
      maxConcurrency: settings.concurrency,
    },
    { ...settings, counted, comparesCosts },
    (run) => runGate(plan, run),
  );
}

/** Runs the default phases and checks, and any other checks that are given, and says whether to deploy. */
export async function gate(options: GateOptions): Promise<Result> {
  return prepareGate(options)();
}

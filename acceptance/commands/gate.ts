import type { CheckResult, Result } from '../../schemas/result.js';
import { type BlastRun, runBlast } from '../../stress/experiments/blast.js';
import { type EdgeRun, runEdge } from '../../stress/experiments/edge.js';
import type { Load } from '../../stress/load/run.js';
import type { PhaseRun } from '../../stress/load/session.js';
import { throughputInterval } from '../../stress/metrics/statistics/blocks.js';
import { summarise } from '../../stress/metrics/summary.js';
import type { Traffic } from '../../stress/population/population.js';
import { type BaselineComparison, compareCliff, comparePhase, mismatch, thresholdOf } from '../checks/baseline.js';
import { compareData, judgeData } from '../checks/data.js';
import { judged, skipped, type Threshold, UNKNOWN } from '../checks/judge.js';
import { judgeBlastCrash } from '../checks/liveness.js';
import { judgeLoad, shortRunWarnings } from '../checks/load.js';
import type { Check } from '../checks/parse.js';
import { judgeBlast } from '../checks/parts.js';
import { isRequestCheck } from '../checks/requests.js';
import { SCOPES } from '../checks/select.js';
import { judgeEdge } from '../checks/users.js';
import { DEFAULT_DURATION_MS } from '../options.js';
import { type Findings, type Prepared, type Run, runAgainst } from '../run.js';
import { type Swept, sweepFor } from '../sweep.js';
import { DEFAULT_DATA_CHECK, type GateOptions, type GatePlan, planGate } from './gate-plan.js';

const MAX_STEADY_RATE = 1000;

/** A part is absent if it was skipped, or if the run was interrupted before it. */
interface Measured {
  swept?: Swept;
  edge?: EdgeRun;
  loads: Map<string, PhaseRun>;
  blast?: BlastRun;
}

/** `like` is a comparable earlier run, whose rates are offered again. */
async function measure(
  { options, checks, isSkipped, phases }: GatePlan,
  run: Run,
  durationMs: number,
  like?: Result,
): Promise<Measured> {
  const { session, population } = run;
  const due = (...names: string[]): boolean => names.some((name) => phases.has(name)) && !session.signal?.aborted;
  const measured: Measured = { loads: new Map() };

  async function load(name: string, how: Load, traffic: Traffic): Promise<void> {
    if (due(name)) measured.loads.set(name, await run.load({ name, load: how, durationMs }, traffic));
  }

  if (population && due('heavy', 'cliff')) {
    measured.swept = await sweepFor(
      run,
      population,
      options,
      checks.filter((check) => !isSkipped(check)),
    );
  }
  if (population && due('edge')) {
    measured.edge = await runEdge(session, population);
    run.record(measured.edge.phase);
  }
  await load('moderate', { concurrency: 20 }, 'uniform');
  await load('peak', { concurrency: 100 }, 'activity');
  const peak = measured.loads.get('peak');
  const halfOfPeak = Math.min(
    MAX_STEADY_RATE,
    Math.max(1, Math.floor(((peak && throughputInterval(peak).observed) || 0) / 2)),
  );
  await load(
    'steady',
    { rate: options.rate ?? like?.phases.find(({ name }) => name === 'steady')?.load.rate ?? halfOfPeak },
    'activity',
  );
  if (population && due('blast')) {
    await run.settle();
    measured.blast = await runBlast(session, population, {
      durationMs,
      heavyShare: options.heavyShare,
      lightRate: options.lightRate ?? like?.blast?.lightRate,
    });
    run.record(measured.blast.alone, measured.blast.mixed, measured.blast.heavy);
  }
  return measured;
}

function notRun(check: Threshold): CheckResult {
  return judged(check, UNKNOWN, 0, 'The run ended before this phase.');
}

function judge(
  check: Check,
  { swept, edge, loads, blast }: Measured,
  { session, population }: Run,
): CheckResult | undefined {
  if (check.phase === 'data') return population && judgeData(check, population.activity);
  if (check.phase === 'heavy' || check.phase === 'cliff') return swept?.judge(check);
  if (check.phase === 'blast') return blast && judgeBlast(check, blast);
  if (check.phase === 'edge' && isRequestCheck(check)) return edge && judgeEdge(check, edge);
  const phase = loads.get(check.phase ?? '');
  return phase && judgeLoad(check, phase, { timeoutMs: session.target.describe().timeoutMs, stallDecided: true });
}

function compare(
  comparison: BaselineComparison,
  baseline: Result,
  { swept, loads }: Measured,
  tolerance: number,
): CheckResult | undefined {
  if (comparison.phase === 'cliff')
    return baseline.cliff && swept && compareCliff(comparison, baseline.cliff, swept.figures, tolerance);
  const [before, now] = [baseline.phases.find(({ name }) => name === comparison.phase), loads.get(comparison.phase)];
  return before && now && comparePhase(comparison, before, now, tolerance);
}

/** With a profile, the default check on the data gives way to a comparison with it. */
function withDataComparisons(
  checks: CheckResult[],
  { options, isSkipped }: GatePlan,
  { population }: Run,
): CheckResult[] {
  const compared = (population ? compareData(population, options.production?.rows ?? {}) : []).map(
    ({ metric, result }) =>
      isSkipped({ phase: 'data', metric }) ? { ...result, outcome: 'skipped' as const } : result,
  );
  const givesWay = ({ expression, outcome }: CheckResult): boolean =>
    population?.known.profile !== undefined &&
    expression === DEFAULT_DATA_CHECK &&
    outcome !== 'skipped' &&
    !options.checks.includes(expression);
  return [...compared, ...checks.filter((check) => !givesWay(check))];
}

async function runGate(plan: GatePlan, run: Run): Promise<Findings> {
  const {
    baseline,
    tolerance,
    rate,
    sloMs,
    percentile,
    sweepDurationMs,
    heavyShare,
    lightRate,
    maxInFlight,
    durationMs = DEFAULT_DURATION_MS,
  } = plan.options;
  const settings = {
    ...run.settings,
    durationMs,
    sloMs,
    percentile,
    sweepDurationMs,
    heavyShare,
    maxInFlight,
    ...(rate ? { rate } : {}),
    ...(lightRate ? { lightRate } : {}),
  };
  const difference = baseline && mismatch(baseline, { settings, population: run.population?.activity });
  const like = difference ? undefined : baseline;
  const measured = await measure(plan, run, durationMs, like);

  const checks = plan.checks.map((check) =>
    plan.isSkipped(check) ? skipped(check) : (judge(check, measured, run) ?? notRun(check)),
  );
  const comparisons = (like ? plan.comparisons : []).map((comparison) => {
    const bound = thresholdOf(comparison);
    return plan.isSkipped(comparison)
      ? skipped(bound)
      : ((like && compare(comparison, like, measured, tolerance)) ?? notRun(bound));
  });
  const failed = (phase: PhaseRun): boolean =>
    checks.some((check, index) => check.outcome === 'fail' && plan.checks[index]?.phase === phase.name);
  const loads = [...measured.loads.values()];
  const failedPhase = loads.filter(failed).sort((a, b) => Number(b.name === 'peak') - Number(a.name === 'peak'))[0];
  return {
    settings,
    checks: [
      ...withDataComparisons(checks, plan, run),
      ...(measured.blast ? judgeBlastCrash(measured.blast) : []),
      ...(difference ? [difference] : comparisons),
    ],
    cliff: measured.swept?.cliff(failedPhase && summarise(failedPhase, true)),
    blast: measured.blast?.result,
    warnings: [
      ...(measured.swept?.warnings ?? []),
      ...loads.filter((phase) => !failed(phase)).flatMap(shortRunWarnings),
    ],
  };
}

export function prepareGate(given: GateOptions): Prepared {
  const plan = planGate(given);
  const { target, requireUsers, exercise } = plan;
  const needsUsers = SCOPES.gate.others.some((phase) => plan.phases.has(phase)) || 'if named';
  const counted = plan.isSkipped({ phase: 'data', metric: 'rows' })
    ? []
    : Object.keys(plan.options.production?.rows ?? {});
  return () =>
    runAgainst({ command: 'gate', target, needsUsers, requireUsers, exercise }, { ...plan.options, counted }, (run) =>
      runGate(plan, run),
    );
}

/** Runs the default phases and checks, and any others given, and says whether to deploy. */
export async function gate(options: GateOptions): Promise<Result> {
  return prepareGate(options)();
}

import { at, groupBy } from '../base/arrays.js';
import type { PhaseResult, Result, Warning } from '../schemas/result.js';
import { preflight, warmUpPlan } from '../stress/load/prepare.js';
import { type Load, runPhase } from '../stress/load/run.js';
import { probeContext, type Session } from '../stress/load/session.js';
import { detailsOf, rateLimitWarnings } from '../stress/metrics/breakdown.js';
import { streamWarnings, withDailyCost } from '../stress/metrics/stream-figures.js';
import { generatorWarnings, summarise } from '../stress/metrics/summary.js';
import { timelineOf } from '../stress/metrics/timeline.js';
import { Coordinator } from '../stress/shards/coordinator.js';
import { workerProviderFor } from '../stress/shards/threads.js';
import type { Review } from '../targets/capabilities.js';
import { type ExercisePlan, judgeExercise, reportedExercise } from './checks/exercise.js';
import { type JudgedCheck, verdictOf } from './checks/judge.js';
import { judgeBudget, judgeTargetDown, judgeWorkers } from './checks/liveness.js';
import { DEFAULT_WARMUP_MS } from './options.js';
import { type Findings, resultOf } from './result.js';
import { Run } from './run.js';
import { inSession, type OpenSession, type SessionPlan, type SessionSettings } from './session.js';
import { uncheckedFailureWarnings } from './warnings.js';

/** A command whose options have all been accepted. Nothing is opened or sent until it is called. */
export type Prepared = () => Promise<Result>;

interface CommandPlan extends SessionPlan {
  command: Result['command'];
  /** Throws if the command needs a target that names the user. A scenario shows that only in its first journey. */
  requireUsers?(): void;
  /** It is set if the command sends only one load. The warm-up does not send more than that. */
  load?: Load;
  /** The warm-up keeps no more requests in flight than this. */
  maxConcurrency?: number;
  exercise?: ExercisePlan;
}

type Work = (run: Run) => Promise<Findings>;

interface Measured {
  run: Run;
  findings: Findings;
  shards?: Awaited<ReturnType<Coordinator['finish']>>;
}

interface Reviewed {
  checks: JudgedCheck[];
  review: Review;
  exerciseWarnings: Warning[];
}

/** Opens the target, and throws if the reply to one real request shows that the run is set up wrongly. */
async function sendFirstRequest(plan: CommandPlan, { session, warmedUsers }: OpenSession): Promise<void> {
  await session.target.open(probeContext(session));
  await preflight(session, at(warmedUsers, 0));
  plan.requireUsers?.();
}

async function warmUp(
  session: Session,
  durationMs: number,
  { load, maxRate, maxConcurrency }: CommandPlan,
  coordinator?: Coordinator,
): Promise<void> {
  if (durationMs === 0) return;
  const limit = maxRate ? { rate: maxRate / 2 } : maxConcurrency ? { concurrency: maxConcurrency } : undefined;
  const plan = warmUpPlan(durationMs, load ?? limit);
  // If the command has only one load and other threads send it, this thread skips the warm-up. It sends none of that
  // load, and could not reach the same rate alone.
  if (!(coordinator && load)) await runPhase(session, { ...plan, users: session.nextWarmUpUser });
  await coordinator?.run(plan);
}

/** Starts any threads or workers, warms up, and does the command's own work. */
async function measure(plan: CommandPlan, settings: SessionSettings, open: OpenSession, work: Work): Promise<Measured> {
  const { session, population, warmedUsers } = open;
  // A warm-up would spend the budget on requests that are not measured.
  const { warmupMs = plan.target.capabilities.budget?.isLimited ? 0 : DEFAULT_WARMUP_MS, workerProvider } = settings;
  const coordinator = workerProvider && new Coordinator(session, workerProvider);
  const probed = population?.facts.exercise;
  const exercise = plan.exercise && probed && judgeExercise(plan.exercise, probed);
  const run = new Run({ ...open, warmupMs, coordinator, exercise });
  try {
    await coordinator?.open({ target: settings.target, users: population?.counts(), warmedUsers });
    await warmUp(session, warmupMs, plan, coordinator);
    const findings = await work(run);
    return { run, findings, shards: await coordinator?.finish() };
  } finally {
    await coordinator?.close();
  }
}

/** Adds the checks that every run has: on its workers, on a query's data, on the target's survival and on the budget. */
async function reviewRun({ command, target }: CommandPlan, { run, findings, shards }: Measured): Promise<Reviewed> {
  const exercised = run.exercise && reportedExercise(run.exercise, findings.checks, command !== 'stress');
  const checks = [...judgeWorkers(shards?.workers ?? []), ...(exercised?.checks ?? []), ...findings.checks];

  const verdict = verdictOf(checks, false);
  const failure = verdict === 'approved' || verdict === 'inconclusive' ? await run.persistentError() : undefined;
  if (failure) checks.push(judgeTargetDown(failure));

  const extraUsers = run.population?.heaviestOfEachBand() ?? [];
  const isExplained = exercised?.checks[0]?.outcome === 'inconclusive';
  const review = (await target.capabilities.review?.wholeRun(extraUsers, probeContext(run.session), isExplained)) ?? {};
  if (review.usage?.budget?.reached && checks.length > 0) checks.push(judgeBudget());
  return { checks, review, exerciseWarnings: exercised?.warnings ?? [] };
}

/** Only the phases of load get a timeline. The others send too few requests, or take turns with each other. */
function summarisePhases(run: Run, originAt: number): PhaseResult[] {
  return run.phases.map((phase) => {
    const hasTimeline = !phase.interleaved && !phase.isBrief && phase.recorder.sent > 0;
    return { ...summarise(phase, run.hasBands), timeline: hasTimeline ? timelineOf(phase, originAt) : undefined };
  });
}

function otherOwnerWarning(how: string): Warning {
  const message = `Events are counted as the query reads them, ${how}, and not by the config's owner column. To distribute the rows over the query's column as in production, make that column the table's perUser.`;
  return { code: 'other-owner', message };
}

function warningsOf({ run, findings, shards }: Measured, reviewed: Reviewed, phases: PhaseResult[]): Warning[] {
  const { review, exerciseWarnings } = reviewed;
  // Each thread has its own copy of the target, so the same warning can come several times.
  const fromTargets = groupBy([...(review.warnings ?? []), ...(shards?.warnings ?? [])], ({ message }) => message);
  return [
    ...(run.population?.facts.regrouped ?? []).map(otherOwnerWarning),
    ...[...fromTargets.values()].map((same) => at(same, 0)),
    ...uncheckedFailureWarnings(reviewed.checks, phases),
    ...exerciseWarnings,
    ...(findings.warnings ?? []),
    ...streamWarnings(phases, review.usage),
    ...rateLimitWarnings(phases),
    ...phases.flatMap(generatorWarnings),
  ];
}

/** Runs any command that loads a target: the first request, the warm-up, the command's own work, and the result. */
export function runAgainst(plan: CommandPlan, given: SessionSettings, work: Work): Promise<Result> {
  const startedAt = new Date();
  const originAt = plan.clock.now();
  const settings = {
    ...given,
    workerProvider: workerProviderFor(plan.target, { ...given, rate: plan.maxRate ?? given.rate }),
  };
  return inSession(plan, settings, async (open) => {
    await sendFirstRequest(plan, open);
    const measured = await measure(plan, settings, open, work);
    const reviewed = await reviewRun(plan, measured);

    const { run, findings, shards } = measured;
    const { summary, requestMix } = plan.target.describe();
    const phases = summarisePhases(run, originAt);
    return resultOf(plan.command, startedAt, settings.signal?.aborted === true, {
      target: summary,
      transport: reviewed.review.transport,
      usage: withDailyCost(reviewed.review.usage, run.loads, settings.target.costRate),
      dataset: run.population?.facts.dataset,
      population: run.population?.activity,
      eventTables: run.population?.facts.eventTables,
      requestMix,
      ...findings,
      checks: reviewed.checks,
      phases,
      workers: shards?.workers,
      ...detailsOf(run.phases, run.hasBands),
      warnings: warningsOf(measured, reviewed, phases),
    });
  });
}

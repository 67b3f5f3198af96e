import { at } from '../base/arrays.js';
import { CliffgateError } from '../base/errors.js';
import type { Result, Warning } from '../schemas/result.js';
import { type TargetSpec, withoutService } from '../schemas/target.js';
import { preflight, warmUpPlan } from '../stress/load/prepare.js';
import { type Load, runPhase } from '../stress/load/run.js';
import { probeContext, type Session } from '../stress/load/session.js';
import type { MachineMeter } from '../stress/metrics/machine.js';
import type { Service } from '../stress/service/service.js';
import { Coordinator } from '../stress/shards/coordinator.js';
import { workerProviderFor } from '../stress/shards/threads.js';
import { lostFieldWarnings } from './against/fields.js';
import { againstResultOf, sameTargetWarnings } from './against/result.js';
import { type ExercisePlan, judgeExercise, reportedExercise } from './checks/exercise.js';
import { type JudgedCheck, verdictOf } from './checks/judge.js';
import { judgeBudget, judgeTargetDown, judgeWorkers } from './checks/liveness.js';
import { judgeExit, judgeService, type ServiceCheck, serviceWarnings } from './checks/service.js';
import { DEFAULT_WARMUP_MS } from './options.js';
import { type Findings, resultOf } from './result.js';
import { Run, type RunSetup } from './run.js';
import { figuresOf, type RunFigures } from './run-figures.js';
import { planServices, type Services, withServices } from './services.js';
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
  serviceChecks: ServiceCheck[];
  machineMeter?(): MachineMeter;
}

type CommandSettings = SessionSettings & { reset?: string };
type Work = (run: Run) => Promise<Findings>;

/** One service that the command loads. */
interface LoadedSide {
  run: Run;
  spec: TargetSpec;
  coordinator?: Coordinator;
  shards?: Awaited<ReturnType<Coordinator['finish']>>;
}

/** Opens the target, and throws if the reply to one real request shows that the run is set up wrongly. */
async function sendFirstRequest(session: Session, { warmedUsers }: OpenSession): Promise<void> {
  await session.target.open(probeContext(session));
  await preflight(session, at(warmedUsers, 0));
}

function blameCurrentVersion(error: unknown): never {
  if (!(error instanceof CliffgateError)) throw error;
  throw new CliffgateError(error.kind, `The version in --against cannot be tested. ${error.message}`, error.hint);
}

async function warmUp(
  { run, spec, coordinator }: LoadedSide,
  { load, maxRate, maxConcurrency }: CommandPlan,
): Promise<void> {
  const { session, population, warmedUsers, warmupMs } = run;
  await coordinator?.open({ target: withoutService(spec), users: population?.counts(), warmedUsers });
  if (warmupMs === 0) return;
  const limit = maxRate ? { rate: maxRate / 2 } : maxConcurrency ? { concurrency: maxConcurrency } : undefined;
  const plan = warmUpPlan(warmupMs, load ?? limit);
  // If the command has only one load and other threads send it, this thread skips the warm-up. It sends none of that
  // load, and could not reach the same rate alone.
  if (!(coordinator && load)) await runPhase(session, { ...plan, users: session.nextWarmUpUser });
  await coordinator?.run(plan);
}

/** Returns the candidate, and then the current version if the run is a comparison. It sends nothing. */
function sidesOf(plan: CommandPlan, settings: CommandSettings, open: OpenSession, services: Services): LoadedSide[] {
  // A warm-up would spend the budget on requests that are not measured.
  const { warmupMs = plan.target.capabilities.budget?.isLimited ? 0 : DEFAULT_WARMUP_MS } = settings;
  const sideOf = (session: Session, spec: TargetSpec, service?: Service, own?: Partial<RunSetup>): LoadedSide => {
    const provider = workerProviderFor(session.target, { ...settings, rate: plan.maxRate ?? settings.rate });
    const coordinator = provider && new Coordinator(session, provider);
    return { run: new Run({ ...open, session, warmupMs, coordinator, service, ...own }), spec, coordinator };
  };
  const { against } = plan;
  const current = against && open.currentSession && sideOf(open.currentSession, against.spec, services.current);
  const probed = open.population?.facts.exercise;
  const candidate = sideOf(open.session, settings.target, services.candidate, {
    exercise: plan.exercise && probed && judgeExercise(plan.exercise, probed),
    machine: plan.machineMeter?.(),
    against: current && { run: current.run, label: against.label, tolerance: against.tolerance },
  });
  return current ? [candidate, current] : [candidate];
}

/** Starts any threads or workers, warms up, and does the command's own work. */
async function measure(plan: CommandPlan, sides: LoadedSide[], work: Work): Promise<Findings> {
  const { run } = at(sides, 0);
  try {
    run.machine?.sample();
    for (const side of sides) await warmUp(side, plan);
    const findings = await work(run);
    for (const side of sides) side.shards = await side.coordinator?.finish();
    run.machine?.sample();
    return findings;
  } finally {
    for (const { coordinator } of sides) await coordinator?.close();
  }
}

function otherOwnerWarning(how: string): Warning {
  const message = `Events are counted as the query reads them, ${how}, and not by the config's owner column. To distribute the rows over the query's column as in production, make that column the table's perUser.`;
  return { code: 'other-owner', message };
}

/** Adds the checks that every run has: on its workers, on a query's data, on the services' survival and on the budget. */
async function reviewRun(
  plan: CommandPlan,
  settings: CommandSettings,
  sides: LoadedSide[],
  findings: Findings,
  originAt: number,
): Promise<Parameters<typeof resultOf>[3]> {
  const { run, shards } = at(sides, 0);
  const ownChecks = [...findings.checks, ...plan.serviceChecks];
  const exercised = run.exercise && reportedExercise(run.exercise, ownChecks.length > 0, plan.command !== 'stress');
  const checks: JudgedCheck[] = [
    ...judgeWorkers(shards?.workers ?? [], [...run.phases, ...(run.against?.run.phases ?? [])]),
    ...(exercised?.checks ?? []),
    ...findings.checks,
  ];
  const isOpen = (checks.length > 0 || ownChecks.length > 0) && verdictOf(checks, false) !== 'blocked';
  const failure = isOpen ? await run.persistentError() : undefined;
  if (failure) checks.push(judgeTargetDown(failure));

  const isExplained = exercised?.checks[0]?.outcome === 'inconclusive';
  const figuresOfSide = (side: LoadedSide): Promise<RunFigures> =>
    figuresOf(side.run, {
      originAt,
      costRate: side.spec.costRate,
      shardWarnings: side.shards?.warnings ?? [],
      isExplained,
    });
  const { warnings, ...figures } = await figuresOfSide(at(sides, 0));
  const other = sides[1] && (await figuresOfSide(sides[1]).catch(blameCurrentVersion));
  // A reset command may replace the process that the run started.
  if (settings.reset === undefined)
    checks.push(...judgeExit(figures.service, true), ...judgeExit(other?.service, false));
  else for (const one of [figures, other]) if (one?.service?.exit) one.service.isListener = false;
  checks.push(...plan.serviceChecks.map((check) => judgeService(check, figures.service)));
  if (figures.usage?.budget?.reached && checks.length > 0) checks.push(judgeBudget());

  const { facts, activity } = run.population ?? {};
  return {
    ...figures,
    dataset: facts?.dataset,
    population: activity,
    eventTables: facts?.eventTables,
    ...findings,
    checks,
    workers: shards?.workers,
    machine: run.machine?.figures(),
    against: other && againstResultOf(run.against?.label, other, findings.sweep?.against),
    warnings: [
      ...(facts?.regrouped ?? []).map(otherOwnerWarning),
      ...sameTargetWarnings(settings),
      ...(run.against ? lostFieldWarnings(run.phases, run.against.run.phases) : []),
      ...warnings.target,
      ...uncheckedFailureWarnings(checks, figures.phases),
      ...(exercised?.warnings ?? []),
      ...(findings.warnings ?? []),
      ...serviceWarnings(figures.service, figures.phases, checks),
      ...warnings.load,
    ],
  };
}

/**
 * Prepares any command that loads a target. The run starts the service, sends the first request, warms up, does the
 * command's own work, and builds the result.
 */
export function prepareCommand(plan: CommandPlan, settings: CommandSettings, work: Work): Prepared {
  const services = planServices(settings);
  // This throws now if the load cannot be spread as the settings ask.
  workerProviderFor(plan.target, settings);
  return () => {
    const startedAt = new Date();
    const originAt = plan.clock.now();
    return inSession(plan, settings, (open) =>
      withServices(services, settings.signal, async () => {
        await sendFirstRequest(open.session, open);
        plan.requireUsers?.();
        if (open.currentSession) await sendFirstRequest(open.currentSession, open).catch(blameCurrentVersion);
        const sides = sidesOf(plan, settings, open, services);
        const findings = await measure(plan, sides, work);
        const reviewed = await reviewRun(plan, settings, sides, findings, originAt);
        return resultOf(plan.command, startedAt, settings.signal?.aborted === true, reviewed);
      }),
    );
  };
}

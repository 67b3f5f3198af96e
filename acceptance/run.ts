import { setMaxListeners } from 'node:events';
import { at, groupBy } from '../base/arrays.js';
import { badInput } from '../base/errors.js';
import { version } from '../base/version.js';
import type { User } from '../schemas/population.js';
import { RESULT_FORMAT, type Result, type Warning } from '../schemas/result.js';
import { lastingError, preflight, settle, warmUpPlan, warmUpUsers } from '../stress/load/prepare.js';
import { type Load, type PhasePlan, runPhase } from '../stress/load/run.js';
import { type PhaseRun, probeContext, type Session } from '../stress/load/session.js';
import { detailsOf, rateLimitWarnings } from '../stress/metrics/breakdown.js';
import { streamWarnings, withDailyCost } from '../stress/metrics/stream-figures.js';
import { generatorWarnings, summarise } from '../stress/metrics/summary.js';
import { timelineOf } from '../stress/metrics/timeline.js';
import { hasUsers, loadPopulation, type PopulationSource } from '../stress/population/load.js';
import { inTurn, type Population, type Traffic, type UserPicker } from '../stress/population/population.js';
import { Coordinator } from '../stress/shards/coordinator.js';
import { workerProviderFor } from '../stress/shards/threads.js';
import { NO_USER, type Target } from '../targets/target.js';
import { type ExercisePlan, type ExerciseVerdict, judgeExercise, reportedExercise } from './checks/exercise.js';
import { verdictOf } from './checks/judge.js';
import { judgeBudget, judgeDeath, judgeWorkers } from './checks/liveness.js';
import { DEFAULT_MAX_IN_FLIGHT, DEFAULT_WARMUP_MS, type RunSettings } from './options.js';

/** A command whose options have all been accepted. Nothing is opened or sent until it is called. */
export type Prepared = () => Promise<Result>;

/** What a command adds to the result, beside its phases. */
export type Findings = Pick<Result, 'checks' | 'settings'> &
  Partial<Pick<Result, 'cliff' | 'blast' | 'capacity' | 'batch' | 'warnings'>>;

export interface Run {
  session: Session;
  /** Absent where the command needs no users. */
  population?: Population;
  warmedUsers: User[];
  /** For a query: whether the data exercises it. */
  exercise?: ExerciseVerdict;
  /** The settings that every command shares. */
  settings: Result['settings'];
  /** Adds phases to the result. */
  record(...phases: PhaseRun[]): void;
  /** Runs and records a phase of load over all users. */
  load(plan: Omit<PhasePlan, 'users'>, traffic: Traffic): Promise<PhaseRun>;
  /** Waits for the target to finish any requests that the last phase gave up on. */
  settle(): Promise<void>;
  /** Where the run has had failures: the error that a light user now keeps getting, if any. */
  lastingError(): Promise<string | undefined>;
}

export function requireUser(target: Target, command: string, orElse = ''): void {
  const { namesUser, howToNameUser: cure } = target.describe();
  if (namesUser) return;
  throw badInput(`The target names no user, so ${command} cannot ask for heavy ones.`, `${cure}${orElse}.`);
}

function regroupedWarning(how: string): Warning {
  const message = `Events are counted as the query reads them, ${how}, and not by the config's owner column. To give that column production's shape, make it the table's perUser.`;
  return { code: 'other-owner', message };
}

export function resultOf(
  command: Result['command'],
  startedAt: Date,
  interrupted: boolean,
  findings: Findings & Partial<Result>,
): Result {
  const result: Result = {
    format: RESULT_FORMAT,
    command,
    versions: { cliffgate: version, node: process.versions.node, platform: `${process.platform}-${process.arch}` },
    startedAt: startedAt.toISOString(),
    durationMs: Date.now() - startedAt.getTime(),
    verdict: verdictOf(findings.checks, interrupted),
    interrupted,
    phases: [],
    warnings: [],
    ...findings,
  };
  // What a program is handed is exactly what is saved, with no keys that hold undefined.
  return JSON.parse(JSON.stringify(result));
}

interface Frame {
  target: Target;
  /** `if named`: if the target names one. A scenario may, so it gets users if there are any. */
  needsUsers: boolean | 'if named';
}

type FrameSettings = RunSettings & PopulationSource;

/** Reads the target's files and the users, and closes the target after the work. */
export async function inSession<T>(
  { target, needsUsers }: Frame,
  options: FrameSettings,
  work: (session: Session, population: Population | undefined, warmedUsers: User[]) => Promise<T>,
): Promise<T> {
  const { seed, onProgress, onSnapshot, maxInFlight = DEFAULT_MAX_IN_FLIGHT } = options;
  const signal = AbortSignal.any([options.signal, target.capabilities.budget?.signal].flatMap((one) => one ?? []));
  // Every virtual user who is thinking listens for it, and every stream that is held.
  setMaxListeners(0, signal);
  try {
    await target.capabilities.files?.load();
    const wanted =
      needsUsers === 'if named'
        ? target.describe().namesUser && (!target.capabilities.journeys || (await hasUsers(options)))
        : needsUsers;
    const population = wanted
      ? await loadPopulation({
          ...options,
          query: target.capabilities.query?.statement,
          timeoutMs: target.describe().timeoutMs,
          columns: target.describe().columns,
        })
      : undefined;
    const warmedUsers = population ? warmUpUsers(population, seed) : [NO_USER];
    const other = inTurn(warmedUsers);
    return await work({ target, seed, other, signal, onProgress, onSnapshot, maxInFlight }, population, warmedUsers);
  } finally {
    await target.close();
  }
}

interface Command extends Frame {
  command: Result['command'];
  /** Throws if the target names no user and must. A scenario shows that only in its first journey. */
  requireUsers?(): void;
  /** Where there is one load, which the warm-up is not to exceed. */
  load?: Load;
  /** For a query: the check that the data exercises it. */
  exercise?: ExercisePlan;
}

function runOf(
  session: Session,
  { runs, loads }: Record<'runs' | 'loads', PhaseRun[]>,
  population: Population | undefined,
  warmedUsers: User[],
  warmupMs: number,
  crew: Coordinator | undefined,
): Run {
  const { target, seed } = session;
  const lightUser = at(warmedUsers, 0);
  const datasetSeed = population?.known.seed;
  return {
    session,
    population,
    warmedUsers,
    settings: {
      seed,
      timeoutMs: target.describe().timeoutMs,
      warmupMs,
      ...target.describe().settings,
      ...(datasetSeed === undefined ? {} : { datasetSeed }),
    },
    record: (...phases) => runs.push(...phases),
    settle: () => settle(session, runs.at(-1), lightUser),
    lastingError: async () =>
      runs.some(({ recorder }) => recorder.total.failed > 0) ? lastingError(session, lightUser) : undefined,
    async load(plan, traffic) {
      await this.settle();
      const users = (): UserPicker => population?.picker(population.all, traffic, seed, plan.name) ?? (() => NO_USER);
      const phase = await (crew?.run(plan, traffic) ?? runPhase(session, { ...plan, users: users() }));
      if (population && target.describe().namesUser) phase.load.traffic = traffic;
      this.record(phase);
      loads.push(phase);
      return phase;
    },
  };
}

/** The frame of every command that loads a target: users, first request, warm-up, the work, and the result. */
export function runAgainst(
  frame: Command,
  options: FrameSettings,
  work: (run: Run) => Promise<Findings>,
): Promise<Result> {
  const [startedAt, originAt] = [new Date(), performance.now()];
  const { command, target } = frame;
  // A warm-up would spend the budget on what is not measured.
  const { signal, warmupMs = target.capabilities.budget?.isLimited ? 0 : DEFAULT_WARMUP_MS } = options;
  const workerProvider = workerProviderFor(target, options);
  return inSession(frame, options, async (session, population, warmedUsers) => {
    await target.open(probeContext(session));
    await preflight(session, at(warmedUsers, 0));
    frame.requireUsers?.();
    const warmUp = warmupMs > 0 && warmUpPlan(warmupMs, frame.load);

    const [runs, loads]: [PhaseRun[], PhaseRun[]] = [[], []];
    const crew = workerProvider && new Coordinator(session, workerProvider);
    const run = runOf(session, { runs, loads }, population, warmedUsers, warmupMs, crew);
    const found = population?.known.exercise;
    run.exercise = frame.exercise && found && judgeExercise(frame.exercise, found);
    let findings: Findings;
    let crewed: Awaited<ReturnType<Coordinator['finish']>> | undefined;
    try {
      await crew?.open({ target: options.target, users: population?.counts(), warmedUsers });
      // Where a crew sends the only load, this thread need not be warm, and could not keep the rate.
      if (warmUp && !(workerProvider && frame.load)) await runPhase(session, { ...warmUp, users: session.other });
      if (warmUp) await crew?.run(warmUp);
      findings = await work(run);
      crewed = await crew?.finish();
    } finally {
      await crew?.close();
    }
    const exercised = run.exercise && reportedExercise(run.exercise, findings.checks, command !== 'stress');
    findings.checks.unshift(...(exercised?.checks ?? []));
    findings.checks.unshift(...judgeWorkers(crewed?.workers ?? []));
    const verdict = verdictOf(findings.checks, false);
    const death = verdict === 'approved' || verdict === 'inconclusive' ? await run.lastingError() : undefined;
    if (death) findings.checks.push(judgeDeath(death));
    const {
      warnings: doubts = [],
      transport,
      usage,
    } = (await target.capabilities.review?.wholeRun(
      population?.spread() ?? [],
      probeContext(session),
      exercised?.checks[0]?.outcome === 'inconclusive',
    )) ?? {};
    if (usage?.budget?.reached && findings.checks.length > 0) findings.checks.push(judgeBudget());
    const byBand = population !== undefined && target.describe().namesUser;
    const phases = runs.map((phase) => ({
      ...summarise(phase, byBand),
      timeline:
        phase.interleaved || phase.name === 'edge' || phase.recorder.sent === 0
          ? undefined
          : timelineOf(phase, originAt),
    }));
    return resultOf(command, startedAt, signal?.aborted === true, {
      target: target.describe().summary,
      requestMix: target.describe().requestMix,
      transport,
      usage: withDailyCost(usage, loads, options.target.costRate),
      dataset: population?.known.dataset,
      population: population?.activity,
      eventTables: population?.known.eventTables,
      ...findings,
      phases,
      workers: crewed?.workers,
      ...detailsOf(runs, byBand),
      warnings: [
        ...(population?.known.regrouped ?? []).map(regroupedWarning),
        ...[...groupBy([...doubts, ...(crewed?.warnings ?? [])], ({ message }) => message).values()].map((same) =>
          at(same, 0),
        ),
        ...(exercised?.warnings ?? []),
        ...(findings.warnings ?? []),
        ...streamWarnings(phases, usage),
        ...rateLimitWarnings(phases),
        ...phases.flatMap(generatorWarnings),
      ],
    });
  });
}

import { setMaxListeners } from 'node:events';
import { badInput } from '../base/errors.js';
import type { Database } from '../database/engine.js';
import { locate } from '../database/open.js';
import { dropLeftoverIndexes, requireGenerated } from '../database/trial.js';
import { DEFAULT_DB } from '../schemas/options.js';
import type { User } from '../schemas/population.js';
import type { WorkDatabase } from '../stress/experiments/work/findings.js';
import { type Clock, realClock } from '../stress/load/clock.js';
import { warmUpUsers } from '../stress/load/prepare.js';
import { RateCap } from '../stress/load/rate-cap.js';
import type { Session } from '../stress/load/session.js';
import { MachineMeter } from '../stress/metrics/machine.js';
import { hasUsers, loadPopulation, type PopulationSource } from '../stress/population/load.js';
import { type Population, roundRobin } from '../stress/population/population.js';
import { openTarget } from '../targets/open.js';
import { NO_USER, type Target } from '../targets/target.js';
import type { AgainstPlan } from './against/plan.js';
import { DEFAULT_MAX_IN_FLIGHT, type RunSettings } from './options.js';

/** What a command takes from the world around it. Tests replace these parts to run a command in virtual time. */
export interface Environment {
  clock: Clock;
  openTarget: typeof openTarget;
  /** Without it, the result says nothing about the machine. */
  machineMeter?(): MachineMeter;
}

export const REAL_ENVIRONMENT: Environment = { clock: realClock, openTarget, machineMeter: () => new MachineMeter() };

export interface SessionPlan {
  target: Target;
  clock: Clock;
  /** With `if named`, the users are read only if the target names one. */
  needsUsers: boolean | 'if named';
  /** The highest rate at which the requests outside a phase of load may be sent. */
  maxRate?: number;
  /** Whether the run may build an index. */
  triesAdvice?: boolean;
  against?: AgainstPlan;
}

export type SessionSettings = RunSettings & PopulationSource;

export interface OpenSession {
  session: Session;
  /** The session of the current version, in a paired comparison. */
  currentSession?: Session;
  /** It is absent if the command needs no users. */
  population?: Population;
  /** The light users who are set aside for the first request and the warm-up. */
  warmedUsers: User[];
  database: WorkDatabase;
}

/** Throws if the target sends the same request for every user. `orElse` adds a second cure to the hint. */
export function requireUser(target: Target, command: string, orElse = ''): void {
  const { namesUser, howToNameUser } = target.describe();
  if (namesUser) return;
  throw badInput(
    `The target names no user, so ${command} cannot send requests for heavy users.`,
    `${howToNameUser}${orElse}.`,
  );
}

function signalOf(target: Target, { signal }: SessionSettings): AbortSignal {
  const combined = AbortSignal.any([signal, target.capabilities.budget?.signal].flatMap((one) => one ?? []));
  // Every virtual user in its think time listens to this signal, and so does every stream that is held open.
  setMaxListeners(0, combined);
  return combined;
}

async function wantsUsers({ target, needsUsers }: SessionPlan, settings: SessionSettings): Promise<boolean> {
  if (needsUsers !== 'if named') return needsUsers;
  // Nobody knows yet whether a scenario names a user, so it gets users if there are any.
  return target.describe().namesUser && (!target.capabilities.journeys || (await hasUsers(settings)));
}

function readPopulation({ target, against }: SessionPlan, settings: SessionSettings): Promise<Population> {
  const { timeoutMs, columns: own } = target.describe();
  const others = against?.target.describe().columns;
  const columns = others ? [...new Set([...(own ?? []), ...others])] : own;
  return loadPopulation({ ...settings, query: target.capabilities.query?.statement, timeoutMs, columns });
}

/** A run whose users come from a file may have no database, or one that it cannot reach. */
async function prepareDatabase({ target, triesAdvice }: SessionPlan, settings: SessionSettings): Promise<WorkDatabase> {
  const { db, dataset, population } = settings;
  const isNeeded = population === undefined || target.capabilities.query !== undefined || triesAdvice === true;
  if (!isNeeded && db === DEFAULT_DB) return {};
  const database = isNeeded ? await locate(db) : await reachable(db);
  if (database) await dropLeftoverIndexes(database);
  if (triesAdvice) await requireGenerated(db);
  return { db, dataset };
}

function reachable(db: string): Promise<Database | undefined> {
  return locate(db)
    .then((database) => database.read(async () => database))
    .catch(() => undefined);
}

/** Reads the targets' files and the users, does the work, and then closes the targets. */
export async function inSession<T>(
  plan: SessionPlan,
  settings: SessionSettings,
  work: (open: OpenSession) => Promise<T>,
): Promise<T> {
  const { target, clock, maxRate, against } = plan;
  const { seed, onProgress, onSnapshot, maxInFlight = DEFAULT_MAX_IN_FLIGHT } = settings;
  const signal = signalOf(target, settings);
  try {
    await target.capabilities.files?.load();
    await against?.target.capabilities.files?.load();
    const hasPopulation = await wantsUsers(plan, settings);
    const database = hasPopulation || target.capabilities.query ? await prepareDatabase(plan, settings) : {};
    const population = hasPopulation ? await readPopulation(plan, settings) : undefined;
    const warmedUsers = population ? warmUpUsers(population, seed) : [NO_USER];
    const session = {
      target,
      clock,
      seed,
      nextWarmUpUser: roundRobin(warmedUsers),
      signal,
      onProgress,
      onSnapshot,
      maxInFlight,
      rateCap: maxRate ? new RateCap(maxRate, clock) : undefined,
    };
    // The progress and the live figures describe the candidate.
    const currentSession = against && {
      ...session,
      target: against.target,
      nextWarmUpUser: roundRobin(warmedUsers),
      onProgress: undefined,
      onSnapshot: undefined,
    };
    return await work({ session, currentSession, population, warmedUsers, database });
  } finally {
    await Promise.all([target.close(), against?.target.close()]);
  }
}

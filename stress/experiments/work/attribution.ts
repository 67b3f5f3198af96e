import { sumOf } from '../../../base/arrays.js';
import {
  byRequest,
  callsIn,
  idleWorkOf,
  isCached,
  type Observations,
  type RequestWindow,
  windowsOf,
} from './observations.js';
import type { RoleStatement } from './windows.js';

// Decides whether the requests cause a statement, or something else does, such as a job or a health check. A job runs
// by the clock, so it also runs while nothing is sent. A request's statement runs again when the request is repeated.

export type Cause = 'request' | 'background' | 'unknown';

const MIN_IDLE_MS = 500;
const MAX_IDLE_MS = 5000;
const REPLAYS = 3;
/** A statement that only the heaviest users' requests ran belongs to them if at least this many did. */
const MIN_HEAVY_USERS = 3;

/** The longest time for which a job that runs this statement can have paused during the sweep. */
function longestPauseMs(windows: RequestWindow[], statement: RoleStatement): number {
  let longestMs = 0;
  let pauseMs = 0;
  let shortestWindowMs = Number.POSITIVE_INFINITY;
  for (const window of windows) {
    const ran = window.statements.has(statement);
    pauseMs = ran ? 0 : pauseMs + window.durationMs;
    longestMs = Math.max(longestMs, pauseMs);
    if (ran) shortestWindowMs = Math.min(shortestWindowMs, window.durationMs);
  }
  return longestMs + shortestWindowMs;
}

/** Whether every request runs a statement that a job runs too, so that it ran more often than the job explains. */
function isShared(observations: Observations, statement: RoleStatement): boolean {
  const { callsPerMs } = idleWorkOf(observations, statement);
  return byRequest(windowsOf(observations, 'first')).some((all) => {
    const windows = all.filter(({ outcome }) => outcome.error === undefined && outcome.user.events > 0);
    const expected = callsPerMs * sumOf(windows, ({ durationMs }) => durationMs);
    return (
      windows.filter(({ statements }) => statements.has(statement)).length >= 0.95 * windows.length &&
      sumOf(windows, (window) => callsIn(window, statement)) > 1.5 * expected + 0.25 * windows.length
    );
  });
}

/** If the statement ran for nearly all users above some event count and for no others, this is how many ran it. */
function heavyUsersRunning(observations: Observations, statement: RoleStatement): number {
  const counts = byRequest(windowsOf(observations, 'first')).map((windows) => {
    const ran = windows.filter(({ statements }) => statements.has(statement));
    const fromEvents = Math.min(...ran.map(({ outcome }) => outcome.user.events));
    const heavier = windows.filter(({ outcome }) => outcome.user.events >= fromEvents);
    return ran.length >= 0.8 * heavier.length ? ran.length : 0;
  });
  return Math.max(0, ...counts);
}

/** Replays the quickest requests that had the statement. If it ran in each, this is the time of the shortest replay. */
async function recurrenceMs(observations: Observations, statement: RoleStatement): Promise<number | undefined> {
  const candidates = windowsOf(observations, 'first', 'repeat')
    .filter(({ statements, outcome }) => statements.has(statement) && outcome.error === undefined)
    .sort((a, b) => a.durationMs - b.durationMs);
  let shortestMs: number | undefined;
  for (let count = 0; count < REPLAYS; count++) {
    const candidate = candidates[count % candidates.length];
    const replay = candidate && (await observations.replay(candidate));
    if (!replay?.statements.has(statement)) return undefined;
    shortestMs = Math.min(shortestMs ?? replay.durationMs, replay.durationMs);
  }
  return shortestMs;
}

interface Doubt {
  /** The cause if a longer idle time shows nothing. */
  cause: Cause;
  /** The idle time that could change the cause. */
  idleMs: number;
}

/** Examines a statement that was absent for so long that a job could have missed the idle time. */
async function examine(
  observations: Observations,
  statement: RoleStatement,
  pauseMs: number,
  hasCache: boolean,
): Promise<Doubt> {
  const replayMs = await recurrenceMs(observations, statement);
  if (replayMs !== undefined) return { cause: 'request', idleMs: replayMs < pauseMs / 4 ? 0 : 2 * pauseMs };
  if (2 * pauseMs <= MAX_IDLE_MS) return { cause: 'request', idleMs: 2 * pauseMs };
  const heavyUsers = heavyUsersRunning(observations, statement);
  if (heavyUsers >= MIN_HEAVY_USERS) return { cause: 'request', idleMs: MAX_IDLE_MS };
  // Only a cache can explain why a request's statement did not run again.
  return hasCache || heavyUsers > 0 ? { cause: 'unknown', idleMs: MAX_IDLE_MS } : { cause: 'background', idleMs: 0 };
}

/** Gives the cause of every statement that ran during a request. */
export async function attribute(observations: Observations): Promise<Map<RoleStatement, Cause>> {
  await observations.idle(MIN_IDLE_MS);
  const windows = windowsOf(observations, 'first', 'repeat');
  const pauses = new Map(
    [...new Set(windows.flatMap(({ statements }) => [...statements.keys()]))].map((statement) => [
      statement,
      longestPauseMs(windows, statement),
    ]),
  );
  const ranIdle = (statement: RoleStatement): boolean => idleWorkOf(observations, statement).calls > 0;
  const isRegular = (statement: RoleStatement): boolean => 2 * (pauses.get(statement) ?? 0) <= MIN_IDLE_MS;
  const isCommon = (statement: RoleStatement): boolean =>
    byRequest(windowsOf(observations, 'first')).some(
      (firsts) => firsts.filter(({ statements }) => statements.has(statement)).length > firsts.length / 2,
    );
  const common = new Set([...pauses.keys()].filter((statement) => isCommon(statement) && !ranIdle(statement)));
  const hasCache = isCached(observations, (statement) => common.has(statement));

  const doubts = new Map<RoleStatement, Doubt>();
  for (const [statement, pauseMs] of pauses)
    if (!ranIdle(statement) && !isRegular(statement))
      doubts.set(statement, await examine(observations, statement, pauseMs, hasCache));

  // The wait is cut into parts, so that it can end when each doubtful statement has shown itself.
  const isWaiting = (waitedMs: number): boolean =>
    [...doubts].some(([statement, { idleMs }]) => Math.min(idleMs, MAX_IDLE_MS) > waitedMs && !ranIdle(statement));
  for (let waitedMs = 0; isWaiting(waitedMs); waitedMs += MIN_IDLE_MS) await observations.idle(MIN_IDLE_MS);

  const causeOf = (statement: RoleStatement): Cause => {
    if (ranIdle(statement)) return isShared(observations, statement) ? 'request' : 'background';
    return doubts.get(statement)?.cause ?? 'request';
  };
  return new Map([...pauses.keys()].map((statement) => [statement, causeOf(statement)]));
}

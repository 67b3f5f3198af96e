import { isServing, TIMEOUT } from '../../schemas/failures.js';
import type { User } from '../../schemas/population.js';
import type { Reply } from '../../targets/reply.js';
import { randomOf } from '../../values/random.js';
import type { Population } from '../population/population.js';
import type { Load, PhasePlan } from './run.js';
import { type PhaseRun, probeContext, type Session } from './session.js';

const MAX_WARM_UP_USERS = 50;
const WARM_UP_CONCURRENCY = 10;
/** The wait for a queue to drain ends after this many probes, or after this time. */
const MAX_DRAIN_PROBES = 20;
const MAX_DRAIN_MS = 120_000;
/** The check that a target is alive ends after this many probes have timed out. */
const MAX_TIMEOUTS = 3;
const LIVENESS_TRIES = 10;
const LIVENESS_PAUSE_MS = 100;

/** Sends one request that is not recorded. `before` is awaited just before the request is sent. */
export async function probe(
  session: Session,
  user: User,
  context = probeContext(session),
  before?: () => Promise<void>,
): Promise<Reply> {
  await session.rateCap?.wait();
  await before?.();
  return new Promise((resolve) => session.target.send(user, resolve, context));
}

/** Sets aside a few light users for the first request and the warm-up, so that all other users stay untouched. */
export function warmUpUsers(population: Population, seed: number): User[] {
  const random = randomOf(seed, 'warm-up');
  const lighterHalf = Math.ceil(population.light.to / 2);
  const count = Math.min(MAX_WARM_UP_USERS, Math.ceil(lighterHalf / 10));
  return Array.from({ length: count }, () => population.user(Math.floor(random() * lighterHalf)));
}

/** Sends one real request, and throws if the response shows that the run is set up wrongly. */
export async function preflight(session: Session, user: User): Promise<void> {
  const reply = await probe(session, user);
  const error = session.target.capabilities.review?.firstReply(reply);
  if (error) throw error;
}

/**
 * A target may still be working on requests that timed out in the last phase, and the next phase must not be charged
 * for them. A response to a new request shows that the queue has drained. Resolves with false if none came.
 */
export async function waitForQueueToDrain(session: Session, last: PhaseRun | undefined): Promise<boolean> {
  if (!last?.recorder.errors.has(TIMEOUT)) return true;
  const { clock, signal, nextWarmUpUser } = session;
  const deadline = clock.now() + MAX_DRAIN_MS;
  for (let tries = 0; tries < MAX_DRAIN_PROBES && clock.now() < deadline && !signal?.aborted; tries++) {
    if ((await probe(session, nextWarmUpUser())).error !== TIMEOUT) return true;
  }
  return false;
}

/** Returns the failure that light users get again and again, if the target no longer answers any of them. */
export async function persistentError(session: Session): Promise<string | undefined> {
  let timeouts = 0;
  for (let tries = 1; !session.signal?.aborted; tries++) {
    const { error } = await probe(session, session.nextWarmUpUser());
    if (isServing(error)) return undefined;
    if (error === TIMEOUT) timeouts++;
    if (tries === LIVENESS_TRIES || timeouts === MAX_TIMEOUTS) return error;
    await session.clock.sleep(LIVENESS_PAUSE_MS);
  }
  return undefined;
}

/**
 * The warm-up opens connections, and lets the load generator and the target compile their code. Its load is no higher
 * than the load that follows, and it does not appear in the result.
 */
export function warmUpPlan(
  durationMs: number,
  next: Load = { concurrency: WARM_UP_CONCURRENCY },
): Omit<PhasePlan, 'users'> {
  const load = 'rate' in next ? { rate: next.rate } : { concurrency: Math.min(WARM_UP_CONCURRENCY, next.concurrency) };
  return { name: 'warm-up', load, durationMs, probing: true };
}

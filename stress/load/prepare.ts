import { setTimeout } from 'node:timers/promises';
import { RATE_LIMITED, TIMEOUT } from '../../schemas/failures.js';
import type { User } from '../../schemas/population.js';
import type { Reply } from '../../targets/reply.js';
import { randomOf } from '../../values/random.js';
import type { Population } from '../population/population.js';
import type { Load, PhasePlan } from './run.js';
import { type PhaseRun, probeContext, type Session } from './session.js';

const WARM_USERS = 50;
const WARM_CONCURRENCY = 10;
const SETTLING_TRIES = 3;
const LIVENESS_TRIES = 10;
const LIVENESS_PAUSE_MS = 100;

/** One request that is not recorded. */
export function probe(session: Session, user: User, turn = probeContext(session)): Promise<Reply> {
  return new Promise((resolve) => session.target.send(user, resolve, turn));
}

/** A few light users, set aside for the first request and the warm-up so that the others stay untouched. */
export function warmUpUsers(population: Population, seed: number): User[] {
  const random = randomOf(seed, 'warm-up');
  const lighterHalf = Math.ceil(population.light.to / 2);
  const count = Math.min(WARM_USERS, Math.ceil(lighterHalf / 10));
  return Array.from({ length: count }, () => population.user(Math.floor(random() * lighterHalf)));
}

/** Sends one real request, and throws if its reply shows that the run is set up wrongly. */
export async function preflight(session: Session, user: User): Promise<void> {
  const reply = await probe(session, user);
  const error = session.target.capabilities.review?.firstReply(reply);
  if (error) throw error;
}

/** A target may still be working on requests that timed out. A reply to a new one shows that its queue has drained. */
export async function settle(session: Session, last: PhaseRun | undefined, user: User): Promise<void> {
  // One that answered nothing at all is not draining.
  if (!last?.recorder.errors.has(TIMEOUT) || last.recorder.total.succeeded === 0) return;
  for (let tries = 0; tries < SETTLING_TRIES && !session.signal?.aborted; tries++) {
    if ((await probe(session, user)).error !== TIMEOUT) return;
  }
}

/** The error that a light user gets time after time, if the target no longer serves them at all. */
export async function lastingError(session: Session, user: User): Promise<string | undefined> {
  for (let [tries, timeouts] = [1, 0]; !session.signal?.aborted; tries++) {
    const { error } = await probe(session, user);
    // One that limits its callers is up.
    if (error === RATE_LIMITED) return undefined;
    if (error === undefined || tries === LIVENESS_TRIES || (error === TIMEOUT && ++timeouts === SETTLING_TRIES))
      return error;
    await setTimeout(LIVENESS_PAUSE_MS);
  }
  return undefined;
}

/** Gets connections opened and code compiled on both sides, with no more load than is to follow. Nothing of it is reported. */
export function warmUpPlan(
  durationMs: number,
  next: Load = { concurrency: WARM_CONCURRENCY },
): Omit<PhasePlan, 'users'> {
  const load = 'rate' in next ? { rate: next.rate } : { concurrency: Math.min(WARM_CONCURRENCY, next.concurrency) };
  return { name: 'warm-up', load, durationMs, probing: true };
}

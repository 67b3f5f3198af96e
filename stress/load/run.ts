import { setImmediate, setTimeout } from 'node:timers/promises';
import { firstIndex } from '../../base/arrays.js';
import { TARGET_EXHAUSTED } from '../../targets/target.js';
import { Recorder } from '../metrics/recorder.js';
import type { UserPicker } from '../population/population.js';
import type { InFlightRequests } from './in-flight.js';
import type { Observer } from './observer.js';
import { evenPace, type NamedPace } from './pacers.js';
import { monitored, type PhaseRun, type Session } from './session.js';
import { type Shard, shareOf } from './shared-counters.js';

/** Either a number of requests kept in flight, or a rate that is offered whatever the target does. */
export type Load = { concurrency: number; gradualStartMs?: number } | { rate: number; pace?: NamedPace };

export interface PhasePlan {
  name: string;
  load: Load;
  users: UserPicker;
  /** The phase ends at whichever comes first. */
  durationMs?: number;
  requests?: number;
  /** Whether its requests are probes, as in a warm-up. */
  probing?: boolean;
  /** The part of it to send, where other hands send the rest. */
  shard?: Shard;
  observer?: Observer;
}

/** After this many sends in a row, replies are read before the schedule goes on. */
const SENDS_PER_TURN = 32;
/** How long after its end a phase may still send what was due. */
const GRACE_MS = 1000;
/** The longest sleep, and so how soon an abort is noticed. */
const NAP_MS = 100;
const WHOLE = { index: 0, count: 1 };
const UNLIMITED = Number.POSITIVE_INFINITY;

async function sleepUntil(flight: InFlightRequests, dueMs: number, stopped: () => boolean | undefined): Promise<void> {
  for (let leftMs = dueMs - flight.elapsedMs(); leftMs > 0 && !stopped(); leftMs = dueMs - flight.elapsedMs())
    await setTimeout(Math.min(NAP_MS, leftMs));
}

/** Each of the two ways of sending resolves with the length of time over which it offered load. */
async function atConcurrency(
  { signal }: Session,
  flight: InFlightRequests,
  recorder: Recorder,
  { users, shard, durationMs = UNLIMITED, requests = UNLIMITED }: PhasePlan,
  { concurrency, gradualStartMs = 0 }: Extract<Load, { concurrency: number }>,
): Promise<number> {
  const { index, count } = shard ?? WHOLE;
  let spent = false;
  const over = (): boolean => spent || flight.elapsedMs() >= durationMs || signal?.aborted === true;
  let endedMs = durationMs;
  const next = (): void => {
    if (over()) {
      if (signal?.aborted) endedMs = Math.min(endedMs, flight.elapsedMs());
      return;
    }
    const number = flight.board.claim();
    spent = number + 1 >= requests;
    if (number < requests) flight.send(users(), recorder, undefined, next);
  };
  for (let slot = index; slot < concurrency; slot += count) {
    await sleepUntil(flight, (gradualStartMs * slot) / concurrency, over);
    next();
  }
  await flight.landed();
  return Math.min(endedMs, flight.elapsedMs());
}

async function atRate(
  { signal, seed, maxInFlight }: Session,
  flight: InFlightRequests,
  recorder: Recorder,
  { users, shard, durationMs = UNLIMITED, requests: inAll = Number.MAX_SAFE_INTEGER }: PhasePlan,
  { rate, pace }: Extract<Load, { rate: number }>,
): Promise<number> {
  const { index, count } = shard ?? WHOLE;
  const [pacer, requests] = [(pace ?? evenPace).pacer(rate, durationMs, seed), shareOf(inAll, { index, count })];
  // Hands take the requests of one schedule in turn, so that their sum is paced as one would be.
  const dueMsOf = (request: number): number => pacer(index + request * count);
  const aborted = (): boolean | undefined => signal?.aborted;
  for (let request = 0; request < requests && dueMsOf(request) < durationMs; request++) {
    const dueMs = dueMsOf(request);
    if (flight.elapsedMs() < dueMs) await sleepUntil(flight, dueMs, aborted);
    else if (request % SENDS_PER_TURN === SENDS_PER_TURN - 1) await setImmediate();
    if (aborted()) break;
    if (flight.elapsedMs() > durationMs + GRACE_MS) {
      let beyond = request + 1;
      while (beyond < requests && dueMsOf(beyond) < durationMs) beyond *= 2;
      recorder.notSent +=
        firstIndex(request, Math.min(beyond, requests), (later) => dueMsOf(later) >= durationMs) - request;
      break;
    }
    if (flight.count < maxInFlight) flight.send(users(), recorder, dueMs);
    else recorder.notSent++;
  }
  if (durationMs !== UNLIMITED) await sleepUntil(flight, durationMs, aborted);
  const offeredMs = Math.min(durationMs, flight.elapsedMs());
  await flight.landed();
  return durationMs === UNLIMITED
    ? Math.max(flight.elapsedMs(), (Math.min(inAll, count * recorder.scheduled) * 1000) / rate)
    : offeredMs;
}

/** Runs one phase of load, and awaits the requests that are in flight at its end. */
export async function runPhase(session: Session, plan: PhasePlan): Promise<PhaseRun> {
  const { name, load } = plan;
  const recorder = new Recorder(plan.durationMs);
  const { value: durationMs, health } = await monitored(
    session,
    { ...plan, recorders: [recorder], traffic: plan.probing ? undefined : plan.users },
    async (flight) => {
      const offeredMs = await ('rate' in load
        ? atRate(session, flight, recorder, plan, load)
        : atConcurrency(session, flight, recorder, plan, load));
      // A target may be exhausted at once. The phase then ends with the last reply, as it does for a count of requests.
      return session.signal?.reason === TARGET_EXHAUSTED
        ? Math.min(flight.elapsedMs(), plan.durationMs ?? UNLIMITED)
        : offeredMs;
    },
  );
  return { name, recorder, health, durationMs, ...describeLoad(load) };
}

export function describeLoad(load: Load): Pick<PhaseRun, 'load' | 'steady'> {
  return 'rate' in load
    ? { load: { rate: load.rate, pace: load.pace?.name }, steady: load.pace?.steady ?? true }
    : { load: { concurrency: load.concurrency }, steady: !load.gradualStartMs };
}

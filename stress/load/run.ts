import { setMaxListeners } from 'node:events';
import { firstIndex } from '../../base/arrays.js';
import { TARGET_EXHAUSTED } from '../../targets/target.js';
import { Recorder } from '../metrics/recorder.js';
import type { Sample } from '../metrics/sample.js';
import type { UserPicker } from '../population/population.js';
import type { InFlightRequests } from './in-flight.js';
import { monitored } from './monitored.js';
import type { Observer } from './observer.js';
import { evenPace, type NamedPace, type Pace, type Pacer } from './pacers.js';
import type { PhaseRun, Session } from './session.js';
import { type Shard, shareOf } from './shared-counters.js';

/** Either a number of requests to keep in flight, or a rate to offer however slowly the target responds. */
export type Load = { concurrency: number; gradualStartMs?: number } | { rate: number; pace?: NamedPace };

export interface PhasePlan {
  name: string;
  load: Load;
  users: UserPicker;
  /** The phase ends when it reaches `durationMs` or `requests`, whichever comes first. */
  durationMs?: number;
  requests?: number;
  /** Whether the requests are probes, as they are in a warm-up. */
  probing?: boolean;
  /** Whether the phase keeps a summary of each sampled response. */
  keepsAnswers?: boolean;
  /** It is asked a few times a second, with the share of the phase's time that has passed. Shard workers never ask it. */
  endsEarly?(recorder: Recorder, progress: number): boolean;
  /** The part of the phase to send, if other shard workers send the rest. */
  shard?: Shard;
  observer?: Observer;
  /** It is set if the plan is for one block of a phase. `slice` says which part of the phase's schedule it sends. */
  block?: { index: number; slice?: { fromMs: number; phaseMs: number } };
  /** The counts of sampled responses, if they continue those of earlier blocks. */
  sampledCounts?: Recorder['sampledCounts'];
}

/** The name from which a plan's sequence of users is seeded. Both sides of a comparison get the same one. */
export function pickerNameOf({ name, block }: Pick<PhasePlan, 'name' | 'block'>): string {
  return block ? `${name} ${block.index}` : name;
}

/** When the loop is behind its schedule, it reads the waiting responses after this many requests in a row. */
const SENDS_BETWEEN_YIELDS = 32;
/** For this long after the end of a phase, requests that were due before the end may still be sent. */
const GRACE_MS = 1000;
/** The loop never sleeps longer than this, so that it notices an abort soon. */
const MAX_SLEEP_MS = 100;
const EARLY_END_CHECK_MS = 500;
const ONLY_SHARD = { index: 0, count: 1 };
const UNLIMITED = Number.POSITIVE_INFINITY;

async function sleepUntil(
  inFlight: InFlightRequests,
  dueMs: number,
  isStopped: () => boolean | undefined,
): Promise<void> {
  for (let leftMs = dueMs - inFlight.elapsedMs(); leftMs > 0 && !isStopped(); leftMs = dueMs - inFlight.elapsedMs())
    await inFlight.session.clock.sleep(Math.min(MAX_SLEEP_MS, leftMs));
}

/** Sends a new request whenever one ends. Resolves with the time over which it offered load. */
async function atConcurrency(
  { signal }: Session,
  inFlight: InFlightRequests,
  recorder: Recorder,
  { users, shard, durationMs = UNLIMITED, requests = UNLIMITED }: PhasePlan,
  { concurrency, gradualStartMs = 0 }: Extract<Load, { concurrency: number }>,
): Promise<number> {
  const { index, count } = shard ?? ONLY_SHARD;
  let isAllSent = false;
  let endedMs = durationMs;
  const isOver = (): boolean => isAllSent || inFlight.elapsedMs() >= durationMs || signal?.aborted === true;
  const endFirstWave = (sample?: Sample): void => {
    recorder.firstWave.count += Number(sample !== undefined);
    recorder.firstWave.busyMs += sample?.tookMs ?? 0;
    sendNext();
  };
  const sendNext = (): void => send(sendNext);
  const send = (onEnd: (sample?: Sample) => void): void => {
    if (isOver()) {
      if (signal?.aborted) endedMs = Math.min(endedMs, inFlight.elapsedMs());
      return;
    }
    const number = inFlight.counters.claim();
    isAllSent = number + 1 >= requests;
    if (number < requests) inFlight.send(users(), recorder, undefined, onEnd);
  };
  for (let slot = index; slot < concurrency; slot += count) {
    await sleepUntil(inFlight, (gradualStartMs * slot) / concurrency, isOver);
    send(endFirstWave);
  }
  await inFlight.allEnded();
  return Math.min(endedMs, inFlight.elapsedMs());
}

/** Counts the requests from `first` on that are due before `endMs`. It searches, because there can be billions. */
function countDue(dueMsOf: Pacer, first: number, requests: number, endMs: number): number {
  let beyond = first + 1;
  while (beyond < requests && dueMsOf(beyond) < endMs) beyond *= 2;
  return firstIndex(first, Math.min(beyond, requests), (request) => dueMsOf(request) >= endMs) - first;
}

/** Returns the schedule of a phase, or the part of it that one block sends. */
function scheduleOf(
  { rate, pace = evenPace }: { rate: number; pace?: Pace },
  { durationMs = UNLIMITED, block }: PhasePlan,
  seed: number,
): Pacer {
  const { fromMs = 0, phaseMs = durationMs } = block?.slice ?? {};
  const pacer = pace.pacer(rate, phaseMs, seed);
  if (fromMs === 0) return pacer;
  const first = countDue(pacer, 0, Number.MAX_SAFE_INTEGER, fromMs);
  // A pacer may keep a running sum, which this call brings up to date before the block starts.
  pacer(first);
  return (request) => pacer(first + request) - fromMs;
}

/** Sends each request when the schedule says that it is due. Resolves with the time over which it offered load. */
async function atRate(
  { clock, signal, maxInFlight }: Session,
  inFlight: InFlightRequests,
  recorder: Recorder,
  { users, shard, durationMs = UNLIMITED, requests: totalRequests = Number.MAX_SAFE_INTEGER }: PhasePlan,
  { rate, pacer }: { rate: number; pacer: Pacer },
): Promise<number> {
  const { index, count } = shard ?? ONLY_SHARD;
  const requests = shareOf(totalRequests, { index, count });
  // The shards take the requests of one schedule in rotation, so that together they keep the pace of a single sender.
  const dueMsOf = (request: number): number => pacer(index + request * count);
  const isAborted = (): boolean | undefined => signal?.aborted;
  for (let request = 0; request < requests && dueMsOf(request) < durationMs; request++) {
    const dueMs = dueMsOf(request);
    if (inFlight.elapsedMs() < dueMs) await sleepUntil(inFlight, dueMs, isAborted);
    else if (request % SENDS_BETWEEN_YIELDS === SENDS_BETWEEN_YIELDS - 1) await clock.yieldToEventLoop();
    if (isAborted()) break;
    if (inFlight.elapsedMs() > durationMs + GRACE_MS) {
      recorder.notSent += countDue(dueMsOf, request, requests, durationMs);
      break;
    }
    if (inFlight.count < maxInFlight) inFlight.send(users(), recorder, dueMs);
    else recorder.notSent++;
  }
  if (durationMs !== UNLIMITED) await sleepUntil(inFlight, durationMs, isAborted);
  const offeredMs = Math.min(durationMs, inFlight.elapsedMs());
  await inFlight.allEnded();
  if (durationMs !== UNLIMITED) return offeredMs;
  const scheduleMs = (Math.min(totalRequests, count * recorder.scheduled) * 1000) / rate;
  return Math.max(inFlight.elapsedMs(), scheduleMs);
}

/** Returns the session with a signal that is also aborted when the plan says to end early, and a function to clean up. */
function withEarlyEnd(
  session: Session,
  { endsEarly, durationMs }: PhasePlan,
  recorder: Recorder,
): [Session, () => void] {
  if (!endsEarly || durationMs === undefined) return [session, () => {}];
  const { clock } = session;
  const startedAt = clock.now();
  const early = new AbortController();
  const signal = AbortSignal.any([early.signal, ...(session.signal ? [session.signal] : [])]);
  setMaxListeners(0, signal);
  const stopAsking = clock.every(EARLY_END_CHECK_MS, () => {
    const progress = (clock.now() - startedAt) / durationMs;
    if (progress < 1 && endsEarly(recorder, progress)) early.abort();
  });
  return [{ ...session, signal }, stopAsking];
}

/** Runs one phase of load, and waits for the requests that are still in flight at its end. */
export async function runPhase(whole: Session, plan: PhasePlan): Promise<PhaseRun> {
  const { name, load } = plan;
  const recorder = new Recorder(plan.durationMs, plan.sampledCounts);
  const [session, stopAsking] = withEarlyEnd(whole, plan, recorder);
  const scheduled = 'rate' in load ? { ...load, pacer: scheduleOf(load, plan, session.seed) } : load;
  const { value: durationMs, health } = await monitored(
    session,
    { ...plan, recorders: [recorder], traffic: plan.probing ? undefined : plan.users },
    async (inFlight) => {
      const offeredMs = await ('rate' in scheduled
        ? atRate(session, inFlight, recorder, plan, scheduled)
        : atConcurrency(session, inFlight, recorder, plan, scheduled));
      // A target can be exhausted as soon as the phase starts. Such a phase ends with its last response, like a phase
      // that sends a fixed number of requests.
      return session.signal?.reason === TARGET_EXHAUSTED
        ? Math.min(inFlight.elapsedMs(), plan.durationMs ?? UNLIMITED)
        : offeredMs;
    },
  ).finally(stopAsking);
  return { name, recorder, health, durationMs, ...describeLoad(load) };
}

export function describeLoad(load: Load): Pick<PhaseRun, 'load' | 'steady'> {
  return 'rate' in load
    ? { load: { rate: load.rate, pace: load.pace?.name }, steady: load.pace?.steady ?? true }
    : { load: { concurrency: load.concurrency }, steady: !load.gradualStartMs };
}

import { sumOf } from '../../base/arrays.js';
import type { User } from '../../schemas/population.js';
import type { PhaseResult } from '../../schemas/result.js';
import type { MetricsSnapshot } from '../../schemas/snapshot.js';
import type { RequestContext } from '../../targets/reply.js';
import type { Target } from '../../targets/target.js';
import type { Recorder, Sample } from '../metrics/recorder.js';
import type { UserPicker } from '../population/population.js';
import type { Clock } from './clock.js';
import { EventLoopMonitor, type GeneratorHealth } from './event-loop-monitor.js';
import { InFlightRequests, type SendOptions } from './in-flight.js';
import { type Observer, observerOf, TICK_MS, type Tick } from './observer.js';

export interface LoadProgress {
  phase: string;
  elapsedMs: number;
  /** The most that the phase will take, where that is known. */
  durationMs?: number;
  succeeded: number;
  failed: number;
  /** Of the phase so far. Null while there are no samples, or when it falls among failed requests. */
  p50Ms: number | null;
  p95Ms: number | null;
  p99Ms: number | null;
}

/** What all the phases of a run share. */
export interface Session {
  target: Target;
  clock?: Clock;
  seed: number;
  /** The light users who are set aside for warming up, in turn. */
  other: UserPicker;
  /** At a fixed rate, a request that would exceed this many in flight is counted as not sent. */
  maxInFlight: number;
  signal?: AbortSignal;
  onProgress?: (progress: LoadProgress) => void;
  onSnapshot?: (pulse: MetricsSnapshot) => void;
}

export interface PhaseRun {
  name: string;
  load: PhaseResult['load'];
  /** Whether the load was the same throughout. */
  steady: boolean;
  /** Whether it took turns with other phases, and so has no throughput of its own. */
  interleaved?: boolean;
  /** A worker was lost in it, along with its samples. */
  isPartial?: boolean;
  /** The time over which load was offered. */
  durationMs: number;
  recorder: Recorder;
  health: GeneratorHealth;
  /** Where this is one named request of a phase: that phase. */
  whole?: PhaseRun;
  /** That part is a request or transaction within journeys. */
  isStep?: boolean;
  /** Where this is a series, such as the times to the first token: the requests that it was measured on. */
  timed?: PhaseRun;
}

/** For a request outside load, whose steps are not recorded. */
export function probeContext({ other, signal }: Session): RequestContext {
  return {
    probing: true,
    signal,
    other,
    samples: () => true,
    step: () => () => 0,
    heard: () => 0,
    aside: () => () => {},
  };
}

/** Runs `work` while watching the generator and reporting progress. */
export async function monitored<T>(
  session: Session,
  phase: { name: string; recorders: Recorder[]; durationMs?: number; observer?: Observer } & SendOptions,
  work: (flight: InFlightRequests) => Promise<T>,
): Promise<{ value: T; health: GeneratorHealth }> {
  const watch = new EventLoopMonitor();
  const { recorders, observer = observerOf(session, phase) } = phase;
  const flight = new InFlightRequests(session, watch, { ...phase, pulses: observer.pulses });
  const state = (): Tick => ({
    elapsedMs: flight.elapsedMs(),
    sent: sumOf(recorders, ({ sent }) => sent),
    inFlight: flight.count,
    totals: recorders.map(({ total }) => total),
  });
  const timer = setInterval(() => observer.tick(state()), TICK_MS);
  try {
    const value = await work(flight);
    return { value, health: watch.stop() };
  } finally {
    watch.stop();
    clearInterval(timer);
    observer.end(state());
  }
}

/** One request, for the phases that send one at a time. Nothing, if it was not counted. */
export async function ask(flight: InFlightRequests, user: User, recorder: Recorder): Promise<Sample | undefined> {
  await flight.session.target.capabilities.pool?.ready();
  return new Promise((resolve) => flight.send(user, recorder, undefined, resolve));
}

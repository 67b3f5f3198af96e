import type { PhaseResult } from '../../schemas/result.js';
import type { MetricsSnapshot } from '../../schemas/snapshot.js';
import type { RequestContext } from '../../targets/reply.js';
import type { Target } from '../../targets/target.js';
import type { Recorder } from '../metrics/recorder.js';
import type { UserPicker } from '../population/population.js';
import type { Clock } from './clock.js';
import type { GeneratorHealth } from './event-loop-monitor.js';
import type { RateCap } from './rate-cap.js';

export interface LoadProgress {
  phase: string;
  elapsedMs: number;
  /** The longest time that the phase will take. It is absent if the phase ends after a number of requests. */
  durationMs?: number;
  /** The longest time until the phase ends. In a paired comparison, it includes the blocks of the other side. */
  leftMs?: number;
  succeeded: number;
  failed: number;
  /**
   * The percentiles cover the phase so far. A percentile is null while there are no samples, and when it falls among
   * the failed requests.
   */
  p50Ms: number | null;
  p95Ms: number | null;
  p99Ms: number | null;
}

/** What all the phases of a run share. */
export interface Session {
  target: Target;
  clock: Clock;
  seed: number;
  /** Returns the next of the light users who are set aside for the warm-up. */
  nextWarmUpUser: UserPicker;
  /** At a fixed rate, a request is counted as not sent if this many are already in flight. */
  maxInFlight: number;
  /** It is set if the user limits the rate of the whole run. */
  rateCap?: RateCap;
  signal?: AbortSignal;
  onProgress?: (progress: LoadProgress) => void;
  onSnapshot?: (snapshot: MetricsSnapshot) => void;
}

/** Everything that was measured in one phase. */
export interface PhaseRun {
  name: string;
  load: PhaseResult['load'];
  /** Whether the load was the same from the start of the phase to its end. */
  steady: boolean;
  /** Whether the phase's requests alternated with those of other phases. Such a phase has no throughput of its own. */
  interleaved?: boolean;
  /** The phase sends only a handful of requests, so it gets no timeline. */
  isBrief?: boolean;
  /** Whether a worker was lost during the phase. That worker's samples are missing. */
  isPartial?: boolean;
  /** The time over which load was offered. */
  durationMs: number;
  /** The lengths of the shorter runs of this phase that came before it and did not settle its checks. */
  earlierDurationsMs?: number[];
  /**
   * It is set if the load came in blocks, which took turns with another service. `activeMs` adds the time in which each
   * block drained to `durationMs`, and `wallMs` adds the other service's turns too.
   */
  blocks?: { count: number; activeMs: number; wallMs: number };
  recorder: Recorder;
  health: GeneratorHealth;
  /** If this object holds one named request of a phase, this is the whole phase. */
  whole?: PhaseRun;
  /** Whether the named request is a request or a transaction inside a journey. */
  isStep?: boolean;
  /** If this object holds a series, such as the times to first token, these are the requests behind the series. */
  timed?: PhaseRun;
}

/** The context for a probe, which is a request that is not part of the load. The steps of a probe are not recorded. */
export function probeContext({ nextWarmUpUser, signal }: Pick<Session, 'nextWarmUpUser' | 'signal'>): RequestContext {
  return {
    isProbe: true,
    signal,
    pickUser: nextWarmUpUser,
    shouldReadFeatures: () => true,
    startStep: () => () => 0,
    reportProgress: () => 0,
    pauseWaiting: () => () => {},
  };
}

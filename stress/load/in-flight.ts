import { entryOf } from '../../base/arrays.js';
import type { User } from '../../schemas/population.js';
import type { Reply, RequestContext } from '../../targets/reply.js';
import type { Recorder } from '../metrics/recorder.js';
import type { Sample } from '../metrics/sample.js';
import type { UserPicker } from '../population/population.js';
import type { Clock } from './clock.js';
import type { EventLoopMonitor } from './event-loop-monitor.js';
import { probeContext, type Session } from './session.js';
import { type Shard, SharedCounters } from './shared-counters.js';
import type { SnapshotCollector } from './snapshots.js';

const PARTIAL_RESPONSE: Reply = { answered: true };
/**
 * The pause after a request that could not be sent because of a limit of this machine. Without a pause, the loop would
 * retry as fast as the CPU allows.
 */
const UNSENT_PAUSE_MS = 100;

export interface SendOptions {
  /** Picks the users of a phase of load. If it is absent, the requests are probes. */
  traffic?: UserPicker;
  isSweep?: boolean;
  /** Whether the recorder keeps a summary of each sampled response. */
  keepsAnswers?: boolean;
  afterAttempt?: RequestContext['afterAttempt'];
  snapshots?: SnapshotCollector;
  shard?: Shard;
}

/** The requests in flight in one phase. Every way of sending load times and records its requests here. */
export class InFlightRequests {
  readonly counters: SharedCounters;
  count = 0;
  private readonly clock: Clock;
  private readonly startedAt: number;
  private onAllEnded: (() => void) | undefined;
  private readonly contexts = new Map<Recorder, RequestContext>();

  constructor(
    readonly session: Session,
    private readonly monitor: EventLoopMonitor,
    private readonly options: SendOptions = {},
  ) {
    this.clock = session.clock;
    this.startedAt = options.shard?.startAt ?? this.clock.now();
    this.counters = options.shard?.counters ?? new SharedCounters();
  }

  elapsedMs(): number {
    return this.clock.now() - this.startedAt;
  }

  /**
   * Sends one request and records it. If the request has a due time, its latency is counted from `dueMs`, so that a
   * late send does not hide a delay. `onEnd` gets no sample if the request is not counted.
   */
  send(user: User, recorder: Recorder, dueMs?: number, onEnd?: (sample?: Sample) => void): void {
    const { target } = this.session;
    const sentMs = this.elapsedMs();
    this.count++;
    this.counters.startWaiting(sentMs);
    const done = (reply: Reply): void => {
      if (reply.unsent) {
        recorder.notSent++;
        this.counters.stopWaiting();
        void this.clock.sleep(UNSENT_PAUSE_MS).then(() => {
          onEnd?.();
          this.endOne();
        });
        return;
      }
      const sample = this.sampleOf(reply, user, dueMs ?? sentMs, sentMs);
      if (!reply.abandoned) recorder.record(sample, reply, reply.kind);
      if (!reply.abandoned && !(reply.excludeLatency && reply.error === undefined))
        this.options.snapshots?.record(sample);
      // The end of a journey is not a response from the service. Each request of the journey has already recorded how
      // long the service was silent.
      if (reply.kind !== 'journey') this.recordSilence(reply, recorder);
      // The next request is sent before this one stops waiting, so that a timeout does not split one stall into two.
      onEnd?.(reply.abandoned ? undefined : sample);
      this.counters.stopWaiting();
      this.endOne();
    };
    target.send(user, done, this.contexts.get(recorder) ?? this.contextFor(recorder));
  }

  /**
   * For the phases that send one request at a time. Resolves with undefined if the request is not counted. `before` is
   * awaited just before the request is sent.
   */
  async sendAndWait(user: User, recorder: Recorder, before?: () => Promise<void>): Promise<Sample | undefined> {
    await this.session.target.capabilities.pool?.ready();
    await this.session.rateCap?.wait();
    await before?.();
    return new Promise((resolve) => this.send(user, recorder, undefined, resolve));
  }

  /** Resolves when no request is in flight. */
  async allEnded(): Promise<void> {
    if (this.count === 0) return;
    await new Promise<void>((resolve) => {
      this.onAllEnded = resolve;
    });
  }

  private endOne(): void {
    if (--this.count === 0) this.onAllEnded?.();
  }

  /** Records for how long the service had been silent before this reply. Returns the load generator's lag. */
  private recordSilence({ answered, excludeLatency }: Reply, recorder: Recorder): number {
    const nowMs = this.elapsedMs();
    const lagMs = this.monitor.delayMs(this.startedAt + nowMs);
    recorder.recordSilence(this.counters.silenceMs(nowMs, lagMs), lagMs);
    // A service that responds only to requests with invalid bodies is still stalled.
    if (answered && !excludeLatency) this.counters.markResponse(nowMs);
    return lagMs;
  }

  private sampleOf(reply: Reply, user: User, atMs: number, sentMs: number): Sample {
    const doneMs = this.elapsedMs();
    const sendLagMs = sentMs - atMs;
    const waitedMs = reply.latencyMs ?? doneMs - sentMs;
    const lagMs = sendLagMs + Math.min(reply.lagMs ?? this.monitor.delayMs(this.startedAt + doneMs), waitedMs);
    const { id: userId, events } = reply.user ?? user;
    const { error, bytes, timingMs, firstToken } = reply;
    return {
      atMs,
      latencyMs: sendLagMs + waitedMs,
      tookMs: doneMs - atMs,
      sendLagMs,
      lagMs,
      userId,
      events,
      error,
      bytes,
      timingMs,
      firstToken,
    };
  }

  private contextFor(recorder: Recorder): RequestContext {
    const { traffic, isSweep, keepsAnswers, afterAttempt } = this.options;
    return entryOf(this.contexts, recorder, () => ({
      ...probeContext(this.session),
      firstTokenOnly: isSweep,
      keepsAnswers,
      afterAttempt,
      ...(traffic && {
        isProbe: false,
        pickUser: traffic,
        shouldReadFeatures: (user: User) => recorder.samples(user.events),
      }),
      reportProgress: () => this.recordSilence(PARTIAL_RESPONSE, recorder),
      pauseWaiting: () => {
        this.counters.stopWaiting();
        return () => this.counters.startWaiting(this.elapsedMs());
      },
      startStep: (name, kind, user) => {
        const sentMs = this.elapsedMs();
        if (kind === 'request') this.counters.startWaiting(sentMs);
        return (reply) => {
          const sample = this.sampleOf(reply, user, sentMs, sentMs);
          if (!reply.abandoned) recorder.recordStep(sample, { ...reply, name }, kind);
          if (kind === 'request') {
            this.recordSilence(reply, recorder);
            this.counters.stopWaiting();
          }
          return sample.lagMs;
        };
      },
    }));
  }
}

import { entryOf } from '../../base/arrays.js';
import type { User } from '../../schemas/population.js';
import type { Reply, RequestContext } from '../../targets/reply.js';
import type { Recorder, Sample } from '../metrics/recorder.js';
import type { UserPicker } from '../population/population.js';
import type { EventLoopMonitor } from './event-loop-monitor.js';
import { probeContext, type Session } from './session.js';
import { type Shard, SharedCounters } from './shared-counters.js';
import type { SnapshotCollector } from './snapshots.js';

const PART_OF_REPLY: Reply = { answered: true };
/** Without it, a limit of this machine would be tried again as fast as the CPU allows. */
const UNSENT_PAUSE_MS = 100;

export interface SendOptions {
  /** The users of a phase of load. Without it, requests are probes. */
  traffic?: UserPicker;
  sweeping?: boolean;
  pulses?: SnapshotCollector;
  shard?: Shard;
}

/** The requests in flight in one phase. Every way of sending load times and records its requests here. */
export class InFlightRequests {
  readonly startedAt: number;
  readonly board: SharedCounters;
  count = 0;
  private onLanded: (() => void) | undefined;
  private readonly turns = new Map<Recorder, RequestContext>();

  constructor(
    readonly session: Session,
    private readonly watch: EventLoopMonitor,
    private readonly sending: SendOptions = {},
  ) {
    this.startedAt = sending.shard?.startAt ?? performance.now();
    this.board = sending.shard?.board ?? new SharedCounters();
  }

  elapsedMs(): number {
    return performance.now() - this.startedAt;
  }

  /** Latency runs from `dueMs` where there is a schedule, so that being held up does not hide a delay. */
  send(user: User, recorder: Recorder, dueMs?: number, then?: (sample?: Sample) => void): void {
    const { target } = this.session;
    const sentMs = this.elapsedMs();
    this.count++;
    this.board.startWaiting(sentMs);
    const done = (reply: Reply): void => {
      if (reply.unsent) {
        recorder.notSent++;
        this.board.stopWaiting();
        setTimeout(() => {
          then?.();
          this.land();
        }, UNSENT_PAUSE_MS);
        return;
      }
      const sample = this.sampleOf(reply, user, dueMs ?? sentMs, sentMs);
      if (!reply.abandoned) recorder.record(sample, reply, reply.kind);
      if (!reply.abandoned && !(reply.untimed && reply.error === undefined)) this.sending.pulses?.record(sample);
      this.hear(reply, recorder);
      // Sending the next request before this one is counted out keeps a silence unbroken across timeouts.
      then?.(reply.abandoned ? undefined : sample);
      this.board.stopWaiting();
      this.land();
    };
    target.send(user, done, this.turns.get(recorder) ?? this.turnFor(recorder));
  }

  /** Resolves when nothing is in flight. */
  async landed(): Promise<void> {
    if (this.count === 0) return;
    await new Promise<void>((resolve) => {
      this.onLanded = resolve;
    });
  }

  private land(): void {
    if (--this.count === 0) this.onLanded?.();
  }

  /** Returns the generator's lag. */
  private hear({ answered, untimed }: Reply, recorder: Recorder): number {
    const nowMs = this.elapsedMs();
    const lagMs = this.watch.delayMs(this.startedAt + nowMs);
    recorder.recordSilence(this.board.silenceMs(nowMs, lagMs), lagMs);
    // A service that answers only invalid bodies is still stalled.
    if (answered && !untimed) this.board.heard(nowMs);
    return lagMs;
  }

  private sampleOf(reply: Reply, user: User, atMs: number, sentMs: number): Sample {
    const doneMs = this.elapsedMs();
    const sendLagMs = sentMs - atMs;
    const waitedMs = reply.latencyMs ?? doneMs - sentMs;
    const lagMs = sendLagMs + Math.min(reply.lagMs ?? this.watch.delayMs(this.startedAt + doneMs), waitedMs);
    const { id: userId, events } = reply.user ?? user;
    const { error, timingMs, firstToken } = reply;
    return {
      atMs,
      latencyMs: sendLagMs + waitedMs,
      tookMs: doneMs - atMs,
      sendLagMs,
      lagMs,
      userId,
      events,
      error,
      timingMs,
      firstToken,
    };
  }

  private turnFor(recorder: Recorder): RequestContext {
    const { traffic, sweeping } = this.sending;
    return entryOf(this.turns, recorder, () => ({
      ...probeContext(this.session),
      sweeping,
      ...(traffic && {
        probing: false,
        other: traffic,
        samples: (user: User) => recorder.samples(user.events),
      }),
      heard: () => this.hear(PART_OF_REPLY, recorder),
      aside: () => {
        this.board.stopWaiting();
        return () => this.board.startWaiting(this.elapsedMs());
      },
      step: (name, kind, user) => {
        const sentMs = this.elapsedMs();
        if (kind === 'request') this.board.startWaiting(sentMs);
        return (reply) => {
          const sample = this.sampleOf(reply, user, sentMs, sentMs);
          if (!reply.abandoned) recorder.recordStep(sample, { ...reply, name }, kind);
          if (kind === 'request') {
            this.hear(reply, recorder);
            this.board.stopWaiting();
          }
          return sample.lagMs;
        };
      },
    }));
  }
}

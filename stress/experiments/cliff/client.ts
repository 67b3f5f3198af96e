import type { User } from '../../../schemas/population.js';
import type { InFlightRequests } from '../../load/in-flight.js';
import type { AnswerSample } from '../../metrics/answers.js';
import { Recorder } from '../../metrics/recorder.js';
import { AnswerReview } from '../answers/review.js';
import type { WorkMeter } from '../work/measurement.js';
import type { SweepClient, TouchKind } from './sweep.js';

export interface ClientSettings {
  durationMs: number;
  /** Whether a degraded response counts as a breach. */
  judgesAnswers: boolean;
  meter: WorkMeter;
  reset?(): Promise<void>;
}

export type SweepRecorders = Record<TouchKind, Recorder>;

export function sweepRecorders(): SweepRecorders {
  return { light: new Recorder(), heavy: new Recorder(), repeat: new Recorder() };
}

function degradedUsersIn(review: AnswerReview): Record<'first' | 'repeat', Set<string>> {
  const idsAmong = (samples: AnswerSample[]): Set<string> =>
    new Set([...review.degradedAmong(samples, false).keys()].map(({ userId }) => userId));
  return { first: idsAmong(review.first), repeat: idsAmong(review.repeats) };
}

/** Connects a sweep to the target. */
export class TargetClient implements SweepClient {
  /** If the latest requests have all failed, this is the user of the first of them. */
  failingFrom: User | undefined;
  budgetMs: number;
  /** The time that went to something else, such as the requests to another service. It is no part of the budget. */
  pausedMs = 0;
  readonly reset: SweepClient['reset'];
  readonly degradedUsers: SweepClient['degradedUsers'];
  private readonly meter: WorkMeter;
  private readonly earlierOverheadMs: number;

  constructor(
    readonly inFlight: InFlightRequests,
    readonly recorders: SweepRecorders,
    { durationMs, reset, judgesAnswers, meter }: ClientSettings,
  ) {
    this.meter = meter;
    this.earlierOverheadMs = meter.overheadMs;
    this.budgetMs = durationMs;
    this.reset = reset;
    this.degradedUsers = judgesAnswers ? () => degradedUsersIn(new AnswerReview(recorders)) : undefined;
  }

  async send(user: User, kind: TouchKind): ReturnType<SweepClient['send']> {
    const { meter } = this;
    const begin = (): Promise<void> => meter.beforeProbe(user, kind === 'repeat' ? kind : 'first');
    const sample = await this.inFlight.sendAndWait(user, this.recorders[kind], begin);
    if (!sample) return undefined;
    const { error, bytes, timingMs, firstToken } = sample;
    const { ms: latencyMs, lagMs } = firstToken ?? { ms: sample.latencyMs, lagMs: sample.lagMs };
    await meter.afterProbe({ error, latencyMs, bytes, timingMs });
    this.failingFrom = error === undefined ? undefined : (this.failingFrom ?? user);
    return { latencyMs, failed: error !== undefined, error, lagMs, timingMs };
  }

  /** The time so far, without the pauses and the time in which the meter read the database's statistics. */
  usedMs(): number {
    return this.inFlight.elapsedMs() - this.pausedMs - (this.meter.overheadMs - this.earlierOverheadMs);
  }

  budgetUsed(): number {
    return this.usedMs() / this.budgetMs;
  }

  isStopped(): boolean {
    return this.inFlight.session.signal?.aborted === true;
  }
}

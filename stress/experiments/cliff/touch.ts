import { Histogram } from '../../../base/histogram.js';
import type { Touches } from '../../../schemas/result.js';

export interface Attempt {
  latencyMs: number;
  failed: boolean;
}

/** The first request of a run for one user. */
export interface Touch extends Attempt {
  events: number;
  heavy: boolean;
  /** The largest part of the latency that the load generator can have caused. */
  lagMs: number;
  error?: string;
  timingMs?: Record<string, number>;
  /** The second request for the same user, if one was sent. */
  repeat?: Attempt;
}

/** The SLO holds if the share `quantile` of the requests succeed within `limitMs`. */
export interface Slo {
  limitMs: number;
  quantile: number;
}

export function breaches(attempt: Attempt, limitMs: number): boolean {
  return attempt.failed || attempt.latencyMs > limitMs;
}

export function histogramOf(attempts: Attempt[]): Histogram {
  const histogram = new Histogram();
  for (const { latencyMs, failed } of attempts) histogram.record(latencyMs, failed);
  return histogram;
}

/** If exactly one touch of a band breaches, returns that touch. */
export function loneBreach(band: Touch[], limitMs: number): Touch | undefined {
  const over = band.filter((touch) => breaches(touch, limitMs));
  return over.length === 1 ? over[0] : undefined;
}

/** If a band has exactly one breach and that user's repeat does not breach, replaces the breach by the repeat. */
export function withoutLoneSpike(band: Touch[], limitMs: number): Touch[] {
  const lone = loneBreach(band, limitMs);
  const repeat = lone?.repeat;
  if (!repeat || breaches(repeat, limitMs)) return band;
  return band.map((touch) => (touch === lone ? { ...touch, ...repeat } : touch));
}

export type PlottedAttempt = Attempt & { events: number; isRepeat: boolean };

/** Sorts attempts into the three sets of points that the cliff chart shows. */
export function touchesOf(all: PlottedAttempt[]): Touches {
  const pointsOf = (isIn: (one: PlottedAttempt) => boolean): Touches['first'] => {
    const some = all.filter(isIn);
    return {
      events: some.map(({ events }) => events),
      ms: some.map(({ latencyMs }) => Number(latencyMs.toPrecision(4))),
    };
  };
  return {
    first: pointsOf(({ failed, isRepeat }) => !failed && !isRepeat),
    repeat: pointsOf(({ failed, isRepeat }) => !failed && isRepeat),
    failed: pointsOf(({ failed }) => failed),
  };
}

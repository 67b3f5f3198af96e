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
  /** The most of the latency that can be the generator's doing. */
  lagMs: number;
  error?: string;
  timingMs?: Record<string, number>;
  /** A second request for the same user, where one was made. */
  repeat?: Attempt;
}

/** What counts as over the SLO, and the share of requests that may be. */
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

/** The only touch of a band that breaches, if exactly one does. */
export function loneBreach(band: Touch[], limitMs: number): Touch | undefined {
  const over = band.filter((touch) => breaches(touch, limitMs));
  return over.length === 1 ? over[0] : undefined;
}

/** A band with its lone breach replaced by that user's repeat, unless the breach recurred. */
export function withoutLoneSpike(band: Touch[], limitMs: number): Touch[] {
  const lone = loneBreach(band, limitMs);
  const repeat = lone?.repeat;
  if (!repeat || breaches(repeat, limitMs)) return band;
  return band.map((touch) => (touch === lone ? { ...touch, ...repeat } : touch));
}

export type Plotted = Attempt & { events: number; isRepeat: boolean };

export function touchesOf(all: Plotted[]): Touches {
  const pointsOf = (isIn: (one: Plotted) => boolean): Touches['first'] => {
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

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
  /** Another request for the same user, sent after the service's caches were cleared. */
  recheck?: Attempt;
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

/** Returns a band's only breach, if that user's repeat did not breach. It was a random spike, or a cache hides it. */
export function loneSpike(band: Touch[], limitMs: number): Touch | undefined {
  const lone = loneBreach(band, limitMs);
  return lone?.repeat && !breaches(lone.repeat, limitMs) ? lone : undefined;
}

/**
 * Whether a spike is known to be random. A repeat cannot show that, since it may come from a cache. It takes a first
 * touch within the limit: of the same user after a reset, or of another user who has at least as many events.
 */
export function isRandomSpike(spike: Touch, all: Touch[], limitMs: number): boolean {
  if (spike.recheck) return !breaches(spike.recheck, limitMs);
  return all.some((other) => other !== spike && other.events >= spike.events && !breaches(other, limitMs));
}

/** Replaces a band's only breach by that user's repeat, if the breach is known to be a random spike. */
export function withoutRandomSpike(band: Touch[], all: Touch[], limitMs: number): Touch[] {
  const spike = loneSpike(band, limitMs);
  if (!spike || !isRandomSpike(spike, all, limitMs)) return band;
  return band.map((touch) => (touch === spike ? { ...touch, ...spike.repeat } : touch));
}

/** Returns a band's only breach if nothing shows whether it was random or real. */
export function unsettledSpike(band: Touch[], all: Touch[], limitMs: number): Touch | undefined {
  const spike = loneSpike(band, limitMs);
  return spike && !spike.recheck && !isRandomSpike(spike, all, limitMs) ? spike : undefined;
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

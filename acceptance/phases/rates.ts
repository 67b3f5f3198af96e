// With a peak rate, every phase sends at a fixed rate that is derived from it. These are the factors.

/** The `peak` phase sends this many times production's peak rate. No part of the run sends faster. */
export const HEADROOM = 1.25;
/** The `moderate` phase, and the light users of the blast, send this share of production's peak rate. */
export const MODERATE_SHARE = 0.5;

export const DEFAULT_PEAK_CONCURRENCY = 100;

/** At a fixed concurrency, the `moderate` phase keeps a fifth as many requests in flight as the `peak` phase. */
export function moderateConcurrency(peakConcurrency = DEFAULT_PEAK_CONCURRENCY): number {
  return Math.ceil(peakConcurrency / 5);
}

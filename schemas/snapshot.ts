import type { Touches } from './result.js';

/** The upper ends of the buckets in which a pulse counts times. */
export const BUCKETS_MS = [1, 2, 5, 10, 20, 50, 100, 200, 300, 500, 1000, 2000, 5000, 10_000, 30_000, 60_000];

export interface Counts {
  /** For each of `BUCKETS_MS`, the successes that took no longer. */
  within: number[];
  count: number;
  sumMs: number;
}

/** The requests that ended in about one second of a phase, for those who watch a run. */
export interface MetricsSnapshot {
  phase: string;
  /** When that time began, on the clock of `performance.now()`. */
  atMs: number;
  widthMs: number;
  inFlight: number;
  errors: Record<string, number>;
  p50Ms: number | null;
  p95Ms: number | null;
  p99Ms: number | null;
  latency: Counts;
  firstToken: Counts;
  /** Only in the sweep. */
  touches?: Touches;
}

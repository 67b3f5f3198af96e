import type { Touches } from './result.js';

/** The upper bounds of the buckets in which a snapshot counts latencies. */
export const BUCKETS_MS = [1, 2, 5, 10, 20, 50, 100, 200, 300, 500, 1000, 2000, 5000, 10_000, 30_000, 60_000];

export interface BucketCounts {
  /** For each bound in `BUCKETS_MS`, the number of requests that succeeded or failed within that time. */
  within: number[];
  count: number;
  sumMs: number;
}

/** The metrics of the requests that ended in an interval of about one second. They are used to follow a run live. */
export interface MetricsSnapshot {
  phase: string;
  /** The start of the interval, on the clock of `performance.now()`. */
  atMs: number;
  widthMs: number;
  /** The longest time until the phase ends, if it is known. */
  leftMs?: number;
  inFlight: number;
  errors: Record<string, number>;
  p50Ms: number | null;
  p95Ms: number | null;
  p99Ms: number | null;
  latency: BucketCounts;
  firstToken: BucketCounts;
  /** Only a snapshot of the sweep has this field. */
  touches?: Touches;
}

import { at } from '../../base/arrays.js';
import { Histogram } from '../../base/histogram.js';
import { finiteOrNull } from '../../base/quantities.js';
import { BUCKETS_MS, type BucketCounts, type MetricsSnapshot } from '../../schemas/snapshot.js';
import { type PlottedAttempt, touchesOf } from '../experiments/cliff/touch.js';
import type { Sample } from '../metrics/sample.js';
import type { Clock } from './clock.js';

interface Durations {
  histogram: Histogram;
  sumMs: number;
  /** For each bound in `BUCKETS_MS`, the failed requests that ended within it. The histogram has no times for them. */
  failedWithin: number[];
}

/** The samples that were collected since the last snapshot. */
export interface SnapshotSamples {
  latency: Durations;
  firstToken: Durations;
  errors: Map<string, number>;
  touches: PlottedAttempt[];
}

function noSamples(): SnapshotSamples {
  const noDurations = (): Durations => ({
    histogram: new Histogram(2),
    sumMs: 0,
    failedWithin: BUCKETS_MS.map(() => 0),
  });
  return { latency: noDurations(), firstToken: noDurations(), errors: new Map(), touches: [] };
}

function addFailures(durations: Durations, within: number[]): void {
  durations.failedWithin = durations.failedWithin.map((count, index) => count + at(within, index));
}

function recordDuration(durations: Durations, ms: number, failed: boolean): void {
  durations.histogram.record(ms, failed);
  durations.sumMs += ms;
  if (!failed) return;
  const { failedWithin } = durations;
  for (const [index, bound] of BUCKETS_MS.entries()) if (ms <= bound) failedWithin[index] = at(failedWithin, index) + 1;
}

function countsOf({ histogram, sumMs, failedWithin }: Durations): BucketCounts {
  const within = BUCKETS_MS.map((ms, index) => histogram.count - histogram.breaches(ms) + at(failedWithin, index));
  return { within, count: histogram.count, sumMs };
}

/** Collects the samples of one phase. Each snapshot covers the samples since the snapshot before it. */
export class SnapshotCollector {
  private lastSnapshotAt: number;
  private samples = noSamples();
  private readonly requestedIds = new Set<string | undefined>();

  constructor(
    private readonly clock: Clock,
    private readonly phase: string,
    private readonly isSweep: boolean,
    private readonly streamsTokens: boolean,
  ) {
    this.lastSnapshotAt = clock.now();
  }

  record({ latencyMs, sendLagMs, firstToken, error, events, userId }: Sample): void {
    const failed = error !== undefined;
    recordDuration(this.samples.latency, latencyMs, failed);
    const waitedMs = firstToken ? sendLagMs + firstToken.ms : latencyMs;
    if (this.streamsTokens && (firstToken || failed)) recordDuration(this.samples.firstToken, waitedMs, failed);
    if (failed) this.countErrors(error, 1);
    if (!this.isSweep) return;
    this.samples.touches.push({ events, latencyMs: waitedMs, failed, isRepeat: this.requestedIds.has(userId) });
    this.requestedIds.add(userId);
  }

  /** Adds the samples that another thread collected in a phase of load. Such samples have no touches. */
  add(other: SnapshotSamples): void {
    for (const part of ['latency', 'firstToken'] as const) {
      this.samples[part].histogram.add(other[part].histogram);
      this.samples[part].sumMs += other[part].sumMs;
      addFailures(this.samples[part], other[part].failedWithin);
    }
    for (const [kind, count] of other.errors) this.countErrors(kind, count);
  }

  /** Returns the collected samples, and starts again with none. */
  drain(): SnapshotSamples {
    const { samples } = this;
    this.samples = noSamples();
    return samples;
  }

  take(inFlight: number): MetricsSnapshot {
    const { latency, firstToken, errors, touches } = this.drain();
    const quantileMs = (quantile: number): number | null => finiteOrNull(latency.histogram.quantileMs(quantile));
    const atMs = this.lastSnapshotAt;
    this.lastSnapshotAt = this.clock.now();
    return {
      phase: this.phase,
      atMs,
      widthMs: this.lastSnapshotAt - atMs,
      inFlight,
      errors: Object.fromEntries(errors),
      p50Ms: quantileMs(0.5),
      p95Ms: quantileMs(0.95),
      p99Ms: quantileMs(0.99),
      latency: countsOf(latency),
      firstToken: countsOf(firstToken),
      touches: this.isSweep ? touchesOf(touches) : undefined,
    };
  }

  private countErrors(kind: string, count: number): void {
    const { errors } = this.samples;
    errors.set(kind, (errors.get(kind) ?? 0) + count);
  }
}

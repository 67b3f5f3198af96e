import { Histogram } from '../../base/histogram.js';
import { finiteOrNull } from '../../schemas/result.js';
import { BUCKETS_MS, type Counts, type MetricsSnapshot } from '../../schemas/snapshot.js';
import { type Plotted, touchesOf } from '../experiments/cliff/touch.js';
import type { Sample } from '../metrics/recorder.js';

interface Times {
  histogram: Histogram;
  sumMs: number;
}

export interface Gathered {
  latency: Times;
  firstToken: Times;
  errors: Map<string, number>;
  touches: Plotted[];
}

function nothing(): Gathered {
  const none = (): Times => ({ histogram: new Histogram(2), sumMs: 0 });
  return { latency: none(), firstToken: none(), errors: new Map(), touches: [] };
}

function note(times: Times, ms: number, failed: boolean): void {
  times.histogram.record(ms, failed);
  times.sumMs += ms;
}

function countsOf({ histogram, sumMs }: Times): Counts {
  return { within: BUCKETS_MS.map((ms) => histogram.count - histogram.breaches(ms)), count: histogram.count, sumMs };
}

/** Gathers the samples of one phase until they are taken as a pulse. */
export class SnapshotCollector {
  private sinceAt = performance.now();
  private gathered = nothing();
  private readonly asked = new Set<string | undefined>();

  constructor(
    private readonly phase: string,
    private readonly sweeping: boolean,
    private readonly ofTokens: boolean,
  ) {}

  record({ latencyMs, sendLagMs, firstToken, error, events, userId }: Sample): void {
    const failed = error !== undefined;
    note(this.gathered.latency, latencyMs, failed);
    const waitedMs = firstToken ? sendLagMs + firstToken.ms : latencyMs;
    if (this.ofTokens && (firstToken || failed)) note(this.gathered.firstToken, waitedMs, failed);
    if (failed) this.countErrors(error, 1);
    if (!this.sweeping) return;
    this.gathered.touches.push({ events, latencyMs: waitedMs, failed, isRepeat: this.asked.has(userId) });
    this.asked.add(userId);
  }

  /** What another thread has gathered under load. */
  add(other: Gathered): void {
    for (const part of ['latency', 'firstToken'] as const) {
      this.gathered[part].histogram.add(other[part].histogram);
      this.gathered[part].sumMs += other[part].sumMs;
    }
    for (const [kind, count] of other.errors) this.countErrors(kind, count);
  }

  drain(): Gathered {
    const { gathered } = this;
    this.gathered = nothing();
    return gathered;
  }

  take(inFlight: number): MetricsSnapshot {
    const [{ latency, firstToken, errors, touches }, atMs] = [this.drain(), this.sinceAt];
    const at = (quantile: number): number | null => finiteOrNull(latency.histogram.quantileMs(quantile));
    this.sinceAt = performance.now();
    return {
      phase: this.phase,
      atMs,
      widthMs: this.sinceAt - atMs,
      inFlight,
      errors: Object.fromEntries(errors),
      p50Ms: at(0.5),
      p95Ms: at(0.95),
      p99Ms: at(0.99),
      latency: countsOf(latency),
      firstToken: countsOf(firstToken),
      touches: this.sweeping ? touchesOf(touches) : undefined,
    };
  }

  private countErrors(kind: string, count: number): void {
    const { errors } = this.gathered;
    errors.set(kind, (errors.get(kind) ?? 0) + count);
  }
}

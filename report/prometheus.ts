import { Counter, Gauge, type Metric, Registry } from 'prom-client';
import { entryOf, sumOf } from '../base/arrays.js';
import { BUCKETS_MS, type BucketCounts, type MetricsSnapshot } from '../schemas/snapshot.js';

type Labels = { run: string; phase: string };

/**
 * A histogram that takes whole bucket counts, as snapshots have them. prom-client's own histogram takes only one
 * observation at a time.
 */
class CountedHistogram {
  private readonly series = new Map<string, BucketCounts & { labels: Labels }>();

  constructor(
    readonly name: string,
    readonly help: string,
  ) {}

  add(labels: Labels, { within, count, sumMs }: BucketCounts): void {
    if (count === 0) return;
    const sum = entryOf(this.series, JSON.stringify(labels), () => ({ labels, within: [], count: 0, sumMs: 0 }));
    sum.within = within.map((more, index) => more + (sum.within[index] ?? 0));
    sum.count += count;
    sum.sumMs += sumMs;
  }

  async get(): Promise<object> {
    const { name, help } = this;
    const values = [...this.series.values()].flatMap(({ labels, within, count, sumMs }) => [
      ...[...within, count].map((value, index) => {
        const ms = BUCKETS_MS[index];
        return {
          metricName: `${name}_bucket`,
          labels: { ...labels, le: ms === undefined ? '+Inf' : ms / 1000 },
          value,
        };
      }),
      { metricName: `${name}_sum`, labels, value: sumMs / 1000 },
      { metricName: `${name}_count`, labels, value: count },
    ]);
    return { name, help, type: 'histogram', values };
  }
}

/** Turns the snapshots of a run into Prometheus series. */
export class Exporter {
  readonly registry = new Registry();
  private readonly requests = new Counter({
    name: 'cliffgate_requests_total',
    help: 'Requests that have ended. For a scenario, journeys are counted.',
    labelNames: ['run', 'phase', 'outcome'],
    registers: [this.registry],
  });
  private readonly errors = new Counter({
    name: 'cliffgate_errors_total',
    help: 'Failures by kind.',
    labelNames: ['run', 'phase', 'kind'],
    registers: [this.registry],
  });
  private readonly inFlight = new Gauge({
    name: 'cliffgate_in_flight',
    help: 'Requests that have been sent and have not ended.',
    labelNames: ['run', 'phase'],
    registers: [this.registry],
  });
  private readonly latency = new CountedHistogram(
    'cliffgate_latency_seconds',
    'Latency. A failed request is counted only in the +Inf bucket.',
  );
  private readonly firstToken = new CountedHistogram(
    'cliffgate_first_token_seconds',
    'Time to the first token. A failed request is counted only in the +Inf bucket.',
  );

  constructor() {
    // The registry uses only a metric's name and its `get` method, so the cast is safe.
    for (const histogram of [this.latency, this.firstToken])
      this.registry.registerMetric(histogram as unknown as Metric);
  }

  add(run: string, { phase, errors, latency, firstToken, inFlight }: MetricsSnapshot): void {
    const labels = { run, phase };
    const failed = sumOf(Object.values(errors), Number);
    this.requests.inc({ ...labels, outcome: 'succeeded' }, latency.count - failed);
    this.requests.inc({ ...labels, outcome: 'failed' }, failed);
    for (const [kind, count] of Object.entries(errors)) this.errors.inc({ ...labels, kind }, count);
    this.inFlight.set(labels, inFlight);
    this.latency.add(labels, latency);
    this.firstToken.add(labels, firstToken);
  }
}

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

const NO_COUNTS: BucketCounts = { within: BUCKETS_MS.map(() => 0), count: 0, sumMs: 0 };
/** These kinds of failure have a series from the start of each phase. */
const USUAL_KINDS = ['timeout', 'http 500', 'http 503'];

/** Turns the snapshots of a run into Prometheus series. */
export class Exporter {
  private readonly registry = new Registry();
  readonly contentType = this.registry.contentType;
  private wasScraped = false;
  /** The series whose counts are shown at once. */
  private readonly known = new Set<string>();
  /** The first counts of new series, which are added after the next scrape. */
  private readonly held: [series: string, add: () => void][] = [];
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
    'Latency. A failed request counts with the time until it failed.',
  );
  private readonly firstToken = new CountedHistogram(
    'cliffgate_first_token_seconds',
    'Time to the first token. A failed request counts with the time until it failed.',
  );

  constructor() {
    // The registry uses only a metric's name and its `get` method, so the cast is safe.
    for (const histogram of [this.latency, this.firstToken])
      this.registry.registerMetric(histogram as unknown as Metric);
  }

  add(run: string, { phase, errors, latency, firstToken, inFlight }: MetricsSnapshot): void {
    const labels = { run, phase };
    const failed = sumOf(Object.values(errors), Number);
    for (const [outcome, count] of Object.entries({ succeeded: latency.count - failed, failed }))
      this.count([run, phase, outcome], (weight) => this.requests.inc({ ...labels, outcome }, weight * count));
    for (const kind of new Set([...USUAL_KINDS, ...Object.keys(errors)]))
      this.count([run, phase, 'kind', kind], (weight) =>
        this.errors.inc({ ...labels, kind }, weight * (errors[kind] ?? 0)),
      );
    for (const [histogram, counts] of [
      [this.latency, latency],
      [this.firstToken, firstToken],
    ] as const)
      if (counts.count > 0)
        this.count([run, phase, histogram.name], (weight) => histogram.add(labels, weight ? counts : NO_COUNTS));
    this.inFlight.set(labels, inFlight);
  }

  async scrape(): Promise<string> {
    const shown = this.held.splice(0);
    const text = await this.registry.metrics();
    this.wasScraped = true;
    for (const [series, add] of shown) {
      this.known.add(series);
      add();
    }
    return text;
  }

  /**
   * Prometheus counts only the increase between two scrapes, so it would miss the first value of a new series. Such a series
   * therefore shows 0 in one scrape. `add` is called with 0 to create the series, and with 1 to add the counts.
   */
  private count(names: string[], add: (weight: 0 | 1) => void): void {
    const series = JSON.stringify(names);
    if (!this.wasScraped) this.known.add(series);
    const isKnown = this.known.has(series);
    add(isKnown ? 1 : 0);
    if (!isKnown) this.held.push([series, () => add(1)]);
  }
}

import { entryOf, sumOf } from '../base/arrays.js';
import { formatNumber } from '../base/quantities.js';
import type { Moment, Touches } from '../schemas/result.js';
import type { MetricsSnapshot } from '../schemas/snapshot.js';
import type { Plane } from './charts/chart.js';
import { eventsAxis, sloRule, touchSeries, waitAxis } from './charts/cliff.js';
import { timeCharts } from './charts/load.js';
import { type Markup, markup, section } from './html/markup.js';
import { drawn } from './html/run.js';
import { banner } from './html/top.js';

export interface LiveRun {
  /** Its label and command. */
  name: string;
  sloMs: number;
}

/** Of a long phase, only the latest so many seconds are drawn. */
const MAX_MOMENTS = 600;
/** A phase's last pulse may be too short to have a rate. */
const MIN_WIDTH_MS = 500;
const UNMEASURED = ['warm-up', 'blast-probe', 'edge'];

/** The charts of a run so far. */
export class LiveView {
  private readonly timelines = new Map<string, Moment[]>();
  private readonly touches: Touches = {
    first: { events: [], ms: [] },
    repeat: { events: [], ms: [] },
    failed: { events: [], ms: [] },
  };
  private readonly counts = new Map<string, { sent: number; failed: number }>();
  private phase: string | undefined;
  private ofTokens = false;

  constructor(private readonly run: LiveRun) {}

  add({ phase, atMs, widthMs, latency, errors, p50Ms, p95Ms, p99Ms, touches, firstToken }: MetricsSnapshot): void {
    const [sent, failed] = [latency.count, sumOf(Object.values(errors), Number)];
    const counts = entryOf(this.counts, phase, () => ({ sent: 0, failed: 0 }));
    counts.sent += sent;
    counts.failed += failed;
    if (phase !== 'blast-heavy') this.phase = phase;
    this.ofTokens ||= firstToken.count > 0;
    if (touches) {
      for (const kind of ['first', 'repeat', 'failed'] as const)
        for (const part of ['events', 'ms'] as const) this.touches[kind][part].push(...touches[kind][part]);
    } else if (!UNMEASURED.includes(phase) && widthMs >= MIN_WIDTH_MS) {
      const timeline = entryOf(this.timelines, phase, () => []);
      const throughput = (1000 * (sent - failed)) / widthMs;
      if (timeline.push({ atMs, widthMs, sent, failed, throughput, p50Ms, p95Ms, p99Ms }) > MAX_MOMENTS)
        timeline.shift();
    }
  }

  body(): Markup {
    const { phase, touches, run } = this;
    const { sent = 0, failed = 0 } = this.counts.get(phase ?? '') ?? {};
    const why = phase
      ? `In ${phase}, ${formatNumber(sent - failed)} have succeeded and ${formatNumber(failed)} failed.`
      : 'Getting ready.';
    const events = [...touches.first.events, ...touches.failed.events];
    const sweep: Plane = {
      title: "Each user's wait against their history",
      x: eventsAxis(Math.max(0, ...events)),
      y: waitAxis({ metric: this.ofTokens ? 'ttft' : undefined }),
      height: 360,
      series: touchSeries(touches),
      rules: [sloRule(run.sloMs)],
    };
    const phases = [...this.timelines].map(([name, timeline]) => ({ name, timeline }));
    return markup`${banner({ state: 'measured', title: 'Running', why }, run.name)}${section('Over time', drawn(timeCharts(phases)))}${section('The sweep', drawn(events.length > 0 ? [sweep] : []))}`;
  }
}

import { entryOf, sumOf } from '../base/arrays.js';
import { formatNumber } from '../base/quantities.js';
import type { Moment, Touches } from '../schemas/result.js';
import type { MetricsSnapshot } from '../schemas/snapshot.js';
import type { XyChart } from './charts/chart.js';
import { eventsAxis, latencyAxis, sloRule, touchSeries } from './charts/cliff.js';
import { timeCharts } from './charts/load.js';
import { Glossary } from './glossary.js';
import { type Markup, markup, prose, section } from './html/markup.js';
import { banner } from './html/top.js';
import { chartBlocks } from './layout.js';
import { roleOf } from './phase-roles.js';

export interface LiveRun {
  /** The run's label, command and target. */
  name: string;
  sloMs: number;
}

/** A timeline has one point a second. For a long phase, only this many of the latest points are drawn. */
const MAX_MOMENTS = 600;
/** The last snapshot of a phase may cover too little time to give a rate. */
const MIN_WIDTH_MS = 500;

/** Collects the snapshots of a run that is in progress, and renders them as the body of the live page. */
export class LiveView {
  private readonly timelines = new Map<string, Moment[]>();
  private readonly touches: Touches = {
    first: { events: [], ms: [] },
    repeat: { events: [], ms: [] },
    failed: { events: [], ms: [] },
  };
  private readonly counts = new Map<string, { sent: number; failed: number }>();
  private phase: string | undefined;
  private leftMs: number | undefined;
  private measuresFirstToken = false;

  constructor(private readonly run: LiveRun) {}

  add({
    phase,
    atMs,
    widthMs,
    latency,
    errors,
    p50Ms,
    p95Ms,
    p99Ms,
    touches,
    firstToken,
    leftMs,
  }: MetricsSnapshot): void {
    const sent = latency.count;
    const failed = sumOf(Object.values(errors), Number);
    const role = roleOf(phase);
    const counts = entryOf(this.counts, phase, () => ({ sent: 0, failed: 0 }));
    counts.sent += sent;
    counts.failed += failed;
    if (!role.isBackground) {
      this.phase = phase;
      this.leftMs = leftMs;
    }
    this.measuresFirstToken ||= firstToken.count > 0;
    if (touches) {
      for (const kind of ['first', 'repeat', 'failed'] as const)
        for (const part of ['events', 'ms'] as const) this.touches[kind][part].push(...touches[kind][part]);
    } else if (!role.hasNoTimeline && widthMs >= MIN_WIDTH_MS) {
      const timeline = entryOf(this.timelines, phase, () => []);
      const throughput = (1000 * (sent - failed)) / widthMs;
      timeline.push({ atMs, widthMs, sent, failed, throughput, p50Ms, p95Ms, p99Ms });
      if (timeline.length > MAX_MOMENTS) timeline.shift();
    }
  }

  body(): Markup {
    const { phase, leftMs, touches, run } = this;
    const { sent = 0, failed = 0 } = this.counts.get(phase ?? '') ?? {};
    const left = leftMs
      ? ` The phase has ${phase === 'sweep' ? 'up to ' : ''}${Math.ceil(leftMs / 1000)} s left.`
      : leftMs === 0
        ? ' The phase is ending.'
        : '';
    const why = phase
      ? `In ${phase}, ${formatNumber(sent - failed)} have succeeded and ${formatNumber(failed)} failed.${left}`
      : 'Getting ready.';
    const events = [...touches.first.events, ...touches.failed.events];
    const sweep: XyChart = {
      title: "Latency against each user's history",
      x: eventsAxis(Math.max(0, ...events)),
      y: latencyAxis({ metric: this.measuresFirstToken ? 'ttft' : undefined }),
      height: 360,
      series: touchSeries(touches),
      rules: [sloRule(run.sloMs)],
    };
    const phases = [...this.timelines].map(([name, timeline]) => ({ name, timeline }));
    const sweepTerms = new Glossary().explain('event', 'firstTouch', 'repeat', 'slo');
    return markup`${[
      banner({ state: 'measured', title: phase ? `Running ${phase}` : 'Running', why }, run.name),
      section('Over time', chartBlocks(timeCharts(phases))),
      section('The sweep', events.length > 0 ? [...chartBlocks([sweep]), ...sweepTerms] : []),
    ]}`;
  }
}

/** The last body of the live page: the report, and where it is saved. */
export function savedReportBody(path: string, report: Markup): Markup {
  return markup`<p class="saved">The run has ended. Its report is saved as <code>${prose(path)}</code>.</p>${report}`;
}

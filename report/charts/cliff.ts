import { counted, formatMs, formatNumber, formatShare } from '../../base/quantities.js';
import type { CliffFigures, Touches } from '../../schemas/result.js';
import { showBand } from '../layout.js';
import type { Axis, ChartPoint, ChartSeries, Tone, XyChart } from './chart.js';

type CliffBand = CliffFigures['bands'][number];

/** A log axis has no zero, so users without events are drawn at this position. */
const NO_EVENTS = 0.5;

export const xOf = (events: number): number => Math.max(NO_EVENTS, events);

export function eventsAxis(heaviest: number): Axis {
  const domain: Axis['domain'] = [NO_EVENTS / 1.5, 1.5 * Math.max(10, heaviest)];
  return { label: 'Events per user', unit: ' events', log: true, zeroAt: NO_EVENTS, domain };
}

export function latencyAxis({ metric }: Pick<CliffFigures, 'metric'>): Axis {
  return { label: metric ? 'Time to the first token (ms)' : 'Latency (ms)', unit: ' ms', log: true };
}

export function sloRule(sloMs: number): NonNullable<XyChart['rules']>[number] {
  return { axis: 'y', value: sloMs, label: `SLO ${formatMs(sloMs)}` };
}

/** Returns the x range of a band: from its lowest event count to its highest, or to the heaviest user's count. */
function edgesOf({ minEvents, maxEvents }: CliffBand, heaviest: number | null): [number, number] {
  const from = minEvents > 1 ? minEvents - 0.5 : xOf(minEvents) / Math.SQRT2;
  if (maxEvents === 0) return [from, 2 * from];
  return [from, Math.max(1.3 * from, Math.min(maxEvents, heaviest ?? maxEvents) + 0.5)];
}

export function touchSeries(touches: Touches): ChartSeries[] {
  const kinds = [
    ['First touch', 0, touches.first],
    ['Repeat', 1, touches.repeat],
    ['Failed', 'bad', touches.failed],
  ] as const;
  return kinds.map(([name, tone, { events, ms }]) => ({
    name,
    tone,
    mark: 'dots',
    points: events.map((count, index): ChartPoint => [xOf(count), ms[index] ?? null]),
  }));
}

/**
 * Draws a line through the percentile of each band's first touches. The line has a gap where the percentile falls among
 * failed requests.
 */
function percentileSeries({ bands, testedUpTo, percentile }: CliffFigures, name: string, tone: Tone): ChartSeries {
  const pointOf = (band: CliffBand): ChartPoint => {
    const { samples, percentileMs } = band.first;
    const [from, to] = edgesOf(band, testedUpTo);
    const figure = `p${percentile} ${formatMs(percentileMs ?? 0)}, of ${counted(samples, 'user')}`;
    const x = band.maxEvents <= 1 ? xOf(band.maxEvents) : Math.sqrt(from * to);
    return [x, percentileMs, `${name}\n${showBand(band, testedUpTo ?? undefined)} events\n${figure}`];
  };
  return { name, tone, mark: 'line', points: bands.map(pointOf) };
}

function cliffMarks(
  { events, low, high }: CliffFigures,
  name = 'Cliff',
  tone: Tone = 'bad',
): Pick<XyChart, 'rules' | 'spans'> {
  if (events === null) return {};
  return {
    rules: [{ axis: 'x', value: xOf(events), label: `${name} ${formatNumber(events)}`, tone }],
    spans: low === null || high === null ? [] : [{ from: xOf(low), to: xOf(high) }],
  };
}

/**
 * Returns two charts with the same x axis: latency by event count, and the shares of users and traffic by event count.
 */
export function cliffCharts(cliff: CliffFigures, users: number | undefined): XyChart[] {
  const { bands, testedUpTo, touches } = cliff;
  if (bands.length === 0) return [];
  const x = eventsAxis(testedUpTo ?? 0);
  const { rules = [], spans } = cliffMarks(cliff);
  const shares = (name: string, half: 0 | 1, shareOf: (band: CliffBand) => number): ChartSeries => ({
    name,
    tone: half + 3,
    mark: 'bars',
    bars: bands.map((band) => {
      const [from, to] = edgesOf(band, testedUpTo);
      const edge = (part: number): number => from * (to / from) ** part;
      const text = `${showBand(band, testedUpTo ?? undefined)} events\n${counted(band.users, 'user')}\n${name}: ${formatShare(shareOf(band))}`;
      return [edge(0.08 + 0.42 * half), edge(0.5 + 0.42 * half), 100 * shareOf(band), text];
    }),
  });
  return [
    {
      title: `${cliff.metric ? 'Time to the first token' : 'Latency'} against each user's history`,
      x,
      y: latencyAxis(cliff),
      height: 360,
      series: [
        ...(touches ? touchSeries(touches) : []),
        percentileSeries(cliff, `First touches' p${cliff.percentile}, by band`, 2),
      ],
      rules: [sloRule(cliff.sloMs), ...rules],
      spans,
    },
    {
      title: 'Users and traffic in each band',
      x,
      y: { label: 'Share (%)', unit: '%' },
      height: 160,
      series: [
        ...(users ? [shares('Share of users', 0, (band) => band.users / users)] : []),
        shares('Share of traffic', 1, (band) => band.trafficShare),
      ],
      rules: rules.map((rule) => ({ ...rule, label: '' })),
      spans,
    },
  ];
}

/** Draws the percentile of several runs on one chart, each with its cliff. */
export function overlaidCliffs(all: { name: string; tone: Tone; cliff: CliffFigures }[]): XyChart[] {
  const runs = all.filter(({ cliff }) => cliff.bands.length > 0);
  if (!runs[0]) return [];
  const marks = runs.map(({ cliff, name, tone }) => cliffMarks(cliff, `${name}: cliff`, tone));
  return [
    {
      title: `p${runs[0].cliff.percentile} of first touches against each user's history`,
      x: eventsAxis(Math.max(...runs.map(({ cliff }) => cliff.testedUpTo ?? 0))),
      y: latencyAxis(runs[0].cliff),
      height: 360,
      series: runs.map(({ cliff, name, tone }) => percentileSeries(cliff, name, tone)),
      rules: [
        ...[...new Set(runs.map(({ cliff }) => cliff.sloMs))].map(sloRule),
        ...marks.flatMap(({ rules = [] }) => rules),
      ],
      spans: marks.flatMap(({ spans = [] }) => spans),
    },
  ];
}

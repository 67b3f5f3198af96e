import { at } from '../../base/arrays.js';
import { formatMs } from '../../base/quantities.js';
import type { BlastResult, Moment, PhaseResult, Result } from '../../schemas/result.js';
import { show } from '../layout.js';
import { roleOf } from '../phase-roles.js';
import type { Axis, BarChart, ChartPoint, ChartSeries, Tone, XyChart } from './chart.js';

const LATENCY: Axis = { label: 'Latency (ms)', unit: ' ms', log: true };
const RATE: Axis = { label: 'Requests a second', unit: '/s' };

/** Draws throughput and latency percentiles over time, with the phases side by side. */
export function timeCharts(all: Pick<PhaseResult, 'name' | 'timeline'>[]): XyChart[] {
  const phases = all.flatMap(({ name, timeline = [] }) =>
    timeline.length > 0 && !roleOf(name).isBackground ? [{ name, timeline }] : [],
  );
  const originMs = phases[0]?.timeline[0]?.atMs;
  if (originMs === undefined) return [];
  const seconds = (ms: number): number => Math.round(ms - originMs) / 1000;
  const spans = phases.map(({ name, timeline }) => {
    const last = at(timeline, timeline.length - 1);
    return { from: seconds(at(timeline, 0).atMs), to: seconds(last.atMs + last.widthMs), label: name };
  });
  const x: Axis = { label: 'Seconds from the start of load', unit: ' s', domain: [0, spans.at(-1)?.to ?? 0] };
  const line = (name: string, tone: Tone, valueIn: (moment: Moment) => number | null): ChartSeries => ({
    name,
    tone,
    mark: 'line',
    points: phases.flatMap(({ timeline }, index): ChartPoint[] => [
      ...timeline.map((moment): ChartPoint => [seconds(moment.atMs + moment.widthMs / 2), valueIn(moment)]),
      [at(spans, index).to, null],
    ]),
  });
  const failing = new Set(
    phases.flatMap(({ timeline }) => (timeline.some(({ failed }) => failed > 0) ? timeline : [])),
  );
  const hasFailures = failing.size > 0;
  const failures = line('Failed', 'bad', (moment) =>
    failing.has(moment) ? Number(((1000 * moment.failed) / moment.widthMs).toPrecision(4)) : null,
  );
  return [
    {
      title: `Throughput${hasFailures ? ' and failures' : ', with no failures'}`,
      x,
      y: RATE,
      height: 220,
      spans,
      series: [line('Succeeded', 0, ({ throughput }) => throughput), ...(hasFailures ? [failures] : [])],
    },
    {
      title: `Percentiles${hasFailures ? ', with gaps where they fall among failed requests' : ''}`,
      x,
      y: LATENCY,
      height: 260,
      spans,
      series: (['p50', 'p95', 'p99'] as const).map((name, tone) => line(name, tone, (moment) => moment[`${name}Ms`])),
    },
  ];
}

/** Draws throughput and p95 against the load, with one line for each run that is a ramp. */
export function rampCharts(runs: { name: string; tone: Tone; result: Result }[]): XyChart[] {
  const all = runs.filter(({ result }) => result.capacity && result.phases.length > 0);
  return (['concurrency', 'rate'] as const).flatMap((kind) => {
    const ramps = all.filter(({ result }) => at(result.phases, 0).load[kind] !== undefined);
    const x: Axis =
      kind === 'rate'
        ? { ...RATE, label: 'Requests offered a second', log: true }
        : { label: 'Requests in flight', unit: ' in flight', log: true };
    const rules = ramps.flatMap(({ name, tone, result: { phases, capacity } }) => {
      const value = phases.find((phase) => phase.name === capacity?.peakPhase)?.load[kind];
      const word = capacity?.status === 'saturated' ? 'saturates' : 'peak so far';
      return value === undefined
        ? []
        : [{ axis: 'x' as const, value, label: `${runs.length > 1 ? `${name}: ` : ''}${word}`, tone }];
    });
    const chart = (title: string, y: Axis, valueIn: (phase: PhaseResult) => number | null): XyChart => ({
      title,
      x,
      y,
      height: 240,
      rules,
      series: ramps.map(({ name, tone, result }) => ({
        name: runs.length > 1 ? name : title,
        tone,
        mark: 'steps',
        points: result.phases.map((phase) => [phase.load[kind] ?? 1, valueIn(phase)]),
      })),
    });
    return ramps.length === 0
      ? []
      : [
          chart('Throughput', RATE, ({ throughput }) => throughput),
          chart('p95 latency', LATENCY, ({ intervals }) => intervals.p95.observed),
        ];
  });
}

export function blastCharts({ lightAloneP95Ms: alone, lightMixedP95Ms: mixed, censored }: BlastResult): BarChart[] {
  if (alone === null || mixed === null) return [];
  const rows = [
    { label: 'Alone', value: alone, text: formatMs(alone) },
    {
      label: 'With heavy users',
      value: mixed,
      text: censored ? `over 5% fail; longest wait ${formatMs(mixed)}` : formatMs(mixed),
      tone: 1,
    },
  ];
  return [{ title: "Light users' p95", x: { label: 'ms', unit: ' ms' }, rows }];
}

export function timingCharts(title: string, timingsMs: Record<string, number> | undefined): BarChart[] {
  const rows = Object.entries(timingsMs ?? {}).map(([label, value]) => ({ label, value, text: show(value, 'ms') }));
  return rows.length === 0 ? [] : [{ title, x: { label: 'Mean ms per request', unit: ' ms' }, rows }];
}

/** Draws the stages of a request as the client timed them. This needs no Server-Timing header from the service. */
export function stageCharts(transport: Result['transport'], phase: PhaseResult | undefined): BarChart[] {
  if (!phase?.firstByteMs || phase.censoredPercentiles.includes('p50')) return [];
  const stages = {
    'Connecting, once for each connection': transport?.connectMs?.p50,
    'TLS, once for each connection': transport?.tlsMs?.p50,
    'To the first byte': phase.firstByteMs.p50,
    'The whole latency': phase.latencyMs.p50,
  };
  const rows = Object.entries(stages).flatMap(([label, value]) =>
    value ? [{ label, value, text: formatMs(value) }] : [],
  );
  return [{ title: `As the client saw it, in ${phase.name}`, x: { label: 'Median ms', unit: ' ms' }, rows }];
}

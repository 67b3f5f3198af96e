import { at } from '../../base/arrays.js';
import type { PhaseResult, Result, Unit } from '../../schemas/result.js';

/** Infinite where it falls among failures, or lies beyond what was tested. */
export interface Figure {
  observed: number;
  low: number;
  high: number;
  /** Said in place of a value that is not one. */
  words?: string;
}

export interface Metric {
  name: string;
  unit: Unit;
  higherIsBetter?: boolean;
  /** A smaller difference, as a share or in the unit, is noise whatever the bounds say. */
  resolution?: { share?: number; amount?: number };
  of(result: Result): Figure | undefined;
}

type Interval = PhaseResult['intervals']['p95'];

const INFINITE = Number.POSITIVE_INFINITY;
/** Timers fire in whole milliseconds. And from one run to the next, a figure drifts by more than its own bounds show. */
const [TIME, DRIFT] = [{ amount: 1, share: 0.1 }, { share: 0.1 }];
const Z = 1.645;

function latencyOf(interval: Interval | undefined, censored: boolean | undefined): Figure | undefined {
  if (!interval || (interval.observed === null && !censored)) return undefined;
  const { observed, low, high } = interval;
  return {
    observed: observed ?? INFINITE,
    low: low ?? INFINITE,
    high: high ?? INFINITE,
    words: censored ? 'among failed requests' : undefined,
  };
}

/** Wilson's bounds. */
function failuresOf({ failed, sent }: PhaseResult): Figure {
  const centre = (failed + Z ** 2 / 2) / (sent + Z ** 2);
  const spread = (Z * Math.sqrt((failed * (sent - failed)) / sent + Z ** 2 / 4)) / (sent + Z ** 2);
  return { observed: failed / sent, low: failed === 0 ? 0 : centre - spread, high: Math.min(1, centre + spread) };
}

function cliffOf({ cliff }: Result): Figure | undefined {
  if (cliff?.status === 'everywhere') return { observed: 0, low: 0, high: 0, words: 'every user breaches' };
  const tested = cliff?.testedUpTo ?? 0;
  if (cliff?.status === 'none')
    return { observed: INFINITE, low: tested, high: INFINITE, words: `none up to ${tested.toLocaleString('en-US')}` };
  if (cliff?.status !== 'found' || cliff.events === null) return undefined;
  return { observed: cliff.events, low: cliff.low ?? 0, high: cliff.high ?? INFINITE };
}

/** Only a ramp or a fixed concurrency shows what a service can do. Where the generator set the pace, it may do more. */
function peakOf({ phases, capacity }: Result, isCandidate: (phase: PhaseResult) => boolean): Figure | undefined {
  const [best] = phases.filter(isCandidate).sort((a, b) => (b.throughput ?? 0) - (a.throughput ?? 0));
  if (!best) return undefined;
  const { observed, low, high } = best.intervals.throughput;
  const isFloor = best.generator.saturated || capacity?.status === 'ceiling';
  return { observed: observed ?? 0, low: low ?? 0, high: isFloor ? INFINITE : (high ?? INFINITE) };
}

/** The phase that all runs have with the same load: the main one, or else the highest step of their ramps. */
export function sharedPhase(results: Result[]): string | undefined {
  const isShared = ({ name, load }: PhaseResult): boolean =>
    results.every(({ phases }) =>
      phases.some(
        (other) => other.name === name && other.sent > 0 && JSON.stringify(other.load) === JSON.stringify(load),
      ),
    );
  const shared = (results[0]?.phases ?? []).filter(
    (phase) => phase.throughput !== null && !/^(edge|blast-)/.test(phase.name) && isShared(phase),
  );
  return (shared.find(({ name }) => name === 'peak') ?? shared.at(-1))?.name;
}

export function metricsFor(shared: string | undefined, areRamps: boolean): Metric[] {
  const inPhase = (name: string, unit: Unit, of: (phase: PhaseResult) => Figure | undefined): Metric => ({
    name: `${name}${shared === 'main' ? '' : ` in ${shared}`}`,
    unit,
    resolution: unit === 'ms' ? TIME : DRIFT,
    of({ phases }) {
      const phase = phases.find((one) => one.name === shared);
      return phase && of(phase);
    },
  });
  const ofJob = (name: string, unit: Unit, key: 'durationMs' | 'peakMemoryBytes'): Metric => ({
    name,
    unit,
    resolution: DRIFT,
    of: ({ batch }) =>
      batch?.exitCode === 0 && batch[key] ? { observed: batch[key], low: batch[key], high: batch[key] } : undefined,
  });
  return [
    { name: 'Cliff', unit: 'events', higherIsBetter: true, resolution: DRIFT, of: cliffOf },
    {
      name: 'Peak throughput',
      unit: 'perSecond',
      higherIsBetter: true,
      resolution: DRIFT,
      of: (result) => peakOf(result, ({ name, load }) => areRamps || (name === shared && load.rate === undefined)),
    },
    ...(['p50', 'p95'] as const).map((name) =>
      inPhase(`${name} latency`, 'ms', ({ intervals, censoredPercentiles }) =>
        latencyOf(intervals[name], censoredPercentiles.includes(name)),
      ),
    ),
    inPhase('p95 time to the first token', 'ms', ({ stream }) =>
      latencyOf(stream?.ttftP95, stream?.censoredPercentiles.includes('ttft.p95')),
    ),
    inPhase('Failed requests', 'share', failuresOf),
    ofJob("The job's time", 'ms', 'durationMs'),
    ofJob("The job's peak memory", 'bytes', 'peakMemoryBytes'),
  ];
}

/** Repeats of one configuration: their median, within bounds that hold them all. */
export function combined(figures: Figure[]): Figure | undefined {
  if (figures.length === 0) return undefined;
  const values = figures.map(({ observed }) => observed).sort((a, b) => a - b);
  const observed = (at(values, (values.length - 1) >> 1) + at(values, values.length >> 1)) / 2;
  return {
    observed,
    low: Math.min(...figures.map(({ low }) => low)),
    high: Math.max(...figures.map(({ high }) => high)),
    words: figures.find((figure) => figure.observed === observed)?.words,
  };
}

/** Whether one figure is better than another by more than noise. */
export function beats({ higherIsBetter, resolution = {} }: Metric, a: Figure, b: Figure): boolean {
  const [lower, upper] = higherIsBetter ? [b, a] : [a, b];
  const { share = 0, amount = 0 } = resolution;
  return lower.high < upper.low && upper.observed > Math.max(lower.observed * (1 + share), lower.observed + amount);
}

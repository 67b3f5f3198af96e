import { at } from '../../base/arrays.js';
import type { PhaseResult, Result, Unit } from '../../schemas/result.js';
import { isLoadPhase, roleOf } from '../phase-roles.js';

/**
 * A measured value with its bounds. A number is infinite if it falls among failed requests, or lies beyond what was
 * tested.
 */
export interface Estimate {
  observed: number;
  low: number;
  high: number;
  /** The text that is shown instead of the number, if the number is not a real measurement. */
  words?: string;
}

export interface ComparedMetric {
  name: string;
  unit: Unit;
  higherIsBetter?: boolean;
  /** A comparison leads with the figure that has the highest priority. */
  priority?: number;
  /**
   * A difference smaller than this `share`, or than this `amount` in the metric's unit, is noise whatever the bounds
   * say.
   */
  resolution?: { share?: number; amount?: number };
  of(result: Result): Estimate | undefined;
}

export interface Ranking {
  metric: ComparedMetric;
  /** One entry for each configuration, in the same order. */
  entries: { figure?: Estimate; rank?: 'best' | 'within noise' | 'worse' }[];
}

type StoredInterval = PhaseResult['intervals']['p95'];

const INFINITE = Number.POSITIVE_INFINITY;
/** From one run to the next, a value drifts by more than its own bounds show. */
const RUN_TO_RUN_NOISE = { share: 0.1 };
/** A latency is also uncertain by 1 ms, because timers fire in whole milliseconds. */
const LATENCY_NOISE = { ...RUN_TO_RUN_NOISE, amount: 1 };
/** The normal quantile for a one-sided 95% bound. */
const Z = 1.645;

function latencyOf(interval: StoredInterval | undefined, censored: boolean | undefined): Estimate | undefined {
  if (!interval || (interval.observed === null && !censored)) return undefined;
  const { observed, low, high } = interval;
  return {
    observed: observed ?? INFINITE,
    low: low ?? INFINITE,
    high: high ?? INFINITE,
    words: censored ? 'among failed requests' : undefined,
  };
}

/** Returns the share of failed requests, with the bounds of Wilson's score interval. */
function failuresOf({ failed, sent }: PhaseResult): Estimate {
  const centre = (failed + Z ** 2 / 2) / (sent + Z ** 2);
  const spread = (Z * Math.sqrt((failed * (sent - failed)) / sent + Z ** 2 / 4)) / (sent + Z ** 2);
  return { observed: failed / sent, low: failed === 0 ? 0 : centre - spread, high: Math.min(1, centre + spread) };
}

function cliffOf({ cliff }: Result): Estimate | undefined {
  if (cliff?.status === 'everywhere') return { observed: 0, low: 0, high: 0, words: 'every user breaches' };
  const tested = cliff?.testedUpTo ?? 0;
  if (cliff?.status === 'none')
    return { observed: INFINITE, low: tested, high: INFINITE, words: `none up to ${tested.toLocaleString('en-US')}` };
  if (cliff?.status !== 'found' || cliff.events === null) return undefined;
  return { observed: cliff.events, low: cliff.low ?? 0, high: cliff.high ?? INFINITE };
}

/**
 * Returns the highest throughput among the candidate phases. Only a ramp or a fixed concurrency shows what a service
 * can do. If the load generator or the ramp's ceiling was the limit, the value has no upper bound.
 */
function peakOf({ phases, capacity }: Result, isCandidate: (phase: PhaseResult) => boolean): Estimate | undefined {
  const [best] = phases.filter(isCandidate).sort((a, b) => (b.throughput ?? 0) - (a.throughput ?? 0));
  if (!best) return undefined;
  const { observed, low, high } = best.intervals.throughput;
  const isLowerBound = best.generator.saturated || capacity?.status === 'ceiling';
  return { observed: observed ?? 0, low: low ?? 0, high: isLowerBound ? INFINITE : (high ?? INFINITE) };
}

/**
 * Chooses a load phase that all runs have with the same load. It prefers the main phase, and otherwise takes the last
 * one, which in a ramp is the highest step.
 */
export function sharedPhase(results: Result[]): string | undefined {
  const isShared = ({ name, load }: PhaseResult): boolean =>
    results.every(({ phases }) =>
      phases.some(
        (other) => other.name === name && other.sent > 0 && JSON.stringify(other.load) === JSON.stringify(load),
      ),
    );
  const shared = (results[0]?.phases ?? []).filter((phase) => isLoadPhase(phase) && isShared(phase));
  return (shared.find(({ name }) => roleOf(name).isMain) ?? shared.at(-1))?.name;
}

/** Lists the metrics by which runs are compared. `shared` names the phase whose latencies and failures count. */
export function metricsFor(shared: string | undefined, areRamps: boolean): ComparedMetric[] {
  const inPhase = (name: string, unit: Unit, of: (phase: PhaseResult) => Estimate | undefined): ComparedMetric => ({
    name: `${name}${shared === 'main' ? '' : ` in ${shared}`}`,
    unit,
    resolution: unit === 'ms' ? LATENCY_NOISE : RUN_TO_RUN_NOISE,
    of({ phases }) {
      const phase = phases.find((one) => one.name === shared);
      return phase && of(phase);
    },
  });
  const ofJob = (name: string, unit: Unit, key: 'durationMs' | 'peakMemoryBytes'): ComparedMetric => ({
    name,
    unit,
    resolution: RUN_TO_RUN_NOISE,
    of: ({ batch }) =>
      batch?.exitCode === 0 && batch[key] ? { observed: batch[key], low: batch[key], high: batch[key] } : undefined,
  });
  return [
    { name: 'Cliff', unit: 'events', higherIsBetter: true, resolution: RUN_TO_RUN_NOISE, of: cliffOf },
    {
      name: 'Peak throughput',
      unit: 'perSecond',
      higherIsBetter: true,
      resolution: RUN_TO_RUN_NOISE,
      of: (result) => peakOf(result, ({ name, load }) => areRamps || (name === shared && load.rate === undefined)),
    },
    ...(['p50', 'p95'] as const).map((name) => ({
      ...inPhase(`${name} latency`, 'ms', ({ intervals, censoredPercentiles }) =>
        latencyOf(intervals[name], censoredPercentiles.includes(name)),
      ),
      priority: Number(name === 'p95'),
    })),
    {
      ...inPhase('p95 time to the first token', 'ms', ({ stream }) =>
        latencyOf(stream?.ttftP95, stream?.censoredPercentiles.includes('ttft.p95')),
      ),
      priority: 2,
    },
    inPhase('Failed requests', 'share', failuresOf),
    ofJob("The job's time", 'ms', 'durationMs'),
    ofJob("The job's peak memory", 'bytes', 'peakMemoryBytes'),
  ];
}

/** Combines the repeats of one configuration into their median, with bounds that contain the bounds of every repeat. */
export function combined(figures: Estimate[]): Estimate | undefined {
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

/** Whether `a` is better than `b` by more than noise. */
export function beats({ higherIsBetter, resolution = {} }: ComparedMetric, a: Estimate, b: Estimate): boolean {
  const lower = higherIsBetter ? b : a;
  const upper = higherIsBetter ? a : b;
  const { share = 0, amount = 0 } = resolution;
  return lower.high < upper.low && upper.observed > Math.max(lower.observed * (1 + share), lower.observed + amount);
}

import { sampleStandardDeviation } from 'simple-statistics';
import { at, sumOf } from '../../../base/arrays.js';
import type { PhaseRun } from '../../load/session.js';
import type { Windows } from '../windows.js';
import { type Interval, quantileInterval, shareInterval } from './binomial.js';
import { tQuantile } from './quantiles.js';

// Latencies in a queue are correlated: a slow request makes the next one slow. Bounds that assume independent samples
// are then far too narrow. So a phase is cut into consecutive blocks of time, and the bounds are widened by how much the
// blocks differ. bench/calibrate.ts measures the error rates that the constants below give.
//
// In every function, `scale` predicts the result for a run that is that many times as long.

const BLOCKS = 10;
const STANDARD_ERRORS = 4;
/** A queue's state persists for many times its latency. Blocks shorter than this many latencies are not independent. */
const LATENCIES_PER_BLOCK = 30;
/**
 * One pause in a fast service can make blocks differ a hundredfold. So no bound is widened past this many times the
 * maximum latency.
 */
const BEYOND_MAX = 5;

type MeasuredPhase = Pick<PhaseRun, 'recorder' | 'durationMs'> &
  Partial<Pick<PhaseRun, 'load' | 'whole' | 'timed' | 'isStep' | 'isPartial'>>;
type TimeBlock = ReturnType<Windows['blocks']>[number];

const blocksByPhase = new WeakMap<MeasuredPhase, TimeBlock[]>();

/** Cuts a phase into consecutive blocks of time. The blocks are cached. */
export function blocksOf(phase: MeasuredPhase): TimeBlock[] {
  const blocks = blocksByPhase.get(phase) ?? phase.recorder.windows.blocks(phase.durationMs, BLOCKS);
  blocksByPhase.set(phase, blocks);
  return blocks;
}

function standardError(values: number[]): number {
  return values.length < 2 ? 0 : sampleStandardDeviation(values) / Math.sqrt(values.length);
}

/**
 * The quantile of each block, in ascending order. If a block's quantile falls among its failed requests, the block's
 * maximum latency is used instead.
 */
function blockQuantiles(phase: MeasuredPhase, quantile: number): number[] {
  return blocksOf(phase)
    .filter(({ histogram }) => histogram.count > 0)
    .map(({ histogram }) => Math.max(0.001, Math.min(histogram.quantileMs(quantile), histogram.maxMs)))
    .sort((a, b) => a - b);
}

/** The number of blocks that together count as one independent observation. It is between 1 and `BLOCKS`. */
function blocksPerObservation({ recorder, timed, durationMs }: MeasuredPhase, scale = 1): number {
  const { total } = timed?.recorder ?? recorder;
  const memoryMs = LATENCIES_PER_BLOCK * Math.min(total.quantileMs(0.95), total.maxMs);
  return Math.min(BLOCKS, Math.max(1, memoryMs / ((scale * durationMs) / BLOCKS)));
}

/**
 * The factor by which the quantile of a much longer run could differ. It is near 1 for a steady service, however slow.
 */
function margin(phase: MeasuredPhase, quantile: number, scale = 1): number {
  const error = standardError(blockQuantiles(phase, quantile).map(Math.log));
  return Math.exp(STANDARD_ERRORS * error * Math.sqrt(blocksPerObservation(phase, scale) / scale));
}

/**
 * The latency that the quantile reaches or exceeds in nine blocks out of ten. The true quantile is taken to be at least
 * this high, however much the slower blocks differ.
 */
function floorMs(phase: MeasuredPhase, quantile: number): number {
  const quantiles = blockQuantiles(phase, quantile);
  return quantiles.length < 2 ? 0 : at(quantiles, Math.floor(quantiles.length / BLOCKS));
}

/** The bounds on a latency quantile, widened by how much the blocks differ. */
export function latencyInterval(phase: MeasuredPhase, quantile: number, scale = 1): Interval {
  const { observed, low, high } = quantileInterval(phase.recorder.total, quantile, scale);
  const factor = margin(phase, quantile, scale);
  return {
    observed,
    low: Math.min(low, Math.max(observed / factor, floorMs(phase, quantile))),
    high: Math.max(high, Math.min(observed * factor, BEYOND_MAX * phase.recorder.total.maxMs)),
  };
}

/**
 * The bounds on the error rate. Only the high bound is widened, because failures that came in a burst still happened.
 */
export function errorInterval(phase: MeasuredPhase, scale = 1): Interval {
  const { total, sent } = phase.recorder;
  const interval = shareInterval(total.failed * scale, sent * scale);
  const shares = blocksOf(phase).flatMap(({ histogram }) =>
    histogram.count > 0 ? [histogram.failed / histogram.count] : [],
  );
  const spread =
    shares.length < 2 ? 0 : (tQuantile(0.95, shares.length - 1) * standardError(shares)) / Math.sqrt(scale);
  return { ...interval, high: Math.min(1, Math.max(interval.high, interval.observed + spread)) };
}

/**
 * The bounds on the share of requests over `limitMs`. "At most `allowed` of the requests are over the limit" says the
 * same as a percentile, so it gets that percentile's margin.
 */
export function breachInterval(phase: MeasuredPhase, limitMs: number, allowed: number, scale = 1): Interval {
  const { total } = phase.recorder;
  const { observed, low, high } = shareInterval(total.breaches(limitMs) * scale, total.count * scale);
  const factor = margin(phase, 1 - allowed, scale);
  const shareOver = (ms: number): number => total.breaches(ms) / total.count;
  const certain = floorMs(phase, 1 - allowed) > limitMs;
  return {
    observed,
    low: certain ? low : Math.min(low, shareOver(limitMs * factor)),
    high: limitMs > BEYOND_MAX * total.maxMs ? high : Math.max(high, shareOver(limitMs / factor)),
  };
}

function countedRate(phase: MeasuredPhase): number {
  return (1000 * sumOf(blocksOf(phase), (block) => block.finished)) / phase.durationMs;
}

/**
 * Corrects the throughput of a fixed concurrency whose requests finish in waves. A phase that ends just after a wave
 * would count too high a rate, so the rate is capped at the concurrency divided by the quickest response time.
 */
function waveFactor(phase: MeasuredPhase): number {
  const maxRate = (1000 * (phase.load?.concurrency ?? Infinity)) / phase.recorder.windows.quickestMs;
  return Math.min(1, maxRate / countedRate(phase)) || 1;
}

/**
 * The bounds on successes per second. Only requests that ended while load was offered are counted, so that one late
 * response cannot lower the rate.
 */
export function throughputInterval(phase: MeasuredPhase, scale = 1): Interval {
  const journeys = phase.isStep ? phase.whole?.recorder.total : undefined;
  // A late step of a journey still runs long after the phase has ended, so its rate is derived from the journeys' rate.
  if (phase.whole && journeys && journeys.succeeded > journeys.failed) {
    const perJourney = phase.recorder.total.succeeded / journeys.succeeded;
    const { observed, low, high } = throughputInterval(phase.whole, scale);
    return { observed: perJourney * observed, low: perJourney * low, high: perJourney * high };
  }
  const blocks = blocksOf(phase);
  const observed = phase.recorder.sent === 0 ? Number.NaN : countedRate(phase) * waveFactor(phase.whole ?? phase);
  const rates = blocks.map((block) => (1000 * block.finished) / block.widthMs);
  const spread =
    rates.length < 2 ? observed : (tQuantile(0.95, rates.length - 1) * standardError(rates)) / Math.sqrt(scale);
  return { observed, low: Math.max(0, observed - spread), high: phase.isPartial ? Infinity : observed + spread };
}

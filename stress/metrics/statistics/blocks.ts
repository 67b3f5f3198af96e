import tQuantile from '@stdlib/stats-base-dists-t-quantile';
import { sampleStandardDeviation } from 'simple-statistics';
import { at, sumOf } from '../../../base/arrays.js';
import type { PhaseRun } from '../../load/session.js';
import type { Windows } from '../windows.js';
import { type Interval, quantileInterval, shareInterval } from './binomial.js';

// Latencies in a queue are correlated: a slow request makes the next one slow. Bounds that take samples for
// independent are then far too narrow, so they are widened by how much consecutive blocks of the phase differ.
// bench/calibrate.ts measures the error rates that these constants give.

const BLOCKS = 10;
const STANDARD_ERRORS = 4;
/** A queue forgets its past over many times its own latency. Shorter blocks than this are not independent. */
const LATENCIES_PER_BLOCK = 30;
/** One hiccup in a fast service makes blocks differ a hundredfold. No bound is widened past this many times the maximum. */
const BEYOND_MAX = 5;

type Phase = Pick<PhaseRun, 'recorder' | 'durationMs'> &
  Partial<Pick<PhaseRun, 'load' | 'whole' | 'timed' | 'isStep' | 'isPartial'>>;
type Block = ReturnType<Windows['blocks']>[number];

const blocksByPhase = new WeakMap<Phase, Block[]>();

export function blocksOf(phase: Phase): Block[] {
  const blocks = blocksByPhase.get(phase) ?? phase.recorder.windows.blocks(phase.durationMs, BLOCKS);
  blocksByPhase.set(phase, blocks);
  return blocks;
}

function standardError(values: number[]): number {
  return values.length < 2 ? 0 : sampleStandardDeviation(values) / Math.sqrt(values.length);
}

/** Each block's quantile, rising. Where it falls among failures, the block's longest wait stands in for it. */
function blockQuantiles(phase: Phase, quantile: number): number[] {
  return blocksOf(phase)
    .filter(({ histogram }) => histogram.count > 0)
    .map(({ histogram }) => Math.max(0.001, Math.min(histogram.quantileMs(quantile), histogram.maxMs)))
    .sort((a, b) => a - b);
}

/** How many blocks it takes to make one independent observation, from 1 to all of them. */
function blocksPerObservation({ recorder, timed, durationMs }: Phase, scale = 1): number {
  const { total } = timed?.recorder ?? recorder;
  const memoryMs = LATENCIES_PER_BLOCK * Math.min(total.quantileMs(0.95), total.maxMs);
  return Math.min(BLOCKS, Math.max(1, memoryMs / ((scale * durationMs) / BLOCKS)));
}

/** The factor by which a quantile of a much longer run could differ. Near 1 for a steady service, however slow. */
function margin(phase: Phase, quantile: number, scale = 1): number {
  const error = standardError(blockQuantiles(phase, quantile).map(Math.log));
  return Math.exp(STANDARD_ERRORS * error * Math.sqrt(blocksPerObservation(phase, scale) / scale));
}

/** A quantile that nine blocks of ten reach is not in doubt, however much they differ above it. */
function floorMs(phase: Phase, quantile: number): number {
  const quantiles = blockQuantiles(phase, quantile);
  return quantiles.length < 2 ? 0 : at(quantiles, Math.floor(quantiles.length / BLOCKS));
}

/** In each of these, `scale` asks what the interval would be after a run that many times as long. */
export function latencyInterval(phase: Phase, quantile: number, scale = 1): Interval {
  const { observed, low, high } = quantileInterval(phase.recorder.total, quantile, scale);
  const factor = margin(phase, quantile, scale);
  return {
    observed,
    low: Math.min(low, Math.max(observed / factor, floorMs(phase, quantile))),
    high: Math.max(high, Math.min(observed * factor, BEYOND_MAX * phase.recorder.total.maxMs)),
  };
}

/** Failures that happened are not in doubt for having come together, so only the high bound is widened. */
export function errorInterval(phase: Phase, scale = 1): Interval {
  const { total, sent } = phase.recorder;
  const interval = shareInterval(total.failed * scale, sent * scale);
  const shares = blocksOf(phase).flatMap(({ histogram }) =>
    histogram.count > 0 ? [histogram.failed / histogram.count] : [],
  );
  const spread =
    shares.length < 2 ? 0 : (tQuantile(0.95, shares.length - 1) * standardError(shares)) / Math.sqrt(scale);
  return { ...interval, high: Math.min(1, Math.max(interval.high, interval.observed + spread)) };
}

/** "At most `allowed` of requests over the limit" says the same as a percentile, and gets the same margin. */
export function breachInterval(phase: Phase, limitMs: number, allowed: number, scale = 1): Interval {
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

function countedRate(phase: Phase): number {
  return (1000 * sumOf(blocksOf(phase), (block) => block.finished)) / phase.durationMs;
}

/** Requests that leave in waves would be counted whole in a phase that ends in the middle of one. This undoes that. */
function waveFactor(phase: Phase): number {
  const most = (1000 * (phase.load?.concurrency ?? Infinity)) / phase.recorder.windows.quickestMs;
  return Math.min(1, most / countedRate(phase)) || 1;
}

/** Successes a second, of those that ended while load was offered, so that one straggler cannot dilute it. */
export function throughputInterval(phase: Phase, scale = 1): Interval {
  const journeys = phase.isStep ? phase.whole?.recorder.total : undefined;
  // A late step of a journey goes on long after the phase, so its rate is taken from that of the journeys.
  if (phase.whole && journeys && journeys.succeeded > journeys.failed) {
    const each = phase.recorder.total.succeeded / journeys.succeeded;
    const { observed, low, high } = throughputInterval(phase.whole, scale);
    return { observed: each * observed, low: each * low, high: each * high };
  }
  const blocks = blocksOf(phase);
  const observed = phase.recorder.sent === 0 ? Number.NaN : countedRate(phase) * waveFactor(phase.whole ?? phase);
  const rates = blocks.map((block) => (1000 * block.finished) / block.widthMs);
  const spread =
    rates.length < 2 ? observed : (tQuantile(0.95, rates.length - 1) * standardError(rates)) / Math.sqrt(scale);
  return { observed, low: Math.max(0, observed - spread), high: phase.isPartial ? Infinity : observed + spread };
}

import { at, floatAt } from '../../../base/arrays.js';
import type { Histogram } from '../../../base/histogram.js';
import { randomOf } from '../../../values/random.js';
import { PAIRED_RISK, type RatioEstimate } from './ratio.js';

// The p95 of a short block is close to its maximum, so no average of those is the p95 of a phase. This file compares the
// p95 of all requests. Its bounds come from a bootstrap that draws whole pairs, because one block's requests are alike.

/** The latencies of one block's successful requests, in narrow bins. */
export type Latencies = { ms: number; count: number }[];

/** Each bin is this many times as wide as the one before. */
const BIN_GROWTH = 1.005;
const RESAMPLES = 1000;
/** With fewer pairs, the resamples are too alike to give bounds. */
const MIN_PAIRS = 8;
const TAIL_SHARE = 0.05;

export function latenciesOf(histogram: Histogram | undefined): Latencies {
  const packed = histogram?.pack().packedCounts ?? new Float64Array();
  const bins = new Map<number, Latencies[number]>();
  for (let index = 0; index < packed.length; index += 2) {
    const ms = floatAt(packed, index) / 1000;
    const bin = Math.round(Math.log(ms) / Math.log(BIN_GROWTH));
    bins.set(bin, { ms, count: (bins.get(bin)?.count ?? 0) + floatAt(packed, index + 1) });
  }
  return [...bins.values()];
}

/** Returns a function that gives the p95 when each block is counted as often as its weight says. */
function weightedP95(blocks: Latencies[]): (weights: Float64Array) => number {
  const sizes = blocks.map((bins) => bins.reduce((sum, { count }) => sum + count, 0));
  const slowestFirst = blocks
    .flatMap((bins, block) => bins.map((bin) => ({ ...bin, block })))
    .sort((a, b) => b.ms - a.ms);
  return (weights) => {
    let above = TAIL_SHARE * sizes.reduce((sum, size, block) => sum + size * floatAt(weights, block), 0) + 1e-9;
    for (const { ms, count, block } of slowestFirst) {
      above -= count * floatAt(weights, block);
      if (above < 0) return ms;
    }
    return Number.NaN;
  };
}

export function p95RatioOf(pairs: { candidate: Latencies; current: Latencies }[]): RatioEstimate {
  const ofCandidate = weightedP95(pairs.map((pair) => pair.candidate));
  const ofCurrent = weightedP95(pairs.map((pair) => pair.current));
  const weights = new Float64Array(pairs.length).fill(1);
  const [candidate, current] = [ofCandidate(weights), ofCurrent(weights)];
  const observed = candidate / current;
  if (pairs.length < MIN_PAIRS) return { candidate, current, ratio: { observed, low: 0, high: Infinity } };
  const random = randomOf(0, 'bootstrap');
  const ratios = Float64Array.from({ length: RESAMPLES }, () => {
    weights.fill(0);
    for (const _ of pairs) {
      const drawn = Math.floor(random() * pairs.length);
      weights[drawn] = floatAt(weights, drawn) + 1;
    }
    return ofCandidate(weights) / ofCurrent(weights);
  }).sort();
  const outside = Math.floor(PAIRED_RISK * RESAMPLES) - 1;
  return {
    candidate,
    current,
    ratio: { observed, low: at(ratios, outside), high: at(ratios, RESAMPLES - 1 - outside) },
  };
}

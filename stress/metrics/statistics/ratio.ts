import { mean, median } from 'simple-statistics';
import { at, sumOf } from '../../../base/arrays.js';
import { evenSampleOf } from '../../../base/quantiles.js';
import type { Interval } from './binomial.js';
import { tQuantile } from './quantiles.js';

// Estimates the difference between two services from pairs of measurements. Both halves of a pair are taken at nearly
// the same time, so the machine's speed cancels out of their ratio. The side that goes second may gain from a shared
// cache. So the pairs form two groups by their order, and the groups count equally, as in a crossover trial.

export interface Pair {
  candidate: number;
  current: number;
  isCandidateFirst: boolean;
}

/** Each bound is one-sided. A gate makes over a dozen comparisons, so each takes a smaller risk than a check does. */
export const PAIRED_RISK = 0.01;
/** The normal quantile for that risk. */
const Z = 2.326;
/** The median looks at every combination of two groups, so a larger group is sampled. */
const MAX_GROUP = 500;

const UNBOUNDED = { low: Number.NEGATIVE_INFINITY, high: Number.POSITIVE_INFINITY };

type Groups = [number[], number[]];

function groupsOf(pairs: Pair[], differenceOf: (pair: Pair) => number): Groups {
  const inOrder = (isFirst: boolean): number[] =>
    pairs.filter((pair) => pair.isCandidateFirst === isFirst).map(differenceOf);
  return [inOrder(true), inOrder(false)];
}

/** The mean of the two groups' means, with Student's bounds. */
function meanInterval(groups: Groups): Interval {
  if (groups.some(({ length }) => length === 0)) return { observed: Number.NaN, ...UNBOUNDED };
  const means = groups.map((group) => mean(group));
  const observed = mean(means);
  const freedom = sumOf(groups, ({ length }) => length - 1);
  if (freedom < 2) return { observed, ...UNBOUNDED };
  const squares = sumOf(groups.entries(), ([index, group]) => sumOf(group, (value) => (value - at(means, index)) ** 2));
  const error = Math.sqrt((squares / freedom) * sumOf(groups, ({ length }) => 1 / length)) / 2;
  const spread = tQuantile(1 - PAIRED_RISK, freedom) * error;
  return { observed, low: observed - spread, high: observed + spread };
}

/** The Hodges-Lehmann estimate, with the bounds of the Mann-Whitney test. A few disturbed pairs do not move it. */
function medianInterval(groups: Groups): Interval {
  const [first = [], second = []] = groups.map((group) => evenSampleOf(group, MAX_GROUP));
  const averages = Float64Array.from(first.flatMap((one) => second.map((other) => (one + other) / 2))).sort();
  const { length } = averages;
  if (length === 0) return { observed: Number.NaN, ...UNBOUNDED };
  const observed = (at(averages, (length - 1) >> 1) + at(averages, length >> 1)) / 2;
  const outside = Math.floor(length / 2 - 0.5 - Z * Math.sqrt((length * (first.length + second.length + 1)) / 12));
  return outside < 0
    ? { observed, ...UNBOUNDED }
    : { observed, low: at(averages, outside), high: at(averages, length - 1 - outside) };
}

export interface RatioEstimate {
  /** The candidate's figure over the current version's. */
  ratio: Interval;
  /** The figure of each side. Their quotient is the observed ratio. */
  candidate: number;
  current: number;
}

/**
 * Returns two estimates of a ratio. The `typical` one is the more precise on a noisy machine. The `mean` is the geometric
 * mean, which also sees a slowdown that only some of the pairs have. Every figure must be positive.
 */
export function ratioOf(pairs: Pair[]): Record<'typical' | 'mean', RatioEstimate> {
  const groups = groupsOf(pairs, ({ candidate, current }) => Math.log(candidate / current));
  const levels = pairs.map(({ candidate, current }) => Math.log(candidate * current) / 2);
  const estimateOf = ({ observed, low, high }: Interval, middleOf: (values: number[]) => number): RatioEstimate => {
    const level = levels.length > 0 ? middleOf(levels) : Number.NaN;
    return {
      ratio: { observed: Math.exp(observed), low: Math.exp(low), high: Math.exp(high) },
      candidate: Math.exp(level + observed / 2),
      current: Math.exp(level - observed / 2),
    };
  };
  const byMean = estimateOf(meanInterval(groups), mean);
  const byMedian = estimateOf(medianInterval(groups), median);
  return { typical: Number.isFinite(byMedian.ratio.high) ? byMedian : byMean, mean: byMean };
}

/** The mean of the candidate's figure minus the current version's. */
export function differenceOf(pairs: Pair[]): Interval {
  return meanInterval(groupsOf(pairs, ({ candidate, current }) => candidate - current));
}

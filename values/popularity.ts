import { at, countUpTo, floatAt } from '../base/arrays.js';

/**
 * How unevenly rows are spread over some items. Each point has a share of the items, from the most popular, and the
 * share of the rows that those items get. The last point's second share is 1.
 */
export type PopularityCurve = [items: number, rows: number][];

/** Returns a function that gives the share of the items that get a share of the rows. It never falls. */
export function itemsByCurve(curve: PopularityCurve): (rows: number) => number {
  const points: PopularityCurve = [[0, 0], ...curve];
  const itemShares = Float64Array.from(points, ([items]) => items);
  const rowShares = Float64Array.from(points, ([, rows]) => rows);
  return interpolator(rowShares, itemShares);
}

function interpolator(xs: Float64Array, ys: Float64Array): (x: number) => number {
  return (x) => {
    const next = countUpTo(xs, x);
    const fromY = floatAt(ys, next - 1);
    if (next === xs.length) return fromY;
    const fromX = floatAt(xs, next - 1);
    const toY = floatAt(ys, next);
    return Math.min(toY, fromY + ((toY - fromY) * (x - fromX)) / (floatAt(xs, next) - fromX));
  };
}

/** Returns a function that turns a uniform number into a rank below `size`. A larger number never gives a lower rank. */
export function rankByCurve(curve: PopularityCurve, size: number): (uniform: number) => number {
  const itemsOf = itemsByCurve(curve);
  return (uniform) => Math.min(size - 1, Math.floor(itemsOf(uniform) * size));
}

/** The share of the rows that the most popular share `items` of the items get. */
export function rowsUpTo(curve: PopularityCurve, items: number): number {
  const next = curve.findIndex(([share]) => share >= items);
  if (next < 0) return 1;
  const [fromItems, fromRows] = curve[next - 1] ?? [0, 0];
  const [toItems, toRows] = at(curve, next);
  return fromRows + ((toRows - fromRows) * (items - fromItems)) / (toItems - fromItems);
}

/** The curve of a Zipf distribution. Beyond the first ranks, each point's sum is taken from the middle of its range. */
export function zipfCurve(size: number, exponent: number): PopularityCurve {
  const sums: PopularityCurve = [];
  for (let rank = 0; rank < size; ) {
    const next = Math.min(size, Math.max(rank + 1, Math.floor(1.2 * rank)));
    sums.push([next / size, (sums.at(-1)?.[1] ?? 0) + (next - rank) * ((rank + 1 + next) / 2) ** -exponent]);
    rank = next;
  }
  return sums.map(([items, sum]) => [items, sum / (sums.at(-1)?.[1] ?? 1)]);
}

import { sumOf } from '../base/arrays.js';
import { itemsByCurve, type PopularityCurve, rankByCurve } from './popularity.js';

// Chooses a user's different items, and those that the user returns to, so that all the rows together follow a curve. This
// is sampling with probability proportional to size, in which an item that is popular enough is always included.

/** A run of ranks whose items are equally popular. */
interface Segment {
  items: number;
  rowShare: number;
}

/** Even an item without rows must be chosen by a user who needs nearly every item. */
const MIN_ROW_SHARE = 1e-12;

export interface DistinctItems {
  /** Returns the rank of the user's item at a place. A later place always gives a higher rank. */
  rankAt(place: number, uniform: number): number;
  /** Returns the place of the item that a repeated row refers to. */
  repeatedPlace(uniform: number): number;
}

function segmentsOf(curve: PopularityCurve, size: number): Segment[] {
  const points: PopularityCurve = [[0, 0], ...curve, [1, 1]];
  return points.slice(1).flatMap(([toItems, toRows], index) => {
    const [fromItems, fromRows] = points[index] ?? [0, 0];
    const items = size * (Math.min(1, toItems) - Math.min(1, fromItems));
    return items > 0 ? { items, rowShare: Math.max(MIN_ROW_SHARE, toRows - fromRows) } : [];
  });
}

/** Returns how many of `count` different items come from each segment: its share of them, but no more than it has. */
function includedOf(segments: Segment[], count: number): (segment: Segment) => number {
  let open = segments;
  for (let left = count; ; ) {
    const perShare = left / sumOf(open, ({ rowShare }) => rowShare);
    const full = open.filter(({ items, rowShare }) => rowShare * perShare >= items);
    if (full.length === 0 || full.length === open.length)
      return ({ items, rowShare }) => Math.min(items, rowShare * perShare);
    left -= sumOf(full, ({ items }) => items);
    open = open.filter((segment) => !full.includes(segment));
  }
}

/** Adds up steps to a curve that ends at 1 in both shares. */
function curveOf(steps: [items: number, rows: number][]): PopularityCurve {
  const sums: PopularityCurve = [];
  for (const [items, rows] of steps) {
    const [itemsBefore, rowsBefore] = sums.at(-1) ?? [0, 0];
    sums.push([itemsBefore + items, rowsBefore + Math.max(MIN_ROW_SHARE, rows)]);
  }
  const [allItems, allRows] = sums.at(-1) ?? [0, 1];
  return sums.map(([items, rows]) => [items / (allItems || 1), rows / allRows]);
}

/** The rank of an item is its place among the user's items, plus the number of items that were skipped before it. */
function rankFinder(skipped: PopularityCurve, size: number, count: number): DistinctItems['rankAt'] {
  const skippedShareAt = itemsByCurve(skipped);
  const skippedAt = (place: number): number => (size - count) * skippedShareAt(place / count);
  // The limit keeps two neighbouring places from meeting in one item.
  return (place, uniform) => place + Math.floor(Math.min(uniform + skippedAt(place + uniform), skippedAt(place + 1)));
}

/** Plans the items of a user who has `rows` rows that refer to `count` different ones of `size` items. */
export function distinctItems(curve: PopularityCurve, size: number, count: number, rows: number): DistinctItems {
  const segments = segmentsOf(curve, size);
  const included = includedOf(segments, count);
  const skipped = curveOf(segments.map((one) => [one.items - included(one), included(one)]));
  const repeated = curveOf(segments.map((one) => [included(one), rows * one.rowShare - included(one)]));
  return { rankAt: rankFinder(skipped, size, count), repeatedPlace: rankByCurve(repeated, count) };
}

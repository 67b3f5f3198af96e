import { entryOf, uint32At } from '../../base/arrays.js';
import { type DistinctItems, distinctItems } from '../../values/distinct-items.js';
import { type PopularityCurve, rankByCurve, zipfCurve } from '../../values/popularity.js';
import { type Stream, scatter } from '../../values/random.js';
import type { Popularity } from '../blueprint.js';
import type { Row } from './row.js';

/** Gives a row the rank of its item among `size` items, from 0 for the most popular. */
export type RankPicker = (row: Row, size: number) => number;

/** What users with the same numbers of rows and items share. `order` shuffles the places of their items. */
type UserPlan = DistinctItems & { order(slot: number): number };

/**
 * With `repeats`, a user first gets a number of different items. The user's rows then reach a new one of them at an even
 * pace, and repeat one in between. `counts` has the number of rows of each user.
 */
export function rankPickerFor(
  { curve, zipf = 1, repeats }: Popularity,
  counts: Uint32Array | undefined,
  streamFor: (name: string) => Stream,
): RankPicker {
  const byRow = streamFor('ranks');
  const curves = new Map<number, PopularityCurve>();
  const curveOf = (size: number): PopularityCurve => curve ?? entryOf(curves, size, () => zipfCurve(size, zipf));
  const rankings = new Map<number, (uniform: number) => number>();
  const rankingOf = (size: number): ((uniform: number) => number) =>
    rankings.get(size) ?? entryOf(rankings, size, () => rankByCurve(curveOf(size), size));
  if (!repeats || !counts) return (row, size) => rankingOf(size)(byRow(row.index));

  const byUser = streamFor('items of a user');
  const byFavourite = streamFor('favourites of a user');
  const plansBySize = new Map<number, Map<number, UserPlan>>();
  function planOf(size: number, items: number, rows: number): UserPlan {
    const plans = plansBySize.get(size) ?? entryOf(plansBySize, size, () => new Map<number, UserPlan>());
    // Users with the same number of rows differ by at most one item.
    const key = 2 * rows + (items % 2);
    const make = (): UserPlan => ({ ...distinctItems(curveOf(size), size, items, rows), order: scatter(items) });
    return entryOf(plans, key, make);
  }
  return ({ index, root, ordinal }, size) => {
    const rows = uint32At(counts, root);
    const share = (repeats.find(({ minRows }) => rows >= minRows) ?? repeats.at(-1))?.share ?? 0;
    const items = Math.min(size, 1 + Math.floor((rows - 1) * (1 - share) + byUser(root)));
    const plan = planOf(size, items, rows);
    const newest = Math.floor((ordinal * items) / rows);
    const isNew = Math.floor(((ordinal - 1) * items) / rows) < newest;
    // The square makes a few of the user's choices into favourites.
    const place = isNew
      ? plan.order((newest + Math.floor(byUser(root, 1) * items)) % items)
      : plan.repeatedPlace(byFavourite(root, Math.floor((newest + 1) * byRow(index) ** 2)));
    return plan.rankAt(place, byUser(root, 2 + place));
  };
}

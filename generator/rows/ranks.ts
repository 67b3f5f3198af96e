import { entryOf, uint32At } from '../../base/arrays.js';
import { rankByCurve, zipfCurve } from '../../values/popularity.js';
import { type Stream, scatter } from '../../values/random.js';
import type { Popularity } from '../blueprint.js';
import type { Row } from './row.js';

/** Gives a row the rank of its item among `size` items, from 0 for the most popular. */
export type RankPicker = (row: Row, size: number) => number;

/**
 * With `repeats`, a user first gets a number of different items. The user's rows then reach a new one of them at an even
 * pace, and return to an earlier one in between. `counts` has the number of rows of each user.
 */
export function rankPickerFor(
  { curve, zipf = 1, repeats }: Popularity,
  counts: Uint32Array | undefined,
  streamFor: (name: string) => Stream,
): RankPicker {
  const byRow = streamFor('ranks');
  const rankings = new Map<number, (uniform: number) => number>();
  const rankingOf = (size: number): ((uniform: number) => number) =>
    rankings.get(size) ?? entryOf(rankings, size, () => rankByCurve(curve ?? zipfCurve(size, zipf), size));
  if (!repeats || !counts) return (row, size) => rankingOf(size)(byRow(row.index));

  const byUser = streamFor('items of a user');
  const orders = new Map<number, (slot: number) => number>();
  return ({ index, root, ordinal }, size) => {
    const rows = uint32At(counts, root);
    const share = (repeats.find(({ minRows }) => rows >= minRows) ?? repeats.at(-1))?.share ?? 0;
    const items = Math.min(size, 1 + Math.floor((rows - 1) * (1 - share) + byUser(root)));
    const newest = Math.floor((ordinal * items) / rows);
    const isNew = Math.floor(((ordinal - 1) * items) / rows) < newest;
    const slot = isNew ? newest : Math.floor((newest + 1) * byRow(index) ** 2);
    const order = orders.get(items) ?? entryOf(orders, items, () => scatter(items));
    const stratum = order((slot + Math.floor(byUser(root, 1) * items)) % items);
    // Each of the user's items comes from its own part of the distribution. Adding the part's number keeps two parts
    // from meeting in one popular item.
    const rank = rankingOf(size)((stratum + byUser(root, 2 + stratum)) / items);
    return stratum + Math.floor((rank * (size - items + 1)) / size);
  };
}

import { at } from '../base/arrays.js';
import { describeActivity, heavyCount } from '../schemas/activity.js';
import type { Counts } from '../schemas/table-profile.js';

/**
 * The count at a quantile is at most this factor times the count at the quantile before it, plus one event. The
 * exception is two adjacent users, who have no rank between them.
 */
const RESOLUTION = 1.05;

/**
 * Picks the quantiles that a profile stores: every percentile, more ranks among the top 5% of users, and further ranks
 * wherever the counts rise steeply.
 */
function quantilesOf(sorted: Uint32Array): Counts['quantiles'] {
  const users = sorted.length;
  const wanted = [
    1,
    users - heavyCount(users) + 1,
    ...Array.from({ length: 100 }, (_, percent) => Math.ceil((users * (percent + 1)) / 100)),
  ];
  for (let fromTop = 1; fromTop < users / 20; fromTop = Math.ceil(1.25 * fromTop)) wanted.push(users - fromTop);
  const refined = (from: number, to: number): number[] => {
    if (to - from < 2 || at(sorted, to - 1) <= RESOLUTION * at(sorted, from - 1) + 1) return [to];
    const middle = Math.floor((from + to) / 2);
    return [...refined(from, middle), ...refined(middle, to)];
  };
  return [...new Set(wanted)]
    .sort((a, b) => a - b)
    .flatMap((rank, index, ranks) => refined(ranks[index - 1] ?? rank, rank))
    .map((rank) => [Number((rank / users).toPrecision(12)), at(sorted, rank - 1)]);
}

/** Describes how many rows users have. Returns undefined if no user has any. */
export function describeCounts(counts: Iterable<number>): Counts | undefined {
  const sorted = Uint32Array.from(counts).sort();
  return sorted.at(-1) ? { activity: describeActivity(sorted), quantiles: quantilesOf(sorted) } : undefined;
}

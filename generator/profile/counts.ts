import { at, firstIndex, sumOf } from '../../base/arrays.js';
import { type Activity, heavyCount } from '../../schemas/activity.js';
import type { Counts } from '../../schemas/table-profile.js';

/**
 * Returns a function that sums the events of the profile's users, from the lightest user upwards. Each call continues
 * where the last one stopped, and ends at the rank `upTo`. A fractional rank takes that fraction of a user's events.
 * Counts between two quantiles are interpolated linearly.
 */
function cumulativeEvents({ quantiles, activity }: Counts): (upTo: number) => number {
  const points = quantiles.map(([share, events]) => ({ rank: Math.round(share * activity.users), events }));
  let position = 0;
  let next = 0;
  return (upTo) => {
    let sum = 0;
    while (position < upTo) {
      const rank = Math.floor(position) + 1;
      while (next < points.length - 1 && at(points, next).rank < rank) next++;
      const to = at(points, next);
      const from = points[next - 1] ?? to;
      const events = to.events - ((to.events - from.events) * (to.rank - rank)) / (to.rank - from.rank || 1);
      sum += events * (Math.min(upTo, rank) - position);
      position = Math.min(upTo, rank);
    }
    return sum;
  };
}

/**
 * Returns the event counts of `users` users in ascending order. Each user gets the mean of an equal slice of the
 * profile's users. Light and heavy users are sliced separately, so that each group keeps its share of the events.
 */
function resample(profile: Counts, users: number): Uint32Array {
  const profiled = profile.activity.users;
  const light = users - heavyCount(users);
  const profiledLight = profiled - heavyCount(profiled);
  const rankInProfile = (rank: number): number =>
    rank <= light
      ? (rank * profiledLight) / light
      : profiledLight + ((rank - light) * (profiled - profiledLight)) / (users - light);
  const sumUpTo = cumulativeEvents(profile);
  return new Uint32Array(users).map((_, rank) => {
    const end = rankInProfile(rank + 1);
    return Math.round(sumUpTo(end) / (end - rankInProfile(rank))) || 0;
  });
}

/** Sets the count at each pinned rank, and clamps the other counts so that they stay in ascending order. */
function pinCounts(counts: Uint32Array, pinned: Map<number, number>): void {
  for (const [pinnedRank, pinnedCount] of pinned)
    counts.forEach((count, rank) => {
      if (rank === pinnedRank) counts[rank] = pinnedCount;
      else counts[rank] = rank < pinnedRank ? Math.min(count, pinnedCount) : Math.max(count, pinnedCount);
    });
}

/**
 * In a population that is smaller than the profile's, pinning the maximum gives the heavy users too many events. This
 * scales the heavy users that are not pinned until the top 1% have the profile's share again.
 */
function restoreTopShare(counts: Uint32Array, pinned: Map<number, number>, { p99, max, topShare }: Activity): void {
  const light = counts.length - heavyCount(counts.length);
  const wanted = (sumOf(counts.subarray(0, light), Number) * topShare) / (1 - topShare);
  const heavy = counts.slice(light);
  const scaled = (permille: number): Uint32Array =>
    heavy.map(
      (count, rank) => pinned.get(light + rank) ?? Math.min(max, Math.max(p99, Math.round((count * permille) / 1000))),
    );
  if (wanted > 0 && Math.abs(sumOf(heavy, Number) / wanted - 1) > 0.01 && topShare < 1)
    counts.set(scaled(firstIndex(0, 4000, (permille) => sumOf(scaled(permille), Number) >= wanted)), light);
}

/** Returns event counts that follow a profile, for any number of users. The heaviest user comes first. */
export function profileCounts(profile: Counts, users: number): Uint32Array {
  const { median, p99, max } = profile.activity;
  const pinned = new Map([
    [Math.ceil(users / 2) - 1, median],
    [Math.ceil((users * 99) / 100) - 1, p99],
    [users - 1, max],
  ]);
  const counts = resample(profile, users);
  pinCounts(counts, pinned);
  restoreTopShare(counts, pinned, profile.activity);
  return counts.reverse();
}

/** The same distribution with `share` times as many events. */
export function scaledCounts({ activity, quantiles }: Counts, share: number): Counts {
  const scaled = (count: number): number => Math.round(share * count);
  const { events, median, p99, max } = activity;
  return {
    activity: { ...activity, events: scaled(events), median: scaled(median), p99: scaled(p99), max: scaled(max) },
    quantiles: quantiles.map(([users, count]) => [users, scaled(count)]),
  };
}

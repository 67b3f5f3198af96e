import { at, firstIndex, sumOf } from '../../base/arrays.js';
import { heavyCount } from '../../schemas/activity.js';
import type { Profile } from '../../schemas/profile.js';

/** Adds up the profile's users from the lightest, a stretch at a time. A stretch may end inside a user. */
function reader({ quantiles, activity }: Profile): (upTo: number) => number {
  const points = quantiles.map(([share, events]) => ({ rank: Math.round(share * activity.users), events }));
  let [position, next] = [0, 0];
  return (upTo) => {
    let sum = 0;
    while (position < upTo) {
      const rank = Math.floor(position) + 1;
      while (next < points.length - 1 && at(points, next).rank < rank) next++;
      const [to, from = to] = [at(points, next), points[next - 1]];
      const events = to.events - ((to.events - from.events) * (to.rank - rank)) / (to.rank - from.rank || 1);
      sum += events * (Math.min(upTo, rank) - position);
      position = Math.min(upTo, rank);
    }
    return sum;
  };
}

/**
 * Every user's count, heaviest first, for any number of users. Each stands for an equal stretch of the profile's light
 * or heavy users, so that neither group's share of the events changes with the scale.
 */
export function profileCounts(profile: Profile, users: number): Uint32Array {
  const { users: profiled, median, p99, max, topShare } = profile.activity;
  const [light, profiledLight] = [users - heavyCount(users), profiled - heavyCount(profiled)];
  const edge = (rank: number): number =>
    rank <= light
      ? (rank * profiledLight) / light
      : profiledLight + ((rank - light) * (profiled - profiledLight)) / (users - light);
  const read = reader(profile);
  const counts = new Uint32Array(users).map(
    (_, rank) => Math.round(read(edge(rank + 1)) / (edge(rank + 1) - edge(rank))) || 0,
  );

  const pinned = new Map([
    [Math.ceil(users / 2) - 1, median],
    [Math.ceil((users * 99) / 100) - 1, p99],
    [users - 1, max],
  ]);
  for (const [place, count] of pinned)
    counts.forEach((own, rank) => {
      counts[rank] = rank === place ? count : rank < place ? Math.min(own, count) : Math.max(own, count);
    });

  // Pinning the maximum adds to a smaller population's heavy users, so the others among them are scaled to make up for it.
  const wanted = (sumOf(counts.subarray(0, light), Number) * topShare) / (1 - topShare);
  const heavy = counts.slice(light);
  const scaled = (permille: number): Uint32Array =>
    heavy.map(
      (count, rank) => pinned.get(light + rank) ?? Math.min(max, Math.max(p99, Math.round((count * permille) / 1000))),
    );
  if (wanted > 0 && Math.abs(sumOf(heavy, Number) / wanted - 1) > 0.01 && topShare < 1)
    counts.set(scaled(firstIndex(0, 4000, (permille) => sumOf(scaled(permille), Number) >= wanted)), light);
  return counts.reverse();
}

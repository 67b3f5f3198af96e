import { at, floatAt, sumOf, wholeAt } from '../../base/arrays.js';
import { permutation, randomOf, streamOf } from '../../values/random.js';
import type { Size, Table } from '../blueprint.js';
import { nearestPowerLaw, powerLawCounts } from '../power-law.js';
import { profileCounts } from '../profile/counts.js';
import { capacityOf } from './digits.js';
import { Lifetimes } from './lifetimes.js';
import { ownersFor } from './owners.js';
import { type Layout, type Row, rowAt, type Source } from './row.js';
import { Timeline } from './timeline.js';

type PerUser = Extract<Size, { kind: 'perUser' }>;

/** When each user signed up. NaN where that is not known. */
export function sinceOf(source: Source): (user: number) => number {
  const { table, since } = source.blueprint.users;
  const cell = since === undefined ? undefined : source.cell(table, since);
  return (user) => Number(cell?.(rowAt(user)) ?? Number.NaN);
}

/** Heaviest first. */
function countsByRank({ blueprint }: Source, size: PerUser, most: number, total: number): Uint32Array {
  const { users, like, seed } = blueprint;
  if (size.part && like) {
    const [[from, to], rounding] = [size.part, streamOf(seed, 'parts')];
    return profileCounts(like, users.rows).map(
      (count, rank) => Math.floor(count * to + rounding(rank)) - Math.floor(count * from + rounding(rank)),
    );
  }
  const [mean, max] = [Math.min(size.mean, total / users.rows), Math.min(size.max, most)];
  const exact = 'exact' in size && size.exact && mean === size.mean && max === size.max;
  return (exact ? powerLawCounts : nearestPowerLaw)(users.rows, mean, max);
}

export function perUserLayout(source: Source, table: Table, size: PerUser): Layout {
  const { users, seed } = source.blueprint;
  const owners = ownersFor(source, table);
  const signedUp = sinceOf(source);
  const lifetimes = new Lifetimes(
    new Float64Array(users.rows).map((_, user) => owners.first(user)?.timeMs || signedUp(user)),
    table.period,
  );

  const [perOwner, inAll] = [capacityOf(source, table, true), capacityOf(source, table, false)(0)];
  const ordering = table.links.find(({ apart, nullable }) => apart?.side && !nullable)?.apart?.side;
  // The first and the last user have nobody on one side.
  const lonely = ordering && (ordering === 'after' ? users.rows - 1 : 0);
  const roomOf = (user: number): ReturnType<typeof perOwner> => perOwner(owners.first(user)?.index ?? user, user);
  let widest = roomOf(0);
  for (let user = 1; user < users.rows && widest.rows < size.max; user++)
    if (roomOf(user).rows > widest.rows) widest = roomOf(user);
  const longest = lifetimes.starts.reduce((most, _, user) => Math.max(most, lifetimes.capacity(user)), 0);
  const byRank = countsByRank(source, size, Math.min(widest.rows, longest), inAll.rows);
  // All tables share one ranking, so a heavy user is heavy in each of them.
  const ranks = permutation(users.rows, randomOf(seed, 'ranks'));
  let left = inAll.rows;
  const counts = ranks.map((rank, user) => {
    const absent = user === lonely || !owners.first(user);
    const count = absent ? 0 : Math.min(at(byRank, rank), roomOf(user).rows, lifetimes.capacity(user), left);
    left -= count;
    return count;
  });

  const rows = sumOf(counts, Number);
  const slices = Math.ceil(rows / source.sliceRows);
  let timeline: Timeline | undefined;
  const lazily: NonNullable<Layout['lazily']> = (index) => {
    timeline ??= new Timeline(counts, lifetimes, streamOf(seed, table.name, 'times'), slices);
    const { firstRow, users: roots, ordinals, timesMs } = timeline.slice(index);
    return {
      length: roots.length,
      slice(from, to) {
        const made: Row[] = [];
        for (let offset = from; offset < Math.min(to, roots.length); offset++) {
          const root = wholeAt(roots, offset);
          const ordinal = wholeAt(ordinals, offset);
          const timeMs = floatAt(timesMs, offset);
          made.push({ index: firstRow + offset, root, ordinal, timeMs, owner: owners.of(root, ordinal, timeMs) });
        }
        return made;
      },
    };
  };
  return {
    rows,
    slices,
    counts,
    limitedBy:
      inAll.rows < size.mean * users.rows
        ? inAll.key
        : widest.rows < size.max
          ? widest.key
          : longest < size.max
            ? 'its unique times'
            : undefined,
    lazily,
    slice: (index) => lazily(index).slice(0, Number.POSITIVE_INFINITY),
  };
}

import { at, floatAt, sumOf, uint32At } from '../../base/arrays.js';
import { permutation, randomOf, streamOf } from '../../values/random.js';
import type { TablePlan, TableSize } from '../blueprint.js';
import { nearestPowerLaw, powerLawCounts } from '../power-law.js';
import { profileCounts } from '../profile/counts.js';
import { capacityOf, type KeyCapacity } from './key-digits.js';
import { Lifetimes } from './lifetimes.js';
import { type OwnerLookup, ownersFor } from './owners.js';
import { type Layout, type Row, type RowLookup, rowAt } from './row.js';
import { Timeline } from './timeline.js';

type PerUser = Extract<TableSize, { kind: 'perUser' }>;

/** Returns a function that gives each user's signup time, or NaN if it is not known. */
export function sinceOf(source: RowLookup): (user: number) => number {
  const { table, since } = source.blueprint.users;
  const cell = since === undefined ? undefined : source.cell(table, since);
  return (user) => Number(cell?.(rowAt(user)) ?? Number.NaN);
}

/** The number of rows of each user, from the heaviest user to the lightest. */
function countsByRank({ blueprint }: RowLookup, size: PerUser, most: number, total: number): Uint32Array {
  const { users, like, seed } = blueprint;
  if (size.part && like) {
    const [from, to] = size.part;
    const rounding = streamOf(seed, 'parts');
    return profileCounts(like, users.rows).map(
      (count, rank) => Math.floor(count * to + rounding(rank)) - Math.floor(count * from + rounding(rank)),
    );
  }
  const mean = Math.min(size.mean, total / users.rows);
  const max = Math.min(size.max, most);
  const exact = 'exact' in size && size.exact && mean === size.mean && max === size.max;
  return (exact ? powerLawCounts : nearestPowerLaw)(users.rows, mean, max);
}

interface RowsPerUser {
  counts: Uint32Array;
  limitedBy?: string;
}

/** Decides how many rows each user gets: the requested distribution, reduced to what the unique keys allow. */
function countsByUser(
  source: RowLookup,
  table: TablePlan,
  size: PerUser,
  owners: OwnerLookup,
  lifetimes: Lifetimes,
): RowsPerUser {
  const { users, seed } = source.blueprint;
  const perOwner = capacityOf(source, table, true);
  const inAll = capacityOf(source, table, false)(0);
  const ordering = table.links.find(({ distinctFrom, nullable }) => distinctFrom?.side && !nullable)?.distinctFrom
    ?.side;
  // If a row must refer to a later user, the last user cannot have any rows. If it must refer to an earlier user, the
  // first user cannot have any.
  const excludedUser = ordering && (ordering === 'after' ? users.rows - 1 : 0);
  const roomOf = (user: number): KeyCapacity => perOwner(owners.first(user)?.index ?? user, user);
  let widest = roomOf(0);
  for (let user = 1; user < users.rows && widest.rows < size.max; user++)
    if (roomOf(user).rows > widest.rows) widest = roomOf(user);
  const longest = lifetimes.starts.reduce((most, _, user) => Math.max(most, lifetimes.capacity(user)), 0);
  const byRank = countsByRank(source, size, Math.min(widest.rows, longest), inAll.rows);
  // All tables share one ranking, so a heavy user is heavy in each of them.
  const ranks = permutation(users.rows, randomOf(seed, 'ranks'));
  let left = inAll.rows;
  const counts = ranks.map((rank, user) => {
    const absent = user === excludedUser || !owners.first(user);
    const count = absent ? 0 : Math.min(at(byRank, rank), roomOf(user).rows, lifetimes.capacity(user), left);
    left -= count;
    return count;
  });

  if (inAll.rows < size.mean * users.rows) return { counts, limitedBy: inAll.key?.name };
  if (widest.rows < size.max) return { counts, limitedBy: widest.key?.name };
  return { counts, limitedBy: longest < size.max ? 'its unique key on the time column' : undefined };
}

/** Lays out a `perUser` table. Its rows are in time order, so the rows of different users are interleaved. */
export function perUserLayout(source: RowLookup, table: TablePlan, size: PerUser): Layout {
  const { users, seed } = source.blueprint;
  const owners = ownersFor(source, table);
  const signedUp = sinceOf(source);
  const lifetimes = new Lifetimes(
    new Float64Array(users.rows).map((_, user) => owners.first(user)?.timeMs || signedUp(user)),
    table.period,
  );
  const { counts, limitedBy } = countsByUser(source, table, size, owners, lifetimes);

  const rows = sumOf(counts, Number);
  const slices = Math.ceil(rows / source.sliceRows);
  let timeline: Timeline | undefined;
  const lazySlice: NonNullable<Layout['lazySlice']> = (index) => {
    timeline ??= new Timeline(counts, lifetimes, streamOf(seed, table.name, 'times'), slices);
    const { firstRow, users: roots, ordinals, timesMs } = timeline.slice(index);
    return {
      length: roots.length,
      slice(from, to) {
        const made: Row[] = [];
        for (let offset = from; offset < Math.min(to, roots.length); offset++) {
          const root = uint32At(roots, offset);
          const ordinal = uint32At(ordinals, offset);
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
    limitedBy,
    lazySlice,
    slice: (index) => lazySlice(index).slice(0, Number.POSITIVE_INFINITY),
  };
}

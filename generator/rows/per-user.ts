import { at, floatAt, sumOf, uint32At } from '../../base/arrays.js';
import { totalCountsOf } from '../../schemas/profile.js';
import { permutation, randomOf, streamOf } from '../../values/random.js';
import type { Blueprint, Rhythm, TablePlan, TableSize } from '../blueprint.js';
import { nearestPowerLaw, powerLawCounts } from '../power-law.js';
import { profileCounts } from '../profile/counts.js';
import { eventCountsOf } from '../profile/table-counts.js';
import { ClusteredRows } from './clustered.js';
import { EvenSchedule } from './even-schedule.js';
import { capacityOf, type KeyCapacity } from './key-digits.js';
import { Lifetimes } from './lifetimes.js';
import { type OwnerLookup, ownersFor } from './owners.js';
import { RhythmSchedule } from './rhythm-schedule.js';
import { type Layout, type Row, type RowLookup, rowAt } from './row.js';
import type { Schedule } from './schedule.js';
import { Timeline } from './timeline.js';

type PerUser = Extract<TableSize, { kind: 'perUser' }>;

/** Returns a function that gives each user's signup time, or NaN if it is not known. */
export function sinceOf(source: RowLookup): (user: number) => number {
  const { table, since } = source.blueprint.users;
  const cell = since === undefined ? undefined : source.cell(table, since);
  return (user) => Number(cell?.(rowAt(user)) ?? Number.NaN);
}

/** The counts of the event tables that have a distribution of their own in the profile, by table and then by rank. */
export function profiledEventCounts({ like, tables, events, users }: Blueprint): Map<string, Uint32Array> {
  const own = tables.flatMap(({ name, size }) => (events.includes(name) && 'counts' in size ? { name, ...size } : []));
  const counts = like
    ? eventCountsOf(
        totalCountsOf(like, events),
        own.map((table) => table.counts),
        users.rows,
      )
    : [];
  return new Map(own.map(({ name }, place) => [name, at(counts, place)]));
}

/** The number of rows of each user, from the heaviest user to the lightest. */
function countsByRank(source: RowLookup, name: string, size: PerUser, most = Infinity, total = Infinity): Uint32Array {
  const { users, like, seed } = source.blueprint;
  if ('counts' in size) return source.eventCounts().get(name) ?? profileCounts(size.counts, users.rows);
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

const hasFreeSchedule = ({ rhythm }: TablePlan): boolean => rhythm?.followsOwners === false;

/** All tables share one ranking, so a heavy user is heavy in each of them. */
function ranksOf({ users, seed }: Blueprint): Uint32Array {
  return permutation(users.rows, randomOf(seed, 'ranks'));
}

/**
 * The schedule of a table whose times do not follow its users' signups. The signups depend on it, so it must not depend
 * on any other table. It therefore plans every requested row, although the table's unique keys may allow fewer.
 */
export function freeScheduleOf(source: RowLookup, table: TablePlan): Schedule {
  const byRank = countsByRank(source, table.name, table.size as PerUser);
  const counts = ranksOf(source.blueprint).map((rank) => at(byRank, rank));
  return new RhythmSchedule(counts, table, table.rhythm as Rhythm, source.blueprint.seed);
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
  const { users } = source.blueprint;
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
  const limits = hasFreeSchedule(table) ? [] : [Math.min(widest.rows, longest), inAll.rows];
  const byRank = countsByRank(source, table.name, size, ...limits);
  let left = inAll.rows;
  const counts = ranksOf(source.blueprint).map((rank, user) => {
    const absent = user === excludedUser || !owners.first(user);
    const count = absent ? 0 : Math.min(at(byRank, rank), roomOf(user).rows, lifetimes.capacity(user), left);
    left -= count;
    return count;
  });

  if (inAll.rows < size.mean * users.rows) return { counts, limitedBy: inAll.key?.name };
  if (widest.rows < size.max) return { counts, limitedBy: widest.key?.name };
  return { counts, limitedBy: longest < size.max ? 'its unique key on the time column' : undefined };
}

/** Lays out a `perUser` table. */
export function perUserLayout(source: RowLookup, table: TablePlan, size: PerUser): Layout {
  const { users, seed } = source.blueprint;
  const owners = ownersFor(source, table);
  const signedUp = hasFreeSchedule(table) ? () => Number.NaN : sinceOf(source);
  const earliestMs = new Float64Array(users.rows).map((_, user) => owners.first(user)?.timeMs || signedUp(user));
  const lifetimes = new Lifetimes(earliestMs, table.period);
  const { counts, limitedBy } = countsByUser(source, table, size, owners, lifetimes);

  function schedule(): Schedule {
    if (!table.rhythm) return new EvenSchedule(counts, lifetimes, streamOf(seed, table.name, 'times'));
    return hasFreeSchedule(table)
      ? source.freeSchedule(table.name)
      : new RhythmSchedule(counts, table, table.rhythm, seed, earliestMs);
  }

  const rows = sumOf(counts, Number);
  const slices = Math.ceil(rows / source.sliceRows);
  let timeline: Timeline | ClusteredRows | undefined;
  const lazySlice: NonNullable<Layout['lazySlice']> = (index) => {
    timeline ??= table.isClustered
      ? new ClusteredRows(counts, schedule(), source.sliceRows)
      : new Timeline(counts, schedule(), slices);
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

import { at, entryOf, firstIndex } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { scatter, streamOf, zipfRank } from '../../values/random.js';
import type { Link, Table } from '../blueprint.js';
import { digitOf } from './digits.js';
import { type Candidates, type Row, rowAt, type Source } from './row.js';

type Picker = (row: Row) => Row | undefined;

/** Where a key depends on more than the row's number, a row is known only by making its slice, so one per root is kept. */
export function candidatesFor(source: Source, { parent, parentColumns }: Link): Candidates {
  const layout = source.layout(parent);
  const keys = source.blueprint.tables.find(({ name }) => name === parent)?.keys ?? [];
  const isNumbered = (column: string): boolean =>
    keys.some(({ perOwner, parts }) => !perOwner && parts.every((part) => 'column' in part && part.column === column));
  if (layout.at || parentColumns.every(isNumbered)) return { count: layout.rows, at: layout.at ?? rowAt };
  const rows = source.byRoot(parent, 'last').filter((row) => row !== undefined);
  return { count: rows.length, at: (index) => at(rows, index) };
}

/** How many rows a link can pick, given the row that it must keep apart from. */
function roomFor({ apart }: Link, count: number, other: number): number {
  if (!apart) return count;
  return apart.side === 'after' ? count - 1 - other : apart.side === 'before' ? other : count - 1;
}

/** A link to the tenants picks only among those that have rows. */
function allCandidates(source: Source, link: Link): Candidates {
  const all = source.candidates(link);
  const { table, tenants = all.count } = source.blueprint.tenancy ?? {};
  return link.home && link.parent === table ? { ...all, count: Math.min(all.count, tenants) } : all;
}

/** See `Source.radix`. */
export function radixOfLink(source: Source, table: Table, link: Link): (owner: number, user?: number) => number {
  if (!link.inTenant) {
    const { count } = allCandidates(source, link);
    return (owner) => roomFor(link, count, owner);
  }
  const groups = source.tenantGroups(link.parent);
  const least = [...groups.values()].reduce(
    (fewest, { count }) => Math.min(fewest, count),
    groups.size > 0 ? Infinity : 0,
  );
  const { users, tenancy } = source.blueprint;
  const hasUsersTenant = table.tenant?.from === 'owner' && tenancy?.columns.has(users.table);
  const tenantOf = hasUsersTenant ? source.tenant(users.table) : undefined;
  return (_, user) => {
    const count = tenantOf && user !== undefined ? (groups.get(tenantOf(rowAt(user)))?.count ?? 0) : least;
    return Math.max(0, roomFor(link, count, 0));
  };
}

/** The number of candidates that lie before a row of their table. */
const placeOf = ({ count, at: candidate }: Candidates, row: Row): number =>
  firstIndex(0, count, (place) => candidate(place).index >= row.index);

/** Picks among some rows of the parent: by the key's counter, by the user's number, or else by popularity. */
function chooser(source: Source, table: Table, index: number): (among: Candidates, row: Row) => Row | undefined {
  const link = at(table.links, index);
  const stream = streamOf(source.blueprint.seed, table.name, JSON.stringify([link.parent, index]), 'values');
  const digit = digitOf(source, table, (part) => 'link' in part && part.link === index);
  const other = link.apart && source.picker(table, link.apart.link);
  const side = link.apart?.side;
  // Row n of a table pairs with row n of a parent that it has to itself.
  const paired = digit?.key.parts.length === 1 && !digit.key.perOwner;
  const tenants = link.inTenant ? (source.blueprint.tenancy?.tenants ?? 1) : 1;
  const laws = new Map<number, { rank(position: number): number; spread(place: number): number }>();
  const lawOf = (size: number) =>
    laws.get(size) ?? entryOf(laws, size, () => ({ rank: zipfRank(size, link.zipf, stream), spread: scatter(size) }));

  function placeAmong(room: number, row: Row): number {
    if (side) return digit ? digit.at(row) : Math.floor(stream(row.index) * room);
    const { rank, spread } = lawOf(room);
    if (link.home && !paired) {
      const further = link.home === 'first' ? spread(row.ordinal % room) - spread(0) + room : 0;
      return (Math.floor(row.root / tenants) + further) % room;
    }
    const drawn = digit ? digit.at(row) : rank(row.index) - 1;
    return drawn < 0 || paired ? drawn : spread(drawn);
  }

  return (among, row) => {
    const avoided = other?.(row);
    const taken = avoided ? (link.inTenant ? placeOf(among, avoided) : avoided.index) : among.count - 1;
    const room = roomFor(link, among.count, taken);
    const place = room > 0 ? placeAmong(room, row) : -1;
    if (place < 0) return undefined;
    return among.at(side === 'after' ? taken + 1 + place : other && place >= taken ? place + 1 : place);
  };
}

function anyRow(source: Source, table: Table, index: number): Picker {
  const link = at(table.links, index);
  const all = allCandidates(source, link);
  if (all.count <= (link.apart ? 1 : 0)) {
    if (link.nullable) return () => undefined;
    throw badInput(
      `${table.name} needs rows of ${link.parent}, which would have too few.`,
      `Give ${link.parent} more rows in the config.`,
    );
  }
  const choose = chooser(source, table, index);
  if (!link.inTenant) return (row) => choose(all, row);
  const [groups, tenantOf] = [source.tenantGroups(link.parent), source.tenant(table.name)];
  // If the tenant has no such row and the key cannot be null, another tenant's row is used.
  return (row) => {
    const own = groups.get(tenantOf(row));
    return (own && choose(own, row)) ?? (link.nullable ? undefined : choose(all, row));
  };
}

function withinTable(source: Source, table: Table, link: Link): Picker {
  if (link.pick === 'self') return (row) => row;
  const all = source.candidates(link);
  const stream = streamOf(source.blueprint.seed, table.name, JSON.stringify(link.parentColumns), 'earlier');
  const inTenant = link.inTenant && link.pick === 'earlier';
  return (row) => {
    const own = inTenant ? source.tenantGroups(table.name).get(source.tenant(table.name)(row)) : undefined;
    const { count, at: candidate } = own ?? all;
    const before = own ? placeOf(own, row) : Math.min(row.index, count);
    const picked =
      before === 0 ? row : candidate(link.pick === 'previous' ? before - 1 : Math.floor(stream(row.index) * before));
    const repeats = link.pick === 'previous' && row.index > count;
    return (picked.index === row.index || repeats) && link.nullable ? undefined : picked;
  };
}

/** Each user's latest row at a time, found by walking the table beside the caller. Going back starts the walk again. */
function latestAt(source: Source, table: string): Picker {
  const { slices, slice } = source.layout(table);
  const start = () => ({
    latest: new Array<Row | undefined>(source.blueprint.users.rows),
    rows: [] as Row[],
    next: 0,
    slice: 0,
    timeMs: -Infinity,
  });
  let walk = start();
  return ({ root, timeMs }) => {
    if (timeMs < walk.timeMs) walk = start();
    walk.timeMs = timeMs;
    for (;;) {
      const row = walk.rows[walk.next];
      if (row ? row.timeMs > timeMs : walk.slice === slices) return walk.latest[root];
      if (row) walk.latest[row.root] = walk.rows[walk.next++];
      else Object.assign(walk, { rows: slice(walk.slice++), next: 0 });
    }
  };
}

/** The parent's row that goes with this one, if there is any. */
function related(source: Source, table: Table, { pick, parent, through = 0, inTenant }: Link): Picker | undefined {
  if (pick === 'user') return (row) => rowAt(row.root);
  if (pick === 'inherited') {
    const owner = source.blueprint.tables.find(
      ({ name }) => name === table.links.find((link) => link.pick === 'owner')?.parent,
    );
    const owners = source.picker(owner as Table, through);
    return (row) => row.owner && owners(row.owner);
  }
  if (pick !== 'own' && pick !== 'current') return undefined;
  const [anyTime, now] = [
    source.byRoot(parent, pick === 'own' ? 'last' : 'first'),
    pick === 'own' ? undefined : latestAt(source, parent),
  ];
  const own: Picker = (row) => now?.(row) ?? anyTime[row.root];
  if (!inTenant) return own;
  // A user who is a member of several tenants has rows in each.
  const [ours, theirs] = [source.tenant(table.name), source.tenant(parent)];
  return (row) => {
    const found = own(row);
    return found && theirs(found) === ours(row) ? found : undefined;
  };
}

export function pickerFor(source: Source, table: Table, index: number): Picker {
  const link = at(table.links, index);
  if (link.pick === 'owner') return (row) => row.owner;
  const own = related(source, table, link);
  const other = own || link.pick === 'any' ? anyRow(source, table, index) : withinTable(source, table, link);
  const pick: Picker = own ? (row) => own(row) ?? (link.nullable ? undefined : other(row)) : other;
  const nulls = streamOf(source.blueprint.seed, table.name, String(index), 'link nulls');
  return link.nulls > 0 ? (row) => (nulls(row.index) < link.nulls ? undefined : pick(row)) : pick;
}

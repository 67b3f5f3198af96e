import { at, entryOf, firstIndex } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { type Stream, scatter, streamOf, zipfRank } from '../../values/random.js';
import type { KeyPlan, LinkPlan, TablePlan } from '../blueprint.js';
import { digitOf } from './key-digits.js';
import { type RankPicker, rankPickerFor } from './ranks.js';
import { type Candidates, type ParentPicker, type Radix, type Row, type RowLookup, rowAt } from './row.js';

/**
 * Lists the parent rows that a link can pick. If the parent's key depends on more than the row's index, a parent row is
 * known only by making its slice. Only one row for each root is then kept, to limit memory.
 */
export function candidatesFor(source: RowLookup, { parent, parentColumns }: LinkPlan): Candidates {
  const layout = source.layout(parent);
  const keys = source.blueprint.tables.find(({ name }) => name === parent)?.keys ?? [];
  const isNumbered = (column: string): boolean =>
    keys.some(({ perOwner, parts }) => !perOwner && parts.every((part) => 'column' in part && part.column === column));
  if (layout.at || parentColumns.every(isNumbered)) return { count: layout.rows, at: layout.at ?? rowAt };
  const rows = source.byRoot(parent, 'last').filter((row) => row !== undefined);
  return { count: rows.length, at: (index) => at(rows, index) };
}

/** How many of `count` rows a link can pick, when it must differ from the row at position `other`. */
function roomFor({ distinctFrom }: LinkPlan, count: number, other: number): number {
  if (!distinctFrom) return count;
  return distinctFrom.side === 'after' ? count - 1 - other : distinctFrom.side === 'before' ? other : count - 1;
}

/**
 * Lists a link's candidates across all tenants. A link that assigns the tenant picks only among tenants that get rows.
 */
function allCandidates(source: RowLookup, link: LinkPlan): Candidates {
  const all = source.candidates(link);
  const { table, tenants = all.count } = source.blueprint.tenancy ?? {};
  return link.assignByUser && link.parent === table ? { ...all, count: Math.min(all.count, tenants) } : all;
}

/** The radix of a link that is part of a unique key: how many different parents it can pick. */
export function radixOfLink(source: RowLookup, table: TablePlan, link: LinkPlan): Radix {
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

/** Counts the candidates that come before `row` in their table. */
const placeOf = ({ count, at: candidate }: Candidates, row: Row): number =>
  firstIndex(0, count, (place) => candidate(place).index >= row.index);

interface Distribution {
  /** Draws a popularity rank for a row, from 1. */
  rank(position: number): number;
  /** Maps ranks to parents, so that the popular parents are not neighbours in their table. */
  spread(place: number): number;
}

/**
 * Returns a picker if the link has a `popularity` that can be followed. If the link is in a unique key, that is so only
 * when it is enough that no user repeats a parent.
 */
function popularRankFor(source: RowLookup, table: TablePlan, index: number, key?: KeyPlan): RankPicker | undefined {
  const { popularity, nullable, inTenant } = at(table.links, index);
  if (!popularity) return undefined;
  const { counts } = source.layout(table.name);
  const isOwnedByUsers = table.links.some(
    ({ pick, parent }) => pick === 'owner' && parent === source.blueprint.users.table,
  );
  if (key && !(counts && isOwnedByUsers && key.perOwner && key.parts.length === 1 && !nullable && !inTenant))
    return undefined;
  const streamFor = (name: string): Stream => streamOf(source.blueprint.seed, table.name, String(index), name);
  return rankPickerFor(key ? { ...popularity, repeats: [{ minRows: 0, share: 0 }] } : popularity, counts, streamFor);
}

/**
 * Returns a function that picks one of the given parent rows. It picks by the counter of a unique key, by the user's
 * index, or else by popularity.
 */
function parentChooser(
  source: RowLookup,
  table: TablePlan,
  index: number,
): (among: Candidates, row: Row) => Row | undefined {
  const link = at(table.links, index);
  const stream = streamOf(source.blueprint.seed, table.name, JSON.stringify([link.parent, index]), 'values');
  const digit = digitOf(source, table, (part) => 'link' in part && part.link === index);
  const other = link.distinctFrom && source.picker(table, link.distinctFrom.link);
  const side = link.distinctFrom?.side;
  // If the link alone is a unique key of the table, row n refers to parent row n.
  const paired = digit?.key.parts.length === 1 && !digit.key.perOwner;
  const tenants = link.inTenant ? (source.blueprint.tenancy?.tenants ?? 1) : 1;
  const distributions = new Map<number, Distribution>();
  const distributionOf = (size: number): Distribution =>
    distributions.get(size) ??
    entryOf(distributions, size, () => ({ rank: zipfRank(size, link.zipf, stream), spread: scatter(size) }));

  const popular = popularRankFor(source, table, index, digit?.key);

  function placeAmong(room: number, row: Row): number {
    if (side) return digit ? digit.at(row) : Math.floor(stream(row.index) * room);
    const { rank, spread } = distributionOf(room);
    if (link.assignByUser && !paired) {
      const further = link.assignByUser === 'first' ? spread(row.ordinal % room) - spread(0) + room : 0;
      return (Math.floor(row.root / tenants) + further) % room;
    }
    const drawn = popular ? popular(row, room) : digit ? digit.at(row) : rank(row.index) - 1;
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

function anyRowPicker(source: RowLookup, table: TablePlan, index: number): ParentPicker {
  const link = at(table.links, index);
  const all = allCandidates(source, link);
  if (all.count <= (link.distinctFrom ? 1 : 0)) {
    if (link.nullable) return () => undefined;
    throw badInput(
      `${table.name} refers to ${link.parent}, which would have too few rows.`,
      `Give ${link.parent} more rows in the config.`,
    );
  }
  const choose = parentChooser(source, table, index);
  if (!link.inTenant) return (row) => choose(all, row);
  const groups = source.tenantGroups(link.parent);
  const tenantOf = source.tenant(table.name);
  // If the tenant has no such row and the key cannot be null, another tenant's row is used.
  return (row) => {
    const own = groups.get(tenantOf(row));
    return (own && choose(own, row)) ?? (link.nullable ? undefined : choose(all, row));
  };
}

/** Picks for a link from a table to itself. */
function sameTablePicker(source: RowLookup, table: TablePlan, link: LinkPlan): ParentPicker {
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

/**
 * Finds the user's latest row in `table` at the time of the given row. It reads the table forwards as the caller's
 * times advance. If a time goes backwards, it starts again from the first row.
 */
function latestRowPicker(source: RowLookup, table: string): ParentPicker {
  const { slices, slice } = source.layout(table);
  const start = () => ({
    latest: new Array<Row | undefined>(source.blueprint.users.rows),
    rows: [] as Row[],
    next: 0,
    slice: 0,
    timeMs: -Infinity,
  });
  let cursor = start();
  return ({ root, timeMs }) => {
    if (timeMs < cursor.timeMs) cursor = start();
    cursor.timeMs = timeMs;
    for (;;) {
      const row = cursor.rows[cursor.next];
      if (row ? row.timeMs > timeMs : cursor.slice === slices) return cursor.latest[root];
      if (row) cursor.latest[row.root] = cursor.rows[cursor.next++];
      else Object.assign(cursor, { rows: slice(cursor.slice++), next: 0 });
    }
  };
}

/** Builds the picker of a link whose parent follows from the row's user or owner. Returns undefined for other links. */
function relatedRowPicker(
  source: RowLookup,
  table: TablePlan,
  { pick, parent, through = 0, inTenant }: LinkPlan,
): ParentPicker | undefined {
  if (pick === 'user') return (row) => rowAt(row.root);
  if (pick === 'inherited') {
    const owner = source.blueprint.tables.find(
      ({ name }) => name === table.links.find((link) => link.pick === 'owner')?.parent,
    );
    const owners = source.picker(owner as TablePlan, through);
    return (row) => row.owner && owners(row.owner);
  }
  if (pick !== 'own' && pick !== 'current') return undefined;
  const anyTime = source.byRoot(parent, pick === 'own' ? 'last' : 'first');
  const now = pick === 'own' ? undefined : latestRowPicker(source, parent);
  const own: ParentPicker = (row) => now?.(row) ?? anyTime[row.root];
  if (!inTenant) return own;
  // A user who belongs to several tenants has rows in each, so the row that was found may have another tenant.
  const ours = source.tenant(table.name);
  const theirs = source.tenant(parent);
  return (row) => {
    const found = own(row);
    return found && theirs(found) === ours(row) ? found : undefined;
  };
}

/** Builds the picker for the link at `index` in `table.links`. */
export function pickerFor(source: RowLookup, table: TablePlan, index: number): ParentPicker {
  const link = at(table.links, index);
  if (link.pick === 'owner') return (row) => row.owner;
  const own = relatedRowPicker(source, table, link);
  const other = own || link.pick === 'any' ? anyRowPicker(source, table, index) : sameTablePicker(source, table, link);
  // If the user has no such row and the column is NOT NULL, another user's row is used.
  const pick: ParentPicker = own ? (row) => own(row) ?? (link.nullable ? undefined : other(row)) : other;
  const nulls = streamOf(source.blueprint.seed, table.name, String(index), 'link nulls');
  return link.nulls > 0 ? (row) => (nulls(row.index) < link.nulls ? undefined : pick(row)) : pick;
}

import { sumOf } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { columnsIn } from '../../schemas/catalog.js';
import { knowsAnyOf, type Profile } from '../../schemas/profile.js';
import type { Counts } from '../../schemas/table-profile.js';
import type { Blueprint, TableSize } from '../blueprint.js';
import { ColumnError } from '../error-context.js';
import { defaultRowCount } from '../names.js';
import { defaultMaxEvents } from '../power-law.js';
import { scaledCounts } from '../profile/counts.js';
import { DEFAULT_CHILDREN, FEW_ROWS_PER_USER, hasChosenSize } from './default-sizes.js';
import { type Draft, domainIn } from './draft.js';
import { belongsToUsers } from './graph.js';
import { curveOf, linkProfileOf } from './profiled-columns.js';

/** The size options of the command. They take priority over the config. */
export interface Scale {
  users?: number;
  avgEvents?: number;
  maxEvents?: number;
  like?: Profile;
  /** Whether the dataset is cliffgate's own, so that its sizes are no choice of the user's. */
  isReference?: boolean;
}

export const DEFAULT_USERS = 100_000;
const DEFAULT_AVG_EVENTS = 45;
const DEFAULT_SHARE = 0.9;

type SizingContext = Pick<Blueprint, 'users' | 'events' | 'existing'> & { scale: Scale; drafts: Draft[] };

/**
 * Gives an event table its part of a profile's events. The parts follow the profile's row counts if it has them, and
 * are equal otherwise.
 */
function partOf(name: string, like: Profile, { events, drafts }: SizingContext): TableSize {
  const filled = events.filter((table) => drafts.some((draft) => draft.table.name === table));
  const known = filled.every((table) => table in like.rows) && filled.some((table) => like.rows[table]);
  const weight = (tables: string[]): number => sumOf(tables, (table) => (known ? (like.rows[table] ?? 0) : 1));
  const position = filled.indexOf(name);
  const from = weight(filled.slice(0, position)) / weight(filled);
  const to = weight(filled.slice(0, position + 1)) / weight(filled);
  return {
    kind: 'perUser',
    mean: ((to - from) * like.activity.events) / like.activity.users,
    max: like.activity.max,
    part: [from, to],
  };
}

/** The profile that sizes a table. A profile of format 1 wins over any size in the config, as it always has. */
function sizingProfileOf(draft: Draft, { events, scale: { like, isReference } }: SizingContext): Profile | undefined {
  return like?.format === 1 || isReference || !hasChosenSize(draft, events) ? like : undefined;
}

/** A table's own distribution in the profile. Event tables that the profile knows by no name share its total instead. */
function ownCountsOf(draft: Draft, context: SizingContext): Counts | undefined {
  const { events, scale } = context;
  const applies = events.includes(draft.table.name)
    ? scale.like && knowsAnyOf(scale.like, events)
    : sizingProfileOf(draft, context);
  const { perUser, rows = 0 } = draft.profile ?? {};
  if (!applies || !perUser) return undefined;
  // A workspace's rows count for each of its members, but only one of them brings each row.
  const isShared = draft.through.length > 0 && rows < perUser.activity.events;
  return isShared ? scaledCounts(perUser, rows / perUser.activity.events) : perUser;
}

/** A log has no table of items, but it shows how many different items there are. */
function itemsInLog(name: string, { drafts, scale }: SizingContext): number | undefined {
  if (scale.like?.source !== 'log') return undefined;
  const counts = drafts.flatMap((draft) =>
    draft.links.flatMap((link) => (link.parent === name ? (linkProfileOf(draft, link)?.distinct ?? []) : [])),
  );
  return counts.length > 0 ? Math.max(...counts) : undefined;
}

function perUserSize(draft: Draft, context: SizingContext): TableSize {
  const {
    table: { name },
    spec,
  } = draft;
  const { users, events, scale } = context;
  const isEvents = events.includes(name);
  const like = isEvents ? scale.like : sizingProfileOf(draft, context);
  const counts = ownCountsOf(draft, context);
  if (counts)
    return { kind: 'perUser', mean: counts.activity.events / counts.activity.users, max: counts.activity.max, counts };
  if (like && isEvents) return partOf(name, like, context);
  const own = spec.perUser;
  const profiled = like?.rows[name] === undefined ? undefined : like.rows[name] / like.activity.users;
  if (!isEvents && (!spec.time || profiled !== undefined)) {
    const mean = profiled ?? own?.mean ?? FEW_ROWS_PER_USER.mean;
    return {
      kind: 'perUser',
      mean,
      max:
        own?.max ??
        Math.ceil((FEW_ROWS_PER_USER.max * Math.max(mean, FEW_ROWS_PER_USER.mean)) / FEW_ROWS_PER_USER.mean),
      exact: false,
    };
  }
  const mean = (isEvents ? (scale.avgEvents ?? own?.mean) : (own?.mean ?? scale.avgEvents)) ?? DEFAULT_AVG_EVENTS;
  const max =
    (isEvents ? (scale.maxEvents ?? own?.max) : (own?.max ?? scale.maxEvents)) ?? defaultMaxEvents(users.rows, mean);
  return { kind: 'perUser', mean, max, exact: isEvents && (mean >= 1 || scale.avgEvents !== undefined) };
}

function sizeOf(draft: Draft, context: SizingContext, parentRows: number): TableSize {
  const { table, spec, owner } = draft;
  const { users, drafts } = context;
  const like = sizingProfileOf(draft, context);
  if (table.name === users.table) return { kind: 'rows', rows: users.rows };
  const profiled = like && (like.rows[table.name] ?? itemsInLog(table.name, context));
  const isOnePerUser = drafts.some(({ through }) => through.some(({ link }) => link.parent === table.name));
  if (!owner)
    return {
      kind: 'rows',
      rows: draft.hasOneRow
        ? 1
        : (profiled ?? spec.rows ?? (isOnePerUser ? users.rows : defaultRowCount(table, draft.links.length))),
    };
  const perOwner =
    like && profiled !== undefined ? profiled / (like.rows[owner.parent] || like.activity.users) : undefined;
  const children = like && perOwner !== undefined ? linkProfileOf(draft, owner) : undefined;
  const curve = children && curveOf(children, like?.rows[owner.parent]);
  if (spec.perParent)
    return {
      kind: 'perParent',
      mean: parentRows === 0 ? 0 : (perOwner ?? spec.perParent.mean ?? DEFAULT_CHILDREN),
      max: curve ? Math.ceil(1.01 * (profiled ?? 0) * (curve[0]?.[1] ?? 1)) : spec.perParent.max,
      curve,
    };

  const graph = { drafts: new Map(drafts.map((other) => [other.table.name, other])) };
  if (owner.parent !== users.table && (spec.oneToOne || !belongsToUsers(graph, table.name, users.table))) {
    throw new ColumnError(
      owner.columns.map((column) => ({ table: table.name, column })),
      `${table.name}.${owner.columns.join(', ')} refers to ${owner.parent}, and not to a user in ${users.table}.`,
      `Make dataset.tables.${table.name} a perParent in the config${spec.perUser ? `, or give its perUser a "through": the table whose rows lead a user to ${owner.parent}` : ''}.`,
    );
  }
  if (spec.perUser) return perUserSize(draft, context);
  // If a `perUser` table belongs to this table, a user without a row here could have no events. So all users get one.
  const ownsEvents = drafts.some(
    (other) => other.spec.perUser && (other.through[0]?.table ?? other.owner?.parent) === table.name,
  );
  return { kind: 'oneToOne', share: Math.min(1, perOwner ?? spec.oneToOne?.share ?? (ownsEvents ? 1 : DEFAULT_SHARE)) };
}

export interface SizeEstimate {
  size: TableSize;
  /** An upper bound on the table's number of rows. */
  estimate: number;
}

function estimateRows(size: TableSize, users: number, parentRows: number): number {
  if (size.kind === 'rows') return size.rows;
  if (size.kind === 'oneToOne') return users;
  return size.kind === 'perUser' ? size.mean * users * 1.01 + size.max : size.mean * parentRows;
}

/** Decides the size of every table. In `context.drafts`, each owner table must come before the tables that it owns. */
export function sizeTables(context: SizingContext): Map<string, SizeEstimate> {
  const sized = new Map<string, SizeEstimate>();
  for (const draft of context.drafts) {
    const parent = draft.owner?.parent ?? '';
    const parentRows = sized.get(parent)?.estimate ?? context.existing.get(parent)?.rows ?? 0;
    const size = sizeOf(draft, context, parentRows);
    const estimate = estimateRows(size, context.users.rows, parentRows);
    if (estimate > 4e9)
      throw badInput(
        `${draft.table.name} would have over four billion rows.`,
        "Lower --users, or the table's mean in the config.",
      );
    sized.set(draft.table.name, { size, estimate: Math.ceil(estimate) });
  }
  sizeExclusiveParents(context, sized);
  return sized;
}

/** If each row of a table needs its own parent row, the parent gets that many rows, unless the config sets its size. */
function sizeExclusiveParents(context: SizingContext, sized: Map<string, SizeEstimate>): void {
  for (const draft of context.drafts.toReversed()) {
    for (const link of draft.links) {
      const exclusive = draft.uniques.some(({ parts }) =>
        parts.flatMap(columnsIn).every((name) => link.columns.includes(name)),
      );
      const parent = context.drafts.find((other) => other.table.name === link.parent);
      const { size, estimate = 0 } = sized.get(link.parent) ?? {};
      const free =
        size?.kind === 'rows' &&
        link.parent !== context.users.table &&
        parent?.spec.rows === undefined &&
        !parent?.hasOneRow;
      if (
        !exclusive ||
        !free ||
        link === draft.owner ||
        link.columns.some((name) => domainIn(draft, name).nulls !== 'never')
      )
        continue;
      const rows = Math.max(
        draft.table.name === context.users.table ? 0 : estimate,
        sized.get(draft.table.name)?.estimate ?? 0,
      );
      sized.set(link.parent, { size: { kind: 'rows', rows }, estimate: rows });
    }
  }
}

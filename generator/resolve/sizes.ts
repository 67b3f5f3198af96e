import { sumOf } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { columnsIn } from '../../schemas/catalog.js';
import type { Profile } from '../../schemas/profile.js';
import type { Blueprint, Size } from '../blueprint.js';
import { usualRows } from '../names.js';
import { defaultMaxEvents } from '../power-law.js';
import { type Draft, domainIn } from './draft.js';
import { isPersonal } from './graph.js';

/** The flags, which beat the config. */
export interface Scale {
  users?: number;
  avgEvents?: number;
  maxEvents?: number;
  like?: Profile;
}

export const DEFAULT_USERS = 100_000;
const DEFAULT_AVG_EVENTS = 45;
/** For a table of which users have a few rows, and no history. */
export const FEW = { mean: 3, max: 100 };
export const DEFAULT_CHILDREN = 3;
const DEFAULT_SHARE = 0.9;

type Frame = Pick<Blueprint, 'users' | 'events' | 'kept'> & { scale: Scale; drafts: Draft[] };

/** A profile's events are shared among the event tables as its row counts were, or else evenly. */
function partOf(name: string, like: Profile, { events, drafts }: Frame): Size {
  const filled = events.filter((table) => drafts.some((draft) => draft.table.name === table));
  const known = filled.every((table) => table in like.rows) && filled.some((table) => like.rows[table]);
  const weight = (tables: string[]): number => sumOf(tables, (table) => (known ? (like.rows[table] ?? 0) : 1));
  const [from = 0, to = 1] = [0, 1].map(
    (more) => weight(filled.slice(0, filled.indexOf(name) + more)) / weight(filled),
  );
  return {
    kind: 'perUser',
    mean: ((to - from) * like.activity.events) / like.activity.users,
    max: like.activity.max,
    part: [from, to],
  };
}

function perUserSize({ table: { name }, spec }: Draft, frame: Frame): Size {
  const { users, events, scale } = frame;
  const { like } = scale;
  const isEvents = events.includes(name);
  if (like && isEvents) return partOf(name, like, frame);
  const own = spec.perUser;
  const profiled = like?.rows[name] === undefined ? undefined : like.rows[name] / like.activity.users;
  if (!isEvents && (!spec.time || profiled !== undefined)) {
    const mean = profiled ?? own?.mean ?? FEW.mean;
    return {
      kind: 'perUser',
      mean,
      max: own?.max ?? Math.ceil((FEW.max * Math.max(mean, FEW.mean)) / FEW.mean),
      exact: false,
    };
  }
  const mean = (isEvents ? (scale.avgEvents ?? own?.mean) : (own?.mean ?? scale.avgEvents)) ?? DEFAULT_AVG_EVENTS;
  const max =
    (isEvents ? (scale.maxEvents ?? own?.max) : (own?.max ?? scale.maxEvents)) ?? defaultMaxEvents(users.rows, mean);
  return { kind: 'perUser', mean, max, exact: isEvents && (mean >= 1 || scale.avgEvents !== undefined) };
}

function sizeOf(draft: Draft, frame: Frame, parentRows: number): Size {
  const { table, spec, owner } = draft;
  const {
    users,
    scale: { like },
    drafts,
  } = frame;
  if (table.name === users.table) return { kind: 'rows', rows: users.rows };
  const profiled = like?.rows[table.name];
  const isOnePerUser = drafts.some(({ through }) => through.some(({ link }) => link.parent === table.name));
  if (!owner)
    return {
      kind: 'rows',
      rows: draft.single
        ? 1
        : (profiled ?? spec.rows ?? (isOnePerUser ? users.rows : usualRows(table, draft.links.length))),
    };
  const perOwner =
    like && profiled !== undefined ? profiled / (like.rows[owner.parent] || like.activity.users) : undefined;
  if (spec.perParent)
    return {
      kind: 'perParent',
      mean: parentRows === 0 ? 0 : (perOwner ?? spec.perParent.mean ?? DEFAULT_CHILDREN),
      max: spec.perParent.max,
    };

  const graph = { drafts: new Map(drafts.map((other) => [other.table.name, other])) };
  if (owner.parent !== users.table && (spec.oneToOne || !isPersonal(graph, table.name, users.table))) {
    throw badInput(
      `${table.name}.${owner.columns.join(', ')} refers to ${owner.parent}, and not to a user in ${users.table}.`,
      `Make dataset.tables.${table.name} a perParent in the config${spec.perUser ? `, or give its perUser a "through": the table whose rows lead a user to ${owner.parent}` : ''}.`,
    );
  }
  if (spec.perUser) return perUserSize(draft, frame);
  // A user without this row could have no events either.
  const carries = drafts.some(
    (other) => other.spec.perUser && (other.through[0]?.table ?? other.owner?.parent) === table.name,
  );
  return { kind: 'oneToOne', share: Math.min(1, perOwner ?? spec.oneToOne?.share ?? (carries ? 1 : DEFAULT_SHARE)) };
}

export interface Sized {
  size: Size;
  /** At least as many rows as it will have. */
  estimate: number;
}

/** `frame.drafts` must have each owner before the tables that it owns. */
export function sizeTables(frame: Frame): Map<string, Sized> {
  const sized = new Map<string, Sized>();
  for (const draft of frame.drafts) {
    const parent = draft.owner?.parent ?? '';
    const parentRows = sized.get(parent)?.estimate ?? frame.kept.get(parent)?.rows ?? 0;
    const size = sizeOf(draft, frame, parentRows);
    const users = frame.users.rows;
    const estimate =
      size.kind === 'rows'
        ? size.rows
        : size.kind === 'oneToOne'
          ? users
          : size.kind === 'perUser'
            ? size.mean * users * 1.01 + size.max
            : size.mean * parentRows;
    if (estimate > 4e9)
      throw badInput(`${draft.table.name} would have over four billion rows.`, 'Lower --users or its mean.');
    sized.set(draft.table.name, { size, estimate: Math.ceil(estimate) });
  }
  // A table of which each row needs a parent to itself gets that many parents, unless the config says how many.
  for (const draft of frame.drafts.toReversed()) {
    for (const link of draft.links) {
      const exclusive = draft.uniques.some(({ parts }) =>
        parts.flatMap(columnsIn).every((name) => link.columns.includes(name)),
      );
      const parent = frame.drafts.find((other) => other.table.name === link.parent);
      const { size, estimate = 0 } = sized.get(link.parent) ?? {};
      const free =
        size?.kind === 'rows' &&
        link.parent !== frame.users.table &&
        parent?.spec.rows === undefined &&
        !parent?.single;
      if (
        !exclusive ||
        !free ||
        link === draft.owner ||
        link.columns.some((name) => domainIn(draft, name).nulls !== 'never')
      )
        continue;
      const rows = Math.max(
        draft.table.name === frame.users.table ? 0 : estimate,
        sized.get(draft.table.name)?.estimate ?? 0,
      );
      sized.set(link.parent, { size: { kind: 'rows', rows }, estimate: rows });
    }
  }
  return sized;
}

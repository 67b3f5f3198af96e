import type { ForeignKey } from '../../schemas/catalog.js';
import type { ColumnSpec } from '../../schemas/dataset.js';
import { isPersona, isSession, isTenantName } from '../names.js';
import { chooseEvents, looksLikeHistory } from './events.js';
import { findOwners, type Owners, ownerChainOf, possibleSharedParents, type SharedParents } from './owners.js';
import { isExclusive, type Schema } from './schema.js';

/** Which tables get rows, and whose those are. The sizes follow from it. */
export interface Plan {
  tables: Set<string>;
  owners: Owners;
  shared: SharedParents;
  events: string[];
  /** The next most likely event tables. */
  runnersUp: string[];
  /** The tables that a query reads on its way from the user. Every parent gets rows there. */
  onPath: Set<string>;
  /** The tables whose rows make a query drop others, as in NOT EXISTS. Few parents get a row there. */
  sparse: Set<string>;
  /** By table: the link to a parent that no user owns, whose rows a query reads through. Some parents get many rows. */
  children: Map<string, ForeignKey>;
  /** By table: the values that queries need. */
  columns: Map<string, Record<string, ColumnSpec>>;
  /** By table: a number of rows that a query needs. */
  rows: Map<string, number>;
}

export function emptyPlan(tables: Iterable<string>): Plan {
  return {
    tables: new Set(tables),
    owners: new Map(),
    shared: new Map(),
    events: [],
    runnersUp: [],
    onPath: new Set(),
    sparse: new Set(),
    children: new Map(),
    columns: new Map(),
    rows: new Map(),
  };
}

/** Adds to what the plan says about a column. */
export function setColumn({ columns }: Plan, table: string, column: string, spec: ColumnSpec): void {
  const own = columns.get(table) ?? {};
  columns.set(table, { ...own, [column]: { ...(Object.hasOwn(own, column) ? own[column] : {}), ...spec } });
}

/** Guesses a plan for all tables from their names and keys. */
export function guessPlan(schema: Schema): Plan {
  const plan = emptyPlan(schema.catalog.keys());
  const possible = possibleSharedParents(schema, findOwners(schema, plan.tables, new Map()));
  const widest = findOwners(schema, plan.tables, possible);
  const hasDirectHistory = [...widest].some(
    ([name, { link }]) => link.parent === schema.users.table.name && looksLikeHistory(schema, name) && !isSession(name),
  );
  // A tenant's price list is no history: it is what the users' own rows refer to.
  const isLookedUp = (name: string): boolean =>
    [...widest].some(
      ([other, { link }]) =>
        link.parent !== name &&
        schema.linksOf(other).some(({ parent }) => parent === name) &&
        !widest.get(other)?.through,
    );
  const isOwnHistory = (name: string): boolean => {
    const { link, through } = widest.get(ownerChainOf(widest, name).at(-1) ?? '') ?? {};
    if (!link || !through || isPersona(link.parent)) return true;
    // Giving each user a tenant of their own is worth it only where the users have no history themselves.
    return !isLookedUp(name) && (through[0] !== schema.users.table.name || !hasDirectHistory);
  };
  const { events, runnersUp } = chooseEvents(schema, new Map([...widest].filter(([name]) => isOwnHistory(name))));

  // A parent gets one row for each user only if that is its nature, or if a history hangs off it.
  const holdsEvents = (parent: string): boolean =>
    events.some((name) => widest.get(ownerChainOf(widest, name).at(-1) ?? '')?.link.parent === parent);
  const users = schema.users.table;
  const isOwnRow = (parent: string): boolean =>
    schema
      .linksOf(users.name)
      .some(
        (link) => link.parent === parent && (isExclusive(users, link) || (isPersona(parent) && !isTenantName(parent))),
      );
  const shared = new Map([...possible].filter(([parent]) => holdsEvents(parent) || isOwnRow(parent)));
  const owners = findOwners(schema, plan.tables, shared);
  return { ...plan, owners, shared, events: events.filter((name) => owners.has(name)), runnersUp };
}

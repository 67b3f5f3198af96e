import type { ForeignKey } from '../../schemas/catalog.js';
import type { ColumnSpec } from '../../schemas/dataset.js';
import { isPersona, isSession, isTenantName } from '../names.js';
import { chooseEvents, looksLikeHistory } from './events.js';
import {
  findOwners,
  type OwnerMap,
  type Ownership,
  ownerChainOf,
  possibleSharedParents,
  type SharedParents,
} from './owners.js';
import { isExclusive, type SchemaGraph } from './schema-graph.js';

/** Says which tables get rows, and who owns those rows. The size of each table is derived from this. */
export interface DatasetPlan {
  tables: Set<string>;
  owners: OwnerMap;
  shared: SharedParents;
  events: string[];
  /** The other candidates for event tables, the most likely first. */
  runnersUp: string[];
  /** The tables that a query joins on its path from the user. Every parent row gets rows in these tables. */
  onPath: Set<string>;
  /**
   * The tables in which a match makes a query drop a row, as in NOT EXISTS. Few parent rows get a row in these tables.
   */
  sparse: Set<string>;
  /**
   * The tables that a query reaches through a parent that no user owns, each with its foreign key to that parent. Some
   * of the parent rows get many rows in these tables.
   */
  children: Map<string, ForeignKey>;
  /** For each table, the generators that its columns need so that the queries find rows. */
  columns: Map<string, Record<string, ColumnSpec>>;
  /** For each table, the exact number of rows that a query needs, if it needs one. */
  rows: Map<string, number>;
}

export function emptyPlan(tables: Iterable<string>): DatasetPlan {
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

/** Merges `spec` into the plan's settings for a column. */
export function setColumn({ columns }: DatasetPlan, table: string, column: string, spec: ColumnSpec): void {
  const own = columns.get(table) ?? {};
  columns.set(table, { ...own, [column]: { ...(Object.hasOwn(own, column) ? own[column] : {}), ...spec } });
}

/** Returns the ownership at the top of a table's chain of owners. Its parent is the users or a shared parent. */
function topOwnership(owners: OwnerMap, name: string): Ownership | undefined {
  return owners.get(ownerChainOf(owners, name).at(-1) ?? '');
}

/** Removes the tables that belong to a tenant and should not be taken for the users' events. */
function withoutTenantData(schema: SchemaGraph, owners: OwnerMap): OwnerMap {
  const users = schema.users.table.name;
  const hasDirectHistory = [...owners].some(
    ([name, { link }]) => link.parent === users && looksLikeHistory(schema, name) && !isSession(name),
  );
  // A table that the users' own rows refer to, such as a tenant's price list, is a lookup table and not a history.
  const isLookupTable = (name: string): boolean =>
    [...owners].some(
      ([other, { link, through }]) =>
        link.parent !== name && schema.linksOf(other).some(({ parent }) => parent === name) && !through,
    );
  const mayBeUserHistory = (name: string): boolean => {
    const { link, through } = topOwnership(owners, name) ?? {};
    if (!link || !through || isPersona(link.parent)) return true;
    // To use this table as a history, each user would need their own tenant. That is done only if no history belongs
    // directly to the users.
    return !isLookupTable(name) && (through[0] !== users || !hasDirectHistory);
  };
  return new Map([...owners].filter(([name]) => mayBeUserHistory(name)));
}

/** Whether each user has their own row of a parent table, because the key is unique or the parent is a persona. */
function isOnePerUser(schema: SchemaGraph, parent: string): boolean {
  const users = schema.users.table;
  const isPersonal = isPersona(parent) && !isTenantName(parent);
  return schema.linksOf(users.name).some((link) => link.parent === parent && (isExclusive(users, link) || isPersonal));
}

/** Guesses a plan for all the tables from their names and keys. */
export function guessPlan(schema: SchemaGraph): DatasetPlan {
  const plan = emptyPlan(schema.catalog.keys());
  const possibleParents = possibleSharedParents(schema, findOwners(schema, plan.tables, new Map()));
  const possibleOwners = findOwners(schema, plan.tables, possibleParents);
  const { events, runnersUp } = chooseEvents(schema, withoutTenantData(schema, possibleOwners));

  // A shared parent gets one row for each user. So it is kept only if events belong to it, or if it is one per user anyway.
  const ownsEvents = (parent: string): boolean =>
    events.some((name) => topOwnership(possibleOwners, name)?.link.parent === parent);
  const shared = new Map([...possibleParents].filter(([parent]) => ownsEvents(parent) || isOnePerUser(schema, parent)));
  const owners = findOwners(schema, plan.tables, shared);
  return { ...plan, owners, shared, events: events.filter((name) => owners.has(name)), runnersUp };
}

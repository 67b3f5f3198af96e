import { idColumnOf } from '../../database/links.js';
import type { ForeignKey } from '../../schemas/catalog.js';
import type { ColumnSpec, DatasetSpec, TableSpec } from '../../schemas/dataset.js';
import { defaultRowCount, isFewPerUser, isTenantName } from '../names.js';
import {
  DEFAULT_CHILDREN,
  FEW_PER_USER,
  FEW_ROWS_PER_USER,
  MAX_CHILDREN,
  SHARED_CHILDREN,
  SPARSE_CHILDREN,
} from '../resolve/default-sizes.js';
import { DEFAULT_USERS } from '../resolve/sizes.js';
import { type Ownership, ownerChainOf } from './owners.js';
import type { DatasetPlan } from './plan.js';
import { isExclusive, type SchemaGraph } from './schema-graph.js';

// Turns a plan into the `dataset` of a config.

/** Only this many child tables of an event table get several rows per event. More would make the dataset too large. */
const MAX_DENSE_CHILD_TABLES = 2;
/** A lookup table that belongs to tenants gets at least this many rows for each tenant. */
const ROWS_PER_TENANT = 4;

/** Returns the column of a foreign key that contains the parent's id. A composite key has other columns too. */
function idColumnIn(schema: SchemaGraph, link: ForeignKey): string {
  const id = link.parent === schema.users.table.name ? schema.users.id : idColumnOf(schema.table(link.parent));
  return link.columns[link.parentColumns.indexOf(id ?? '')] ?? link.columns.at(-1) ?? '';
}

/**
 * Prefers an owner that has a one-to-one key. For example, if an order can have only one payment, the payment belongs
 * to the order, even though it also refers to the user.
 */
function effectiveOwner(schema: SchemaGraph, plan: DatasetPlan, name: string, ownership: Ownership): Ownership {
  const table = schema.table(name);
  if (plan.onPath.has(name) || plan.events.includes(name) || isExclusive(table, ownership.link)) return ownership;
  const link = schema
    .linksOf(name)
    .find(
      (other) =>
        plan.owners.has(other.parent) &&
        isExclusive(table, other) &&
        !ownerChainOf(plan.owners, other.parent).includes(name),
    );
  const isMutual =
    link &&
    schema.linksOf(link.parent).some((back) => back.parent === name && isExclusive(schema.table(link.parent), back));
  return link && !isMutual ? { link } : ownership;
}

/**
 * Whether only a few parent rows should get a row in a table. An event table often has many child tables, and most
 * events have no row in most of them.
 */
function isSparse({ sparse, onPath, events, owners }: DatasetPlan, name: string, parent: string): boolean {
  if (onPath.has(name)) return false;
  const siblings = [...owners].flatMap(([other, { link }]) => (link.parent === parent ? other : []));
  if (events.includes(parent)) return sparse.has(name) || siblings.indexOf(name) >= MAX_DENSE_CHILD_TABLES;
  return sparse.has(name) || ownerChainOf(owners, parent).some((one) => events.includes(one));
}

function childrenPerParent(
  schema: SchemaGraph,
  plan: DatasetPlan,
  name: string,
  link: ForeignKey,
): { mean: number; max?: number } {
  if (isSparse(plan, name, link.parent)) return { mean: SPARSE_CHILDREN };
  const isOnPath = plan.onPath.has(name);
  const isDeep = ownerChainOf(plan.owners, link.parent).length > 1 && !plan.events.includes(link.parent);
  if (isExclusive(schema.table(name), link) || (isDeep && !isOnPath)) return { mean: 1 };
  const hasTail = isOnPath
    ? !isFewPerUser(name)
    : plan.events.includes(link.parent) && schema.timeOf(name) !== undefined;
  return { mean: DEFAULT_CHILDREN, max: hasTail ? MAX_CHILDREN : undefined };
}

function ownedSpec(schema: SchemaGraph, plan: DatasetPlan, name: string, ownership: Ownership): TableSpec {
  const { link, through: tables } = effectiveOwner(schema, plan, name, ownership);
  const column = idColumnIn(schema, link);
  const time = schema.timeOf(name);
  const through = tables?.length === 1 ? tables[0] : tables;
  const isOwnedByUsers = link.parent === schema.users.table.name;
  const isOneToOne = isExclusive(schema.table(name), link);
  if (isOneToOne && isOwnedByUsers) {
    const share = plan.onPath.has(name) ? 1 : plan.sparse.has(name) ? SPARSE_CHILDREN : undefined;
    return { oneToOne: { column, share }, time };
  }
  if (plan.events.includes(name) && !isOneToOne) return { perUser: { column, through }, time };
  if (!isOwnedByUsers && !through)
    return { perParent: { column, ...childrenPerParent(schema, plan, name, link) }, time };
  const size = isOneToOne ? { mean: 1, max: 1 } : time || isFewPerUser(name) ? FEW_PER_USER : FEW_ROWS_PER_USER;
  return { perUser: { column, through, ...size }, time };
}

function unownedSpec(schema: SchemaGraph, plan: DatasetPlan, name: string): TableSpec {
  const parent = plan.children.get(name);
  if (parent) return { perParent: { column: idColumnIn(schema, parent), mean: SHARED_CHILDREN, max: MAX_CHILDREN } };
  const links = schema.linksOf(name).filter(({ parent }) => plan.tables.has(parent));
  const needsOwnRow = (other: string): boolean =>
    (other === schema.users.table.name || plan.onPath.has(other)) &&
    schema.linksOf(other).some((link) => link.parent === name && isExclusive(schema.table(other), link));
  // A table without a size gets as many rows as the other tables need.
  if (!plan.rows.has(name) && (plan.shared.has(name) || [...plan.tables].some(needsOwnRow))) return {};
  const tenants = links.filter(({ parent }) => isTenantName(parent) && !plan.owners.has(parent));
  const minimums = tenants.map(
    ({ parent }) => ROWS_PER_TENANT * (plan.rows.get(parent) ?? defaultRowCount(schema.table(parent), 0)),
  );
  return { rows: plan.rows.get(name) ?? Math.max(defaultRowCount(schema.table(name), links.length), ...minimums) };
}

function columnSpecsOf(schema: SchemaGraph, plan: DatasetPlan, name: string): TableSpec['columns'] {
  const columns: Record<string, ColumnSpec> = {};
  for (const { columns: keyColumns, parent, parentColumns } of schema.undeclaredKeysOf(name)) {
    const [column = ''] = keyColumns;
    const [key] = parentColumns;
    columns[column] = {
      references: { table: parent, column: key === idColumnOf(schema.table(parent)) ? undefined : key },
    };
  }
  for (const [column, spec] of Object.entries(plan.columns.get(name) ?? {}))
    columns[column] =
      spec.choice || spec.references || spec.value !== undefined ? spec : { ...columns[column], ...spec };
  return Object.keys(columns).length > 0 ? columns : undefined;
}

/**
 * Builds the dataset for a plan. A table that already has rows is listed only if gen may add to it: if users own its
 * rows, or if each user needs a row of it.
 */
export function datasetOf(schema: SchemaGraph, plan: DatasetPlan, holdingRows: string[]): DatasetSpec {
  const { table: users, id } = schema.users;
  const tables: DatasetSpec['tables'] = {};
  for (const name of new Set([users.name, ...plan.owners.keys(), ...plan.tables])) {
    const ownership = plan.owners.get(name);
    const spec =
      name === users.name ? {} : ownership ? ownedSpec(schema, plan, name, ownership) : unownedSpec(schema, plan, name);
    const columns = columnSpecsOf(schema, plan, name);
    if (name === users.name ? columns : !holdingRows.includes(name) || spec.rows === undefined)
      tables[name] = { ...spec, columns };
  }
  const events = plan.events.filter((name) => tables[name]?.perUser);
  const dataset: DatasetSpec = {
    users: { table: users.name, id, rows: DEFAULT_USERS, since: schema.timeOf(users.name) },
    events: events.length > 0 ? events : undefined,
    tables,
  };
  // Copying through JSON removes the keys whose value is undefined.
  return JSON.parse(JSON.stringify(dataset));
}

import { idColumnOf } from '../../database/links.js';
import type { ForeignKey } from '../../schemas/catalog.js';
import type { ColumnSpec, DatasetSpec, TableSpec } from '../../schemas/dataset.js';
import { isBelonging, isTenantName, usualRows } from '../names.js';
import { DEFAULT_CHILDREN, DEFAULT_USERS, FEW } from '../resolve/sizes.js';
import { type Ownership, ownerChainOf } from './owners.js';
import type { Plan } from './plan.js';
import { isExclusive, type Schema } from './schema.js';

// Turns a plan into the `dataset` of a config.

const BELONGINGS = { mean: 2, max: 20 };
/** The most children that one parent gets where they have a time of their own, as the samples of a run do. */
const MAX_CHILDREN = 1000;
const SHARED_CHILDREN = 10;
const SPARSE_CHILDREN = 0.1;
/** Only so many children of each event table get several rows for each event. More would multiply the dataset. */
const FULL_CHILDREN = 2;
/** A tenant's own lookup tables get at least so many rows for each tenant. */
const ROWS_PER_TENANT = 4;

function columnOf(schema: Schema, link: ForeignKey): string {
  const id = link.parent === schema.users.table.name ? schema.users.id : idColumnOf(schema.table(link.parent));
  return link.columns[link.parentColumns.indexOf(id ?? '')] ?? link.columns.at(-1) ?? '';
}

/** A payment that has an order to itself belongs to that order, though it names the user too. */
function effectiveOwner(schema: Schema, plan: Plan, name: string, ownership: Ownership): Ownership {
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

/** Whether few rows of its parent get a row in a table. A history has many children, and most of its rows have none. */
function isSparse({ sparse, onPath, events, owners }: Plan, name: string, parent: string): boolean {
  if (onPath.has(name)) return false;
  const siblings = [...owners].flatMap(([other, { link }]) => (link.parent === parent ? other : []));
  if (events.includes(parent)) return sparse.has(name) || siblings.indexOf(name) >= FULL_CHILDREN;
  return sparse.has(name) || ownerChainOf(owners, parent).some((one) => events.includes(one));
}

function childrenOf(schema: Schema, plan: Plan, name: string, link: ForeignKey): { mean: number; max?: number } {
  if (isSparse(plan, name, link.parent)) return { mean: SPARSE_CHILDREN };
  const isOnPath = plan.onPath.has(name);
  const isDeep = ownerChainOf(plan.owners, link.parent).length > 1 && !plan.events.includes(link.parent);
  if (isExclusive(schema.table(name), link) || (isDeep && !isOnPath)) return { mean: 1 };
  const hasTail = isOnPath
    ? !isBelonging(name)
    : plan.events.includes(link.parent) && schema.timeOf(name) !== undefined;
  return { mean: DEFAULT_CHILDREN, max: hasTail ? MAX_CHILDREN : undefined };
}

function ownedSpec(schema: Schema, plan: Plan, name: string, ownership: Ownership): TableSpec {
  const { link, through: tables } = effectiveOwner(schema, plan, name, ownership);
  const column = columnOf(schema, link);
  const time = schema.timeOf(name);
  const through = tables?.length === 1 ? tables[0] : tables;
  const isOfUsers = link.parent === schema.users.table.name;
  const isSingle = isExclusive(schema.table(name), link);
  if (isSingle && isOfUsers) {
    const share = plan.onPath.has(name) ? 1 : plan.sparse.has(name) ? SPARSE_CHILDREN : undefined;
    return { oneToOne: { column, share }, time };
  }
  if (plan.events.includes(name) && !isSingle) return { perUser: { column, through }, time };
  if (!isOfUsers && !through) return { perParent: { column, ...childrenOf(schema, plan, name, link) }, time };
  const size = isSingle ? { mean: 1, max: 1 } : time || isBelonging(name) ? BELONGINGS : FEW;
  return { perUser: { column, through, ...size }, time };
}

function unownedSpec(schema: Schema, plan: Plan, name: string): TableSpec {
  const parent = plan.children.get(name);
  if (parent) return { perParent: { column: columnOf(schema, parent), mean: SHARED_CHILDREN, max: MAX_CHILDREN } };
  const links = schema.linksOf(name).filter(({ parent }) => plan.tables.has(parent));
  const isNeededOnce = (other: string): boolean =>
    (other === schema.users.table.name || plan.onPath.has(other)) &&
    schema.linksOf(other).some((link) => link.parent === name && isExclusive(schema.table(other), link));
  if (!plan.rows.has(name) && (plan.shared.has(name) || [...plan.tables].some(isNeededOnce))) return {};
  const tenants = links.filter(({ parent }) => isTenantName(parent) && !plan.owners.has(parent));
  const least = tenants.map(
    ({ parent }) => ROWS_PER_TENANT * (plan.rows.get(parent) ?? usualRows(schema.table(parent), 0)),
  );
  return { rows: plan.rows.get(name) ?? Math.max(usualRows(schema.table(name), links.length), ...least) };
}

function columnsOf(schema: Schema, plan: Plan, name: string): TableSpec['columns'] {
  const columns: Record<string, ColumnSpec> = {};
  for (const {
    columns: [own = ''],
    parent,
    parentColumns: [key],
  } of schema.undeclaredKeysOf(name))
    columns[own] = {
      references: { table: parent, column: key === idColumnOf(schema.table(parent)) ? undefined : key },
    };
  for (const [column, spec] of Object.entries(plan.columns.get(name) ?? {}))
    columns[column] =
      spec.choice || spec.references || spec.value !== undefined ? spec : { ...columns[column], ...spec };
  return Object.keys(columns).length > 0 ? columns : undefined;
}

/** A table that holds rows is listed only if gen may add to it: where its rows are users', or each user needs one. */
export function datasetOf(schema: Schema, plan: Plan, holdingRows: string[]): DatasetSpec {
  const { table: users, id } = schema.users;
  const tables: DatasetSpec['tables'] = {};
  for (const name of new Set([users.name, ...plan.owners.keys(), ...plan.tables])) {
    const ownership = plan.owners.get(name);
    const spec =
      name === users.name ? {} : ownership ? ownedSpec(schema, plan, name, ownership) : unownedSpec(schema, plan, name);
    const columns = columnsOf(schema, plan, name);
    if (name === users.name ? columns : !holdingRows.includes(name) || spec.rows === undefined)
      tables[name] = { ...spec, columns };
  }
  const events = plan.events.filter((name) => tables[name]?.perUser);
  const dataset: DatasetSpec = {
    users: { table: users.name, id, rows: DEFAULT_USERS, since: schema.timeOf(users.name) },
    events: events.length > 0 ? events : undefined,
    tables,
  };
  // The config has no keys that hold undefined.
  return JSON.parse(JSON.stringify(dataset));
}

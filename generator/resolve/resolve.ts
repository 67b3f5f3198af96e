import { badInput } from '../../base/errors.js';
import { counted, formatNumber } from '../../base/quantities.js';
import { linksOf, ownerLinkOf, pathToUsers, tableNamed, throughLinksOf, userIdOf } from '../../database/links.js';
import type { Catalog, CatalogTable } from '../../schemas/catalog.js';
import { type DatasetSpec, eventTables, ownerColumn } from '../../schemas/dataset.js';
import { choicesOf } from '../../values/generators.js';
import { forTable } from '../blame.js';
import type { Blueprint, KeptRows, Table, Through } from '../blueprint.js';
import { PINNED_USERS } from '../power-law.js';
import { caveatsOf } from './caveats.js';
import { columnsFor } from './columns.js';
import { applyConstraints } from './constraints.js';
import type { DatabaseState } from './database-state.js';
import { ANYTHING } from './domain.js';
import { type Draft, overrideOf, plainDraft } from './draft.js';
import { readKept } from './existing-rows.js';
import { dropImplied, dropParentless, type Graph, narrowParents, settleOverlaps, writingOrder } from './graph.js';
import { addImpliedKeys, addKeys } from './keys.js';
import { linksFor, sortOrderedKeys } from './links.js';
import { lookalikeWarnings } from './misnamed.js';
import { periodOf, settlePeriods } from './periods.js';
import { settleSeeded, tablesToExtend } from './seeded.js';
import { DEFAULT_USERS, type Scale, type Sized, sizeTables } from './sizes.js';
import { completeCatalog } from './tables.js';
import { agreesOnTenant, countTenants, findTenancy, keepServedTenants, tenantSourceOf } from './tenants.js';

export interface Order extends Scale {
  dataset: DatasetSpec;
  seed: number;
  endMs: number;
}

export interface Resolved {
  blueprint: Blueprint;
  warnings: string[];
  leftAlone: string[];
  extended: string[];
}

const ALL_OF_UNICODE = 0x10ffff;

function startDraft(catalog: Catalog, table: CatalogTable, { dataset, endMs }: Order): Draft {
  const isUsers = table.name === dataset.users.table;
  const spec = dataset.tables[table.name] ?? {};
  if (isUsers && (ownerColumn(spec) ?? spec.rows ?? spec.time) !== undefined)
    throw badInput(
      `dataset.tables.${table.name} is the users' table, and can only have columns here.`,
      'Set its rows and since under dataset.users.',
    );
  const links = linksOf(catalog, dataset, table);
  const owner = ownerLinkOf(dataset, table.name, links);
  if (!owner && ownerColumn(spec) !== undefined)
    throw badInput(
      `${table.name}.${ownerColumn(spec)} refers to its own table, so it cannot say whose a row is.`,
      'Name another column in the config.',
    );
  const time = isUsers ? dataset.users.since : spec.time;
  const required = [...(owner?.columns ?? []), time, isUsers ? userIdOf(catalog, dataset) : undefined];
  const through = throughLinksOf(catalog, dataset, table.name);
  return { ...plainDraft(table, endMs, required), spec, links, owner, through, time };
}

/** Sorts the config's tables, and their parents, into those that get rows and those that are only referred to. */
async function sortTables(ground: DatabaseState, graph: Graph, order: Order, extended: Set<string>): Promise<void> {
  const { catalog, drafts, kept } = graph;
  const { users, tables } = order.dataset;
  const isKept = async (name: string): Promise<boolean> =>
    ground.catalog.has(name) && !extended.has(name) && (await ground.holdsRows(name));
  for (const name of new Set([users.table, ...Object.keys(tables)])) {
    if (await isKept(name)) kept.set(name, new Map());
    else drafts.set(name, startDraft(catalog, tableNamed(catalog, name, 'dataset.tables'), order));
  }
  if (drafts.size === 0)
    throw badInput(
      'There is nothing to fill: every table of the config holds rows already.',
      'Give --users to add users beside those, or run stress, cliff or gate on the rows that are there.',
    );
  for (const draft of drafts.values()) {
    for (const { parent } of draft.links)
      if (!drafts.has(parent) && (await isKept(parent))) kept.set(parent, new Map());
    // The config may list keys of rows that are there. The database checks them.
    draft.links = draft.links.filter(
      (link) =>
        link === draft.owner ||
        !kept.has(link.parent) ||
        !link.columns.every((name) => choicesOf(overrideOf(draft, name))),
    );
  }
}

/** Settles what the constraints and keys mean for each table. Returns the tables in the order of writing. */
function settleConstraints(graph: Graph, users: string, userId: string): Draft[] {
  const drafts = [...graph.drafts.values()];
  const forEach = (settle: (draft: Draft) => void): void => {
    for (const draft of drafts) forTable(draft.table.name, () => settle(draft));
  };
  forEach((draft) => {
    dropImplied(graph, draft);
    applyConstraints(draft);
    dropParentless(graph, draft);
  });
  graph.tenancy = findTenancy(graph, users);
  forEach((draft) =>
    settleOverlaps(graph, draft, users, (link, column) => agreesOnTenant(graph, draft, link, column, users)),
  );
  for (const [table, column] of graph.tenancy?.columns ?? [])
    if (!graph.kept.get(table)?.has(column)) graph.kept.get(table)?.set(column, ANYTHING);
  const ordered = writingOrder(graph);
  forEach((draft) => narrowParents(graph, draft));
  forEach((draft) => addImpliedKeys(graph, draft, draft.table.name === users ? userId : undefined));
  settlePeriods(drafts, graph.drafts.get(users));
  return ordered;
}

async function readKeptRows(
  ground: DatabaseState,
  { catalog, kept }: Graph,
  { users }: DatasetSpec,
): Promise<Blueprint['kept']> {
  const rows: Blueprint['kept'] = new Map();
  for (const [name, asked] of kept) {
    if (asked.size > 0)
      rows.set(
        name,
        await readKept(ground, tableNamed(catalog, name, ''), asked, name === users.table ? users : undefined),
      );
  }
  return rows;
}

function countUsers(order: Order, kept: KeptRows | undefined): number {
  const users = kept?.rows ?? order.users ?? order.like?.activity.users ?? order.dataset.users.rows ?? DEFAULT_USERS;
  if (users < PINNED_USERS)
    throw badInput(`A dataset cannot have ${formatNumber(users)} users.`, `Give --users ${PINNED_USERS} or more.`);
  return users;
}

function throughOf({ drafts }: Graph, { table, through }: Draft): Through[] {
  return through.map((step) => {
    const links = drafts.get(step.table)?.links ?? [];
    const link = links.findIndex(
      ({ parent, columns }) => parent === step.link.parent && columns.join() === step.link.columns.join(),
    );
    if (link >= 0) return { table: step.table, link };
    throw badInput(
      `${table.name} is reached through ${step.table}, and gen does not fill that table's key to ${step.link.parent}.`,
      `Put both in the config, and give --users to add new users. Or make ${table.name} a perParent.`,
    );
  });
}

function tableFor(graph: Graph, draft: Draft, { size, estimate }: Sized, users: string): Table {
  const table: Table = {
    name: draft.table.name,
    size,
    columns: columnsFor(graph, draft),
    links: linksFor(graph, draft, users),
    through: throughOf(graph, draft),
    tenant: tenantSourceOf(graph, draft.table.name),
    keys: [],
    indexes: draft.created ? [draft.table.primaryKey, ...draft.table.indexes] : draft.table.indexes,
    period: periodOf(draft),
    created: draft.created ? draft.table : undefined,
  };
  addKeys(graph, draft, table, estimate);
  for (const caveat of caveatsOf(draft, table)) draft.warn(caveat);
  return table;
}

function lateUserWarnings({ users, kept, endMs }: Blueprint): string[] {
  const signUps = kept.get(users.table)?.columns.get(users.since ?? '') ?? [];
  const late = signUps.filter((since) => Number(since) >= endMs).length;
  const warning = `${counted(late, 'user')} of ${users.table} joined after the data ends, so their events come before that. A later --end avoids it.`;
  return late > 0 ? [warning] : [];
}

/** Joins a spec with what the database says, and settles how every row will be made. It writes nothing. */
export async function resolve(ground: DatabaseState, order: Order): Promise<Resolved> {
  const { dataset, seed, endMs, like } = order;
  const { catalog, created } = completeCatalog(ground.catalog, dataset);
  const warnings = new Set(lookalikeWarnings(ground.catalog, dataset, created));
  const { maxCodePoint = ALL_OF_UNICODE } = ground.reader ?? {};
  const graph: Graph = { catalog, drafts: new Map(), kept: new Map() };
  if (maxCodePoint < ALL_OF_UNICODE) graph.maxCodePoint = maxCodePoint;

  const extended = await tablesToExtend(ground, catalog, dataset, order.users);
  await sortTables(ground, graph, order, extended);
  for (const [name, draft] of graph.drafts)
    Object.assign(draft, { created: created.has(name), warn: (text: string) => warnings.add(text) });
  const userId = userIdOf(catalog, dataset);
  const events = eventTables(dataset);
  for (const table of events) pathToUsers(catalog, dataset, table);
  graph.kept.get(dataset.users.table)?.set(userId, ANYTHING);
  const drafts = settleConstraints(graph, dataset.users.table, userId);

  const kept = await readKeptRows(ground, graph, dataset);
  keepServedTenants(graph, kept);
  const users = {
    table: dataset.users.table,
    rows: countUsers(order, kept.get(dataset.users.table)),
    since: dataset.users.since,
  };
  const indirect = like && events.find((table) => !dataset.tables[table]?.perUser);
  if (indirect)
    throw badInput(
      `--like sets each user's events, and ${indirect} is no perUser table.`,
      'Take it out of dataset.events.',
    );
  const sizes = sizeTables({ users, events, kept, scale: order, drafts });
  const rowsOf = (table: string): number => sizes.get(table)?.estimate ?? kept.get(table)?.rows ?? 0;
  const tenantTable = graph.tenancy?.table;
  const tenants = Math.min(countTenants(graph, sizes, rowsOf, users), kept.get(tenantTable ?? '')?.served ?? Infinity);
  for (const draft of drafts)
    draft.sharesOwner = draft.through.some(
      ({ link }) => (link.parent === tenantTable ? tenants : rowsOf(link.parent)) < users.rows,
    );

  const tables = drafts.map((draft) =>
    forTable(draft.table.name, () => tableFor(graph, draft, sizes.get(draft.table.name) as Sized, users.table)),
  );
  sortOrderedKeys(graph, tables);
  await settleSeeded(
    ground,
    catalog,
    dataset,
    extended,
    tables.map((table) => ({ table, rows: rowsOf(table.name) })),
  );
  const tenancy = graph.tenancy && { ...graph.tenancy, tenants };
  const blueprint = { users, tables, kept, tenancy, events, like, seed, endMs };
  return {
    blueprint,
    warnings: [...warnings, ...lateUserWarnings(blueprint)],
    leftAlone: [...graph.kept.keys()],
    extended: [...extended],
  };
}

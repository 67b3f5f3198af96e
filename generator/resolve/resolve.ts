import { badInput } from '../../base/errors.js';
import { counted, formatNumber } from '../../base/quantities.js';
import { pathToUsers, userIdOf } from '../../database/links.js';
import { type DatasetSpec, eventTables } from '../../schemas/dataset.js';
import { type Profile, tableProfileFor } from '../../schemas/profile.js';
import type { Blueprint, TablePlan } from '../blueprint.js';
import { forTable } from '../error-context.js';
import { PINNED_USERS } from '../power-law.js';
import { completeCatalog } from './catalog.js';
import { applyConstraints } from './constraints.js';
import type { DatabaseState } from './database-state.js';
import { ANYTHING } from './domain.js';
import type { Draft } from './draft.js';
import { readExistingRows } from './existing-rows.js';
import { dropImplied, dropParentless, type Graph, narrowParents, resolveSharedColumns, writingOrder } from './graph.js';
import { addImpliedKeys } from './implied-keys.js';
import { makeOrderedKeysAscend } from './links.js';
import { alignPeriods } from './periods.js';
import { planTable } from './plan-table.js';
import { withProfiledTimes } from './profiled-times.js';
import { planRhythm, precedeEvents } from './rhythms.js';
import { avoidSeededRows, tablesToExtend } from './seeded.js';
import { selectTables } from './select-tables.js';
import { DEFAULT_USERS, type Scale, type SizeEstimate, sizeTables } from './sizes.js';
import { agreesOnTenant, countTenants, findTenancy, selectUsableTenants } from './tenants.js';
import { lookalikeWarnings } from './unknown-names.js';

export interface ResolveOptions extends Scale {
  dataset: DatasetSpec;
  seed: number;
  endMs: number;
}

export interface Resolved {
  blueprint: Blueprint;
  warnings: string[];
  /** The tables that already hold rows and get no more. */
  leftAlone: string[];
  /** The tables that already hold rows and get more. */
  extended: string[];
}

interface DatasetSizes extends Pick<Blueprint, 'users' | 'tenancy'> {
  byTable: Map<string, SizeEstimate>;
}

/**
 * Combines a dataset spec with the database's schema and existing rows, and plans how every row will be generated. It
 * writes nothing.
 */
export async function resolve(state: DatabaseState, options: ResolveOptions): Promise<Resolved> {
  const { seed, endMs, like } = options;
  const dataset = withProfiledTimes(options.dataset, like, state.catalog);
  const { catalog, created } = completeCatalog(state.catalog, dataset);
  const warnings = new Set(lookalikeWarnings(state.catalog, dataset, created));
  const warn = (message: string): void => void warnings.add(message);

  const extended = await tablesToExtend(state, catalog, dataset, options.users);
  const graph = await selectTables(state, { catalog, dataset, endMs, created, extended, warn });
  attachProfile(graph, dataset, like);
  const drafts = resolveConstraints(graph, dataset);
  const existing = await readExistingRows(state, graph, dataset);
  selectUsableTenants(graph, existing);
  const { users, tenancy, byTable } = sizeDataset(graph, drafts, existing, options);
  const tables = planTables(graph, drafts, byTable, dataset);
  const withRows = tables.map((table) => ({ table, rows: (byTable.get(table.name) as SizeEstimate).estimate }));
  await avoidSeededRows(state, catalog, dataset, extended, withRows);

  const blueprint = { users, tables, existing, tenancy, events: eventTables(dataset), like, seed, endMs };
  return {
    blueprint,
    warnings: [...warnings, ...lateUserWarnings(blueprint)],
    leftAlone: [...graph.existing.keys()],
    extended: [...extended],
  };
}

function attachProfile(graph: Graph, dataset: DatasetSpec, like: Profile | undefined): void {
  graph.like = like;
  for (const [name, draft] of graph.drafts)
    draft.profile = like && tableProfileFor(like, name, eventTables(dataset).includes(name));
}

/** Narrows each draft until its constraints and foreign keys can hold. Returns the drafts in the order of writing. */
function resolveConstraints(graph: Graph, dataset: DatasetSpec): Draft[] {
  const users = dataset.users.table;
  const userId = userIdOf(graph.catalog, dataset);
  const drafts = [...graph.drafts.values()];
  const forEachDraft = (step: (draft: Draft) => void): void => {
    for (const draft of drafts) forTable(draft.table.name, () => step(draft));
  };

  requireEventsOfUsers(graph, dataset);
  markForReading(graph, users, userId);
  forEachDraft((draft) => {
    dropImplied(graph, draft);
    applyConstraints(draft);
    dropParentless(graph, draft);
  });
  graph.tenancy = findTenancy(graph, users);
  forEachDraft((draft) =>
    resolveSharedColumns(graph, draft, users, (link, column) => agreesOnTenant(graph, draft, link, column, users)),
  );
  for (const [table, column] of graph.tenancy?.columns ?? []) markForReading(graph, table, column);
  const ordered = writingOrder(graph);
  forEachDraft((draft) => narrowParents(graph, draft));
  forEachDraft((draft) => addImpliedKeys(graph, draft, draft.table.name === users ? userId : undefined));
  alignPeriods(drafts, graph.drafts.get(users));
  return ordered;
}

/** Throws if the rows of an event table do not lead to a user. */
function requireEventsOfUsers({ catalog }: Graph, dataset: DatasetSpec): void {
  for (const table of eventTables(dataset)) pathToUsers(catalog, dataset, table);
}

/** If the table is an existing one, makes sure that `readExistingRows` reads this column. */
function markForReading({ existing }: Graph, table: string, column: string): void {
  const columns = existing.get(table);
  if (columns && !columns.has(column)) columns.set(column, ANYTHING);
}

/** Decides the number of users, of rows in each table and of tenants, and marks the tables whose owners are shared. */
function sizeDataset(
  graph: Graph,
  drafts: Draft[],
  existing: Blueprint['existing'],
  options: ResolveOptions,
): DatasetSizes {
  const { table, since } = options.dataset.users;
  const users = { table, rows: countUsers(options, existing.get(table)?.rows), since };
  requirePerUserEventsForProfile(options);
  const byTable = sizeTables({ users, events: eventTables(options.dataset), existing, scale: options, drafts });

  const rowsOf = (name: string): number => byTable.get(name)?.estimate ?? existing.get(name)?.rows ?? 0;
  const tenantTable = graph.tenancy?.table;
  const usableTenants = existing.get(tenantTable ?? '')?.usableTenants ?? Infinity;
  const tenants = Math.min(countTenants(graph, byTable, rowsOf, users), usableTenants);
  for (const draft of drafts)
    draft.sharesOwner = draft.through.some(
      ({ link }) => (link.parent === tenantTable ? tenants : rowsOf(link.parent)) < users.rows,
    );
  return { users, byTable, tenancy: graph.tenancy && { ...graph.tenancy, tenants } };
}

function countUsers({ users: requested, like, dataset }: ResolveOptions, existingUsers: number | undefined): number {
  const users = existingUsers ?? requested ?? like?.activity.users ?? dataset.users.rows ?? DEFAULT_USERS;
  if (users < PINNED_USERS)
    throw badInput(`A dataset cannot have ${formatNumber(users)} users.`, `Give --users ${PINNED_USERS} or more.`);
  return users;
}

function requirePerUserEventsForProfile({ like, dataset }: ResolveOptions): void {
  const indirect = like && eventTables(dataset).find((table) => !dataset.tables[table]?.perUser);
  if (indirect)
    throw badInput(
      `--like sets each user's number of events, but ${indirect} is not a perUser table.`,
      `Remove ${indirect} from dataset.events.`,
    );
}

function planTables(
  graph: Graph,
  drafts: Draft[],
  sizes: Map<string, SizeEstimate>,
  dataset: DatasetSpec,
): TablePlan[] {
  const tables = drafts.map((draft) =>
    forTable(draft.table.name, () => {
      const table = planTable(graph, draft, sizes.get(draft.table.name) as SizeEstimate, dataset.users.table);
      planRhythm(graph, dataset, draft, table);
      return table;
    }),
  );
  makeOrderedKeysAscend(graph, tables);
  precedeEvents(tables, dataset);
  return tables;
}

function lateUserWarnings({ users, existing, endMs }: Blueprint): string[] {
  const signUps = existing.get(users.table)?.columns.get(users.since ?? '') ?? [];
  const late = signUps.filter((since) => Number(since) >= endMs).length;
  const warning = `${counted(late, 'user')} of ${users.table} joined after the data ends, so their events are earlier than their signup. Give a later --end to avoid that.`;
  return late > 0 ? [warning] : [];
}

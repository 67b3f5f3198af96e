import { groupBy } from '../../base/arrays.js';
import { columnsIn, type ForeignKey } from '../../schemas/catalog.js';
import type { Value } from '../../schemas/dataset.js';
import type { ExistingRows, TablePlan } from '../blueprint.js';
import { isTenantName } from '../names.js';
import { type Draft, domainIn, isOverridden, linkOf } from './draft.js';
import { belongsToUsers, type Graph, originOf } from './graph.js';
import type { SizeEstimate } from './sizes.js';

// If several tables have the same tenant key, each row must refer only to rows of its own tenant.

/** The tenants' table, if the key refers to one, and the tenant column of each table. */
type Tenancy = NonNullable<Graph['tenancy']>;

/** A key whose name does not suggest a tenant is treated as a tenant key if it is NOT NULL in this many tables. */
const TABLES_OF_UNNAMED_KEY = 3;
/** The number of tenants if the tenant key refers to no table. */
const DEFAULT_TENANTS = 25;
/** With this many users, a tenant nearly always has a row in each table that belongs to users. */
const USERS_PER_TENANT = 10;

interface KeyColumn {
  draft: Draft;
  column: string;
  /** The table and column where the key's values originate. */
  origin?: { table: string; column: string };
}

/** Lists the columns of a table that could be a tenant key. */
function keyColumnsOf(graph: Graph, draft: Draft, users: string): KeyColumn[] {
  return draft.table.columns.flatMap(({ name: column, generated }): KeyColumn[] => {
    if (generated || domainIn(draft, column).nulls === 'always') return [];
    if (!linkOf(draft, column)) {
      const isKey = isTenantName(column) && /id$/i.test(column) && draft.table.primaryKey.join() !== column;
      return isKey && !isOverridden(draft, column) ? [{ draft, column }] : [];
    }
    const origin = originOf(graph.drafts, { table: draft.table.name, column });
    const isTable = graph.catalog.get(origin.table)?.primaryKey.join() === origin.column;
    if (!isTable) return isTenantName(origin.column) && /id$/i.test(origin.column) ? [{ draft, column }] : [];
    const mayBeTenant = origin.table === users ? isTenantName(users) : !belongsToUsers(graph, origin.table, users);
    return mayBeTenant && origin.table !== draft.table.name ? [{ draft, column, origin }] : [];
  });
}

function tenancyOf(keys: KeyColumn[], graph: Graph): Tenancy | undefined {
  const isRequired = ({ draft, column }: KeyColumn): boolean => domainIn(draft, column).nulls === 'never';
  const { origin, column = '' } = keys[0] ?? {};
  const isNamed = isTenantName(origin?.table ?? column) || isTenantName(column);
  const members = keys.filter((key) => isNamed || isRequired(key));
  // If a table has two such columns, the NOT NULL column gives the row's tenant.
  const columns = new Map(
    members
      .toSorted((a, b) => Number(isRequired(b)) - Number(isRequired(a)))
      .reverse()
      .map((key) => [key.draft.table.name, key.column]),
  );
  // Existing tables have no draft, so their tenant columns are found in the catalog.
  for (const name of graph.existing.keys()) {
    const { columns: own = [], foreignKeys = [] } = graph.catalog.get(name) ?? {};
    const declared = foreignKeys.find(
      ({ parent, parentColumns }) => parent === origin?.table && parentColumns.length === 1,
    );
    const key = own.find((other) => other.name === (declared?.columns[0] ?? column));
    if (key && !key.nullable && name !== origin?.table) columns.set(name, key.name);
  }
  const isShared = [...graph.drafts.values()].some(
    ({ table, links }) =>
      links.filter(({ parent }) => columns.has(parent)).length + Number(columns.has(table.name)) > 1,
  );
  if (!isShared || (!isNamed && columns.size < TABLES_OF_UNNAMED_KEY)) return undefined;
  if (origin) columns.set(origin.table, origin.column);
  return { table: origin?.table, columns };
}

/**
 * Finds the tenant key. The candidates are the keys by which a row could mix two tenants, and the candidate that the
 * most tables share is chosen.
 */
export function findTenancy(graph: Graph, users: string): Tenancy | undefined {
  const keys = [...graph.drafts.values()].flatMap((draft) => keyColumnsOf(graph, draft, users));
  const byOrigin = groupBy(keys, ({ origin, column }) => JSON.stringify(origin ?? column));
  return [...byOrigin.values()]
    .flatMap((same) => tenancyOf(same, graph) ?? [])
    .sort((a, b) => b.columns.size - a.columns.size)[0];
}

/**
 * Says whether a table's rows get their tenant from their owner or from their own column. Returns undefined if they
 * have no tenant.
 */
export function tenantSourceOf(graph: Graph, table: string, depth = 0): TablePlan['tenant'] {
  const draft = graph.drafts.get(table);
  const column = graph.tenancy?.columns.get(table);
  if (draft?.owner && depth < graph.drafts.size && tenantSourceOf(graph, draft.owner.parent, depth + 1))
    return { from: 'owner', column };
  return column !== undefined ? { from: 'column', column } : undefined;
}

/** The link that gives a row its tenant, if the row does not get the tenant from its owner. */
export function tenantLinkOf(graph: Graph, draft: Draft): ForeignKey | undefined {
  const { from, column = '' } = tenantSourceOf(graph, draft.table.name) ?? {};
  const link = from === 'column' ? linkOf(draft, column) : undefined;
  return link === draft.owner ? undefined : link;
}

/** Whether a link picks only among the rows of the row's own tenant. */
export function staysInTenant(graph: Graph, draft: Draft, link: ForeignKey): boolean {
  const own = tenantSourceOf(graph, draft.table.name);
  if (!own || link === draft.owner || link === tenantLinkOf(graph, draft)) return false;
  // A second column that refers to the tenants, such as the receiver of a transfer, may refer to any tenant.
  if (link.parent === graph.tenancy?.table) return link.columns.includes(own.column ?? '');
  return tenantSourceOf(graph, link.parent) !== undefined;
}

/**
 * Whether a foreign key that shares the tenant column with another key will always find a parent in the row's tenant.
 */
export function agreesOnTenant(graph: Graph, draft: Draft, link: ForeignKey, column: string, users: string): boolean {
  if (column !== graph.tenancy?.columns.get(draft.table.name) || !staysInTenant(graph, draft, link)) return false;
  const isReliable = (name: string): boolean => {
    const { spec, owner } = graph.drafts.get(name) ?? {};
    const mean = spec?.perUser?.mean ?? spec?.perParent?.mean ?? Number.POSITIVE_INFINITY;
    return spec !== undefined && (!owner || (mean >= (spec.perUser ? 2 : 1) && isReliable(owner.parent)));
  };
  // If the link is in a unique key whose counter runs over all users' rows, it cannot stay within one tenant.
  const isInTableKey = draft.uniques.some(({ parts }) => {
    const names = parts.flatMap(columnsIn);
    const has = (key: ForeignKey): boolean => key.columns.some((name) => name !== column && names.includes(name));
    return draft.owner !== undefined && has(link) && !has(draft.owner) && graph.tenancy?.table !== users;
  });
  const isOrdered = draft.relations.some(
    ({ less, greater }) => link.columns.includes(less) || link.columns.includes(greater),
  );
  return isReliable(link.parent) && !isInTableKey && !isOrdered;
}

/**
 * The most distinct parents that one user needs from a link. It is 0 unless a unique key makes each of the user's rows
 * pick a different parent.
 */
function distinctParentsOf(draft: Draft, link: ForeignKey, { size }: SizeEstimate): number {
  const isInKey = draft.uniques.some(({ parts }) =>
    parts.flatMap(columnsIn).every((name) => link.columns.includes(name) || draft.owner?.columns.includes(name)),
  );
  return isInKey && size.kind === 'perUser' ? size.max : 0;
}

/** Decides how many tenants get rows. Each tenant must have enough rows in every table that links pick from. */
export function countTenants(
  graph: Graph,
  sizes: Map<string, SizeEstimate>,
  rowsOf: (table: string) => number,
  users: { table: string; rows: number },
): number {
  const { tenancy, drafts } = graph;
  if (!tenancy) return 0;
  if (tenancy.table === users.table) return users.rows;
  const tenants = tenancy.table === undefined ? DEFAULT_TENANTS : rowsOf(tenancy.table);
  const isOnePerUser = [...drafts.values()].some(({ through }) =>
    through.some(({ link }) => link.parent === tenancy.table),
  );
  const limitOf = (draft: Draft, link: ForeignKey): number => {
    // A user's row that names another user needs a second user in the tenant.
    const needsSecondUser = link.parent === draft.owner?.parent;
    const isOfUsers = belongsToUsers(graph, link.parent, users.table);
    // Each user keeps their own tenant, even if a unique key then leaves the user fewer rows in some table.
    if (isOfUsers && isOnePerUser && !needsSecondUser) return Number.POSITIVE_INFINITY;
    const distinct =
      distinctParentsOf(draft, link, sizes.get(draft.table.name) as SizeEstimate) + Number(needsSecondUser);
    return Math.min(isOfUsers ? users.rows / USERS_PER_TENANT : Infinity, rowsOf(link.parent) / Math.max(1, distinct));
  };
  const limits = [...drafts.values()].flatMap((draft) =>
    draft.links
      .filter(
        (link) =>
          link.parent !== tenancy.table && link.parent !== draft.table.name && staysInTenant(graph, draft, link),
      )
      .map((link) => limitOf(draft, link)),
  );
  return Math.max(1, Math.floor(limits.reduce((a, b) => Math.min(a, b), tenants)));
}

/**
 * If the tenants already exist, limits new rows to the tenants that have a row in every existing table with a tenant
 * key.
 */
export function selectUsableTenants({ tenancy }: Graph, existing: Map<string, ExistingRows>): void {
  const keysOf = (table = ''): Value[] | undefined =>
    existing.get(table)?.columns.get(tenancy?.columns.get(table) ?? '');
  const tenants = existing.get(tenancy?.table ?? '');
  const keys = keysOf(tenancy?.table);
  if (!tenants || !keys) return;
  const keysByTable = [...existing.keys()].flatMap((table) => (keysOf(table) ? new Set(keysOf(table)) : []));
  const isUsable = keys.map((key) => keysByTable.every((set) => set.has(key)));
  if (!isUsable.includes(true)) return;
  // Those tenants are moved to the front. The others stay in the list, because other columns may refer to any tenant.
  const order = [...keys.keys()].sort((a, b) => Number(isUsable[b]) - Number(isUsable[a]));
  for (const [name, values] of tenants.columns)
    tenants.columns.set(
      name,
      order.map((place) => values[place] ?? null),
    );
  tenants.usableTenants = isUsable.filter(Boolean).length;
}

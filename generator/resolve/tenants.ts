import { groupBy } from '../../base/arrays.js';
import { columnsIn, type ForeignKey } from '../../schemas/catalog.js';
import type { Value } from '../../schemas/dataset.js';
import type { KeptRows, Table } from '../blueprint.js';
import { isTenantName } from '../names.js';
import { type Draft, domainIn, isOverridden, linkOf } from './draft.js';
import { type Graph, isPersonal, originOf } from './graph.js';
import type { Sized } from './sizes.js';

// Where several tables carry one tenant key, a row refers only to rows of its own tenant.

/** The table of the tenants, if the key refers to one, and for each table the column that holds the key. */
type Tenancy = NonNullable<Graph['tenancy']>;

/** A key that is not named like a tenant's is taken for one if so many tables require it. */
const TABLES_OF_UNNAMED_KEY = 3;
/** The tenants that a key without a table gets. */
const USUAL_TENANTS = 25;
/** With so many users, a tenant nearly always has a row in each table of users' rows. */
const USERS_PER_TENANT = 10;

interface KeyColumn {
  draft: Draft;
  column: string;
  /** The table and column that it refers to in the end. */
  origin?: { table: string; column: string };
}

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
    const mayBeTenant = origin.table === users ? isTenantName(users) : !isPersonal(graph, origin.table, users);
    return mayBeTenant && origin.table !== draft.table.name ? [{ draft, column, origin }] : [];
  });
}

function tenancyOf(keys: KeyColumn[], graph: Graph): Tenancy | undefined {
  const isRequired = ({ draft, column }: KeyColumn): boolean => domainIn(draft, column).nulls === 'never';
  const { origin, column = '' } = keys[0] ?? {};
  const isNamed = isTenantName(origin?.table ?? column) || isTenantName(column);
  const members = keys.filter((key) => isNamed || isRequired(key));
  // Of two columns in one table, the one that is required says whose the row is.
  const columns = new Map(
    members
      .toSorted((a, b) => Number(isRequired(b)) - Number(isRequired(a)))
      .reverse()
      .map((key) => [key.draft.table.name, key.column]),
  );
  // A table that holds rows has its tenants already.
  for (const name of graph.kept.keys()) {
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

/** The key that the most tables share, if a table could refer to rows of two tenants by it. */
export function findTenancy(graph: Graph, users: string): Tenancy | undefined {
  const keys = [...graph.drafts.values()].flatMap((draft) => keyColumnsOf(graph, draft, users));
  const byOrigin = groupBy(keys, ({ origin, column }) => JSON.stringify(origin ?? column));
  return [...byOrigin.values()]
    .flatMap((same) => tenancyOf(same, graph) ?? [])
    .sort((a, b) => b.columns.size - a.columns.size)[0];
}

/** Where a table's rows have their tenant from: their owner, or else a column of their own. */
export function tenantSourceOf(graph: Graph, table: string, depth = 0): Table['tenant'] {
  const draft = graph.drafts.get(table);
  const column = graph.tenancy?.columns.get(table);
  if (draft?.owner && depth < graph.drafts.size && tenantSourceOf(graph, draft.owner.parent, depth + 1))
    return { from: 'owner', column };
  return column !== undefined ? { from: 'column', column } : undefined;
}

/** The link that gives a row its tenant, where its owner does not. */
export function tenantLinkOf(graph: Graph, draft: Draft): ForeignKey | undefined {
  const { from, column = '' } = tenantSourceOf(graph, draft.table.name) ?? {};
  const link = from === 'column' ? linkOf(draft, column) : undefined;
  return link === draft.owner ? undefined : link;
}

/** Whether a link picks only among the rows of the row's own tenant. */
export function staysInTenant(graph: Graph, draft: Draft, link: ForeignKey): boolean {
  const own = tenantSourceOf(graph, draft.table.name);
  if (!own || link === draft.owner || link === tenantLinkOf(graph, draft)) return false;
  // Another column that names a tenant, such as the receiver of a transfer, may name any.
  if (link.parent === graph.tenancy?.table) return link.columns.includes(own.column ?? '');
  return tenantSourceOf(graph, link.parent) !== undefined;
}

/** Whether a foreign key that shares the tenant column with another is sure to find a row of the row's tenant. */
export function agreesOnTenant(graph: Graph, draft: Draft, link: ForeignKey, column: string, users: string): boolean {
  if (column !== graph.tenancy?.columns.get(draft.table.name) || !staysInTenant(graph, draft, link)) return false;
  const isReliable = (name: string): boolean => {
    const { spec, owner } = graph.drafts.get(name) ?? {};
    const mean = spec?.perUser?.mean ?? spec?.perParent?.mean ?? Number.POSITIVE_INFINITY;
    return spec !== undefined && (!owner || (mean >= (spec.perUser ? 2 : 1) && isReliable(owner.parent)));
  };
  // A key that counts over a whole table of users' rows cannot keep to the tenants.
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

/** The most rows that one user has in a table, if a unique key gives each of them another parent by a link. */
function distinctParentsOf(draft: Draft, link: ForeignKey, { size }: Sized): number {
  const isInKey = draft.uniques.some(({ parts }) =>
    parts.flatMap(columnsIn).every((name) => link.columns.includes(name) || draft.owner?.columns.includes(name)),
  );
  return isInKey && size.kind === 'perUser' ? size.max : 0;
}

/** How many tenants have rows. Each must have enough rows in every table that others pick from. */
export function countTenants(
  graph: Graph,
  sizes: Map<string, Sized>,
  rowsOf: (table: string) => number,
  users: { table: string; rows: number },
): number {
  const { tenancy, drafts } = graph;
  if (!tenancy) return 0;
  if (tenancy.table === users.table) return users.rows;
  const tenants = tenancy.table === undefined ? USUAL_TENANTS : rowsOf(tenancy.table);
  const isOnePerUser = [...drafts.values()].some(({ through }) =>
    through.some(({ link }) => link.parent === tenancy.table),
  );
  const limitOf = (draft: Draft, link: ForeignKey): number => {
    // A user's row that names another user needs a second user in the tenant.
    const needsCompany = link.parent === draft.owner?.parent;
    const isOfUsers = isPersonal(graph, link.parent, users.table);
    // Users keep a tenant of their own, even if a unique key then leaves them fewer rows in some table.
    if (isOfUsers && isOnePerUser && !needsCompany) return Number.POSITIVE_INFINITY;
    const distinct = distinctParentsOf(draft, link, sizes.get(draft.table.name) as Sized) + Number(needsCompany);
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

/** Of the tenants that are there already, new rows go only to those that have a row in each table that holds rows. */
export function keepServedTenants({ tenancy }: Graph, kept: Map<string, KeptRows>): void {
  const keysOf = (table = ''): Value[] | undefined => kept.get(table)?.columns.get(tenancy?.columns.get(table) ?? '');
  const tenants = kept.get(tenancy?.table ?? '');
  const keys = keysOf(tenancy?.table);
  if (!tenants || !keys) return;
  const served = [...kept.keys()].flatMap((table) => (keysOf(table) ? new Set(keysOf(table)) : []));
  const isServed = keys.map((key) => served.every((set) => set.has(key)));
  if (!isServed.includes(true)) return;
  // Those come first, and the others stay for the rows that name them.
  const order = [...keys.keys()].sort((a, b) => Number(isServed[b]) - Number(isServed[a]));
  for (const [name, values] of tenants.columns)
    tenants.columns.set(
      name,
      order.map((place) => values[place] ?? null),
    );
  tenants.served = isServed.filter(Boolean).length;
}

import { groupBy } from '../../schemas/arrays.js';
import { columnsIn, type ForeignKey } from '../../schemas/catalog.js';
import type { Table } from '../blueprint.js';
import { isTenantName } from '../names.js';
import { type Draft, domainIn, isOverridden, linkOf } from './draft.js';
import { type Graph, isPersonal, originOf } from './graph.js';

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
  const isKnown = draft !== undefined || table === graph.tenancy?.table;
  if (draft?.owner && depth < graph.drafts.size && tenantSourceOf(graph, draft.owner.parent, depth + 1))
    return { from: 'owner', column };
  return isKnown && column !== undefined ? { from: 'column', column } : undefined;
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

/** How many tenants have rows. Each of them must have a row in every table that others pick from. */
export function countTenants(
  graph: Graph,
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
  const limits = [...drafts.values()].flatMap((draft) =>
    draft.links
      .filter(
        (link) =>
          link.parent !== tenancy.table && link.parent !== draft.table.name && staysInTenant(graph, draft, link),
      )
      .map(({ parent }) =>
        isPersonal(graph, parent, users.table) && !isOnePerUser ? users.rows / USERS_PER_TENANT : rowsOf(parent),
      ),
  );
  return Math.max(1, Math.floor(limits.reduce((a, b) => Math.min(a, b), tenants)));
}

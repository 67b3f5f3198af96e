import type { ColumnPlan, KeyPart, KeyPlan, LinkPlan, TablePlan } from '../blueprint.js';
import { type Draft, domainIn, isOverridden, overrideOf } from './draft.js';
import type { Graph } from './graph.js';

/** A column or a link that can hold a digit of a key's counter. */
type CounterPart = ColumnPlan | LinkPlan;

/** The state that is shared while the unique keys of one table are planned. */
export interface KeyContext {
  graph: Graph;
  draft: Draft;
  table: TablePlan;
  /** An upper bound on the table's number of rows. */
  estimate: number;
  /** The columns and links that already hold a digit of a counter. */
  usedParts: Set<CounterPart>;
  /** The sets of columns that are already known to be unique. */
  uniqueSets: string[][];
}

const isLink = (part: CounterPart): part is LinkPlan => 'pick' in part;

/**
 * Adjusts the links of a key whose counter runs over the whole table. Returns true if each tenant can have its own
 * counter, which keeps the links within the tenant.
 */
function fitLinksToTableCounter(
  { graph, draft, table }: KeyContext,
  name: string,
  links: LinkPlan[],
  isAlone: boolean,
): boolean {
  // If each row skipped its own owner, two rows could pick the same parent.
  for (const link of links)
    if (isAlone && !link.distinctFrom?.side && draft.relations.length === 0) link.distinctFrom = undefined;
  // The number of tenants cannot depend on the number of rows that each tenant has.
  if (table.name === graph.tenancy?.table) for (const link of links) link.inTenant = false;
  const inTenant = links.filter((link) => link.inTenant);
  if (inTenant.length > 0 && table.size.kind === 'rows' && !links.some((link) => link.assignByUser && !link.inTenant))
    return true;
  for (const link of inTenant) {
    link.inTenant = false;
    draft.warn(
      `Rows of ${table.name} may refer to another tenant's rows of ${link.parent}, because ${name} must be unique.`,
    );
  }
  return false;
}

/**
 * Chooses the parts that hold the counter. The tenant is left out if there is any other part. A link to a user's
 * workspaces is enough by itself, because it already picks a different workspace for each row of the user.
 */
function countedParts({ graph }: KeyContext, perOwner: boolean, parts: CounterPart[]): CounterPart[] {
  const isTenant = (part: CounterPart): boolean =>
    isLink(part) &&
    (part.assignByUser === 'always' || (part.inTenant === true && part.parent === graph.tenancy?.table));
  const others = parts.filter((part) => !isTenant(part));
  const workspaceLink = perOwner && others.find((part) => isLink(part) && part.assignByUser);
  if (workspaceLink) return [workspaceLink];
  return others.length > 0 ? others : parts;
}

/** Makes a column or link hold a digit, and turns off its settings that could produce duplicates. */
function useAsDigit({ draft, table, usedParts }: KeyContext, part: CounterPart): KeyPart {
  usedParts.add(part);
  if (isLink(part)) {
    part.pick = 'any';
    part.nulls = 0;
    return { link: table.links.indexOf(part) };
  }
  part.isRowTime = false;
  part.follows = false;
  part.above = [];
  part.nulls = overrideOf(draft, part.name).nulls ?? 0;
  // A range that was only guessed must not limit the number of rows.
  if (part.generator.uniform && !isOverridden(draft, part.name)) part.generator = { sequence: {} };
  return { column: part.name };
}

/** Names what limits a key's values: a narrower column that refers to the key, or else the key itself. */
function describeLimit(
  { draft }: KeyContext,
  name: string,
  parts: CounterPart[],
): Pick<KeyPlan, 'name' | 'narrowedBy'> {
  const [narrowedBy] = parts.flatMap((part) => (isLink(part) ? [] : (domainIn(draft, part.name).narrowedBy ?? [])));
  if (!narrowedBy) return { name: `its key ${name}` };
  const { table, column, declared } = narrowedBy;
  return { name: `${table}.${column} (${declared})`, narrowedBy: { table, column } };
}

/**
 * Adds a unique key to the table. Some of the given parts hold the digits of the key's counter. Returns the columns
 * that become unique.
 */
export function addCounter(context: KeyContext, name: string, perOwner: boolean, given: CounterPart[]): string[] {
  const { draft, table } = context;
  const parts = countedParts(context, perOwner, given);
  const links = parts.filter(isLink);
  const perTenant = !perOwner && fitLinksToTableCounter(context, name, links, parts.length === 1);
  for (const link of links) link.assignByUser &&= parts.length === 1 ? 'first' : undefined;
  const digits = parts.map((part) => useAsDigit(context, part));
  table.keys.push({ ...describeLimit(context, name, parts), perOwner, perTenant, parts: digits });
  const columns = (perTenant ? given : parts).flatMap((part) =>
    isLink(part) ? (draft.links[table.links.indexOf(part)]?.columns ?? []) : [part.name],
  );
  return [...(perOwner ? (draft.owner?.columns ?? []) : []), ...columns];
}

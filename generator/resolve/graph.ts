import { badInput } from '../../base/errors.js';
import { yamlName } from '../../base/yaml-name.js';
import { implies } from '../../database/links.js';
import type { Catalog, CatalogColumn, ForeignKey } from '../../schemas/catalog.js';
import type { Profile } from '../../schemas/profile.js';
import type { ColumnRef } from '../blueprint.js';
import { ColumnError } from '../error-context.js';
import { ANYTHING, type Domain, domainOf, intersect, signatureOf } from './domain.js';
import { columnIn, type Draft, domainIn, linkOf } from './draft.js';

// Works out what the foreign keys mean across tables: which keys can be filled, which values their parents may have,
// and the order in which the tables are written.

/** All tables of a dataset while it is being resolved. */
export interface Graph {
  like?: Profile;
  catalog: Catalog;
  /** The tables that get rows. */
  drafts: Map<string, Draft>;
  /** The tables that already hold rows and get no more, each with the domains of the columns that new rows refer to. */
  existing: Map<string, Map<string, Domain>>;
  /** The highest code point that the database's encoding holds. Undefined if it holds all of Unicode. */
  maxCodePoint?: number;
  /** The tenant key, if the tables share one. */
  tenancy?: { table?: string; columns: Map<string, string> };
}

/** Whether a table's rows are users, or belong to them. */
export function belongsToUsers({ drafts }: Pick<Graph, 'drafts'>, table: string, users: string): boolean {
  let name: string | undefined = table;
  for (let steps = 0; name !== undefined && name !== users && steps <= drafts.size; steps++) {
    const draft = drafts.get(name);
    name = draft?.through[0]?.table ?? draft?.owner?.parent;
  }
  return name === users;
}

/** Follows foreign keys from a column to the column where its values originate. */
export function originOf(drafts: Graph['drafts'], start: ColumnRef): ColumnRef {
  let current = start;
  for (let steps = 0; steps <= drafts.size; steps++) {
    const draft = drafts.get(current.table);
    const link = draft && linkOf(draft, current.column);
    const next = link && { table: link.parent, column: link.parentColumns[link.columns.indexOf(current.column)] ?? '' };
    if (!next || (next.table === current.table && next.column === current.column)) return current;
    current = next;
  }
  throw new ColumnError(
    [start],
    `The key ${start.table}.${start.column} refers back to itself through other foreign keys.`,
    'Fill one of the tables in that cycle yourself.',
  );
}

/**
 * Drops a link by making its nullable columns always null, which satisfies the foreign key. Returns false if that is
 * not possible.
 */
function leaveNull(draft: Draft, link: ForeignKey): boolean {
  const others = draft.links.filter((other) => other !== link);
  const nullable = link.columns.filter(
    (name) => domainIn(draft, name).nulls !== 'never' && !others.some((other) => other.columns.includes(name)),
  );
  if (nullable.length === 0 || link === draft.owner) return false;
  for (const name of nullable) draft.domains.set(name, { ...domainIn(draft, name), nulls: 'always' });
  draft.links = others;
  return true;
}

/**
 * Drops each link that another link implies. If the owner link is dropped, the link that implies it becomes the owner.
 */
export function dropImplied({ catalog }: Graph, draft: Draft): void {
  for (const link of [...draft.links]) {
    const wider = draft.links.find((other) => other.parent !== draft.table.name && implies(catalog, other, link));
    if (!wider) continue;
    if (link === draft.owner) draft.owner = wider;
    draft.links = draft.links.filter((other) => other !== link);
  }
}

/** Leaves a link null if it is unused or its parent table will have no rows. It throws if the link cannot be null. */
export function dropParentless({ catalog, drafts, existing }: Graph, draft: Draft): void {
  for (const link of draft.links) {
    const unused = link.columns.some((name) => domainIn(draft, name).nulls === 'always');
    if (!unused && (drafts.has(link.parent) || existing.has(link.parent))) continue;
    if (leaveNull(draft, link)) continue;
    if (!catalog.has(link.parent))
      throw badInput(
        `${draft.table.name} needs rows in ${link.parent}, which is missing or may not be read.`,
        'Create that table, or connect as a user who may read it.',
      );
    throw badInput(
      `${draft.table.name} needs rows in ${link.parent}, which is empty and is not in the config.`,
      `Add this under dataset.tables: ${yamlName(link.parent)}: {}`,
    );
  }
}

/** Gives a column the same value in every row. If the column is a unique key, its table gets only one row. */
function fixToOneValue({ drafts, existing }: Graph, { table, column }: ColumnRef): void {
  const draft = drafts.get(table);
  if (!draft) {
    existing.get(table)?.set(column, { ...ANYTHING, firstValueOnly: true });
  } else if (
    draft.uniques.some(
      ({ parts }) => parts.length === 1 && parts.some((part) => 'column' in part && part.column === column),
    )
  ) {
    draft.hasOneRow = true;
  } else {
    const { type } = columnIn(draft, column);
    const domain = domainIn(draft, column);
    const value =
      domain.values?.[0] ?? (type === 'uuid' ? '00000000-0000-4000-8000-000000000001' : type === 'text' ? '1' : 1);
    draft.domains.set(column, { ...domain, values: [value] });
  }
}

/**
 * Two foreign keys that share a column must pick parents that have the same value in it. Unless `agrees` says that they
 * will, the column gets a single value, or one of the keys is left null.
 */
export function resolveSharedColumns(
  graph: Graph,
  draft: Draft,
  users: string,
  agrees: (link: ForeignKey, column: string) => boolean,
): void {
  const name = draft.table.name;
  for (const link of draft.links) {
    for (const column of link.columns) {
      if (!draft.links.includes(link) || linkOf(draft, column) === link || agrees(link, column)) continue;
      const theirs = { table: link.parent, column: link.parentColumns[link.columns.indexOf(column)] ?? '' };
      const origins = [originOf(graph.drafts, { table: name, column }), originOf(graph.drafts, theirs)];
      const isOwned = ({ table, column: key }: ColumnRef): boolean => {
        const origin = graph.drafts.get(table);
        return (
          (table === users || origin?.owner !== undefined) &&
          !(origin?.table.primaryKey.slice(0, -1).includes(key) || /tenant|org/i.test(key))
        );
      };
      if (!origins.some(isOwned)) {
        for (const origin of origins) fixToOneValue(graph, origin);
        draft.warn(
          `Every row has the same ${origins[0]?.table}.${origins[0]?.column}, because several foreign keys of one table must agree on it.`,
        );
      } else if (!leaveNull(draft, link)) {
        throw new ColumnError(
          [{ table: name, column }],
          `${name}.${column} is in two foreign keys, and gen cannot pick rows of ${link.parent} that agree with the other key.`,
          `Make ${name} a perParent of ${link.parent} in the config, or remove ${name} from the config.`,
        );
      }
    }
  }
}

/** Narrows the key of each parent table to the values that the columns which refer to it can hold. */
export function narrowParents({ catalog, drafts, existing }: Graph, draft: Draft): void {
  for (const link of draft.links) {
    link.columns.forEach((name, index) => {
      const { table, column } = originOf(drafts, { table: link.parent, column: link.parentColumns[index] ?? '' });
      const direct = drafts.get(link.parent);
      direct?.domains.set(link.parentColumns[index] ?? '', {
        ...domainIn(direct, link.parentColumns[index] ?? ''),
        nulls: 'never',
      });
      const key = catalog.get(table)?.columns.find((other) => other.name === column) as CatalogColumn;
      const domains = drafts.get(table)?.domains ?? existing.get(table);
      const before: Domain = { ...(domains?.get(column) ?? domainOf(key)), nulls: 'never' };
      const child = columnIn(draft, name);
      const after =
        child.type === key.type ? intersect(before, { ...domainIn(draft, name), nulls: 'may' }, key) : before;
      if (!after)
        throw new ColumnError(
          [
            { table: draft.table.name, column: name },
            { table, column },
          ],
          `No value fits both ${draft.table.name}.${name} and ${table}.${column}.`,
          `Remove ${draft.table.name} from the config.`,
        );
      const narrowedBy =
        signatureOf(after) === signatureOf(before)
          ? before.narrowedBy
          : { table: draft.table.name, column: name, declared: child.declared };
      domains?.set(column, { ...after, narrowedBy, firstValueOnly: before.firstValueOnly });
    });
  }
}

/**
 * Orders the tables so that parents are written first. If tables refer to each other in a cycle, the first one written
 * is a table whose foreign keys can be checked later, or else can be left null.
 */
export function writingOrder({ drafts }: Graph): Draft[] {
  const remaining = new Map(drafts);
  const order: Draft[] = [];
  while (remaining.size > 0) {
    const waiting = (draft: Draft): ForeignKey[] =>
      draft.links.filter(({ parent }) => parent !== draft.table.name && remaining.has(parent));
    const isNullable = (draft: Draft, link: ForeignKey): boolean =>
      link.columns.some((name) => domainIn(draft, name).nulls !== 'never');
    const reaches = (from: string, to: string, seen = new Set<string>()): boolean =>
      from === to ||
      (!seen.has(from) &&
        waiting(remaining.get(from) as Draft).some(({ parent }) => reaches(parent, to, seen.add(from))));
    const findWritable = (may: (draft: Draft, link: ForeignKey) => boolean): Draft | undefined =>
      [...remaining.values()].find((draft) =>
        waiting(draft).every(
          (link) => link !== draft.owner && may(draft, link) && reaches(link.parent, draft.table.name),
        ),
      );
    const next =
      findWritable(() => false) ??
      findWritable(isNullable) ??
      findWritable((draft, link) => !link.immediate || isNullable(draft, link));
    if (!next) {
      throw badInput(
        `None of ${[...remaining.keys()].join(', ')} can be filled first: they need each other's rows.`,
        "Connect as the tables' owner, make one of the keys DEFERRABLE, or check the perParent lines of the config.",
      );
    }
    for (const link of waiting(next)) if (link.immediate) leaveNull(next, link);
    remaining.delete(next.table.name);
    order.push(next);
  }
  return order;
}

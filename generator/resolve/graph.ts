import { badInput } from '../../base/errors.js';
import { yamlName } from '../../base/yaml-name.js';
import { implies } from '../../database/links.js';
import type { Catalog, CatalogColumn, ForeignKey } from '../../schemas/catalog.js';
import { ANYTHING, type Domain, domainOf, intersect, signatureOf } from './domain.js';
import { columnIn, type Draft, domainIn, linkOf } from './draft.js';

// What foreign keys mean for the tables as a whole: which can be kept, what they ask of their parents, and the order.

export interface Graph {
  catalog: Catalog;
  drafts: Map<string, Draft>;
  /** The tables that hold rows already, with what new rows ask of their columns. */
  kept: Map<string, Map<string, Domain>>;
  /** Set where the database's encoding lacks the characters above it. */
  maxCodePoint?: number;
  /** The tenant key that its tables share, if they share one. */
  tenancy?: { table?: string; columns: Map<string, string> };
}

/** Whether a table's rows are users, or belong to them. */
export function isPersonal({ drafts }: Pick<Graph, 'drafts'>, table: string, users: string): boolean {
  let name: string | undefined = table;
  for (let steps = 0; name !== undefined && name !== users && steps <= drafts.size; steps++) {
    const draft = drafts.get(name);
    name = draft?.through[0]?.table ?? draft?.owner?.parent;
  }
  return name === users;
}

interface Place {
  table: string;
  column: string;
}

/** The column from which another's values come in the end. */
export function originOf(drafts: Graph['drafts'], start: Place): Place {
  let place = start;
  for (let steps = 0; steps <= drafts.size; steps++) {
    const draft = drafts.get(place.table);
    const link = draft && linkOf(draft, place.column);
    const next = link && { table: link.parent, column: link.parentColumns[link.columns.indexOf(place.column)] ?? '' };
    if (!next || (next.table === place.table && next.column === place.column)) return place;
    place = next;
  }
  throw badInput(
    `The key ${start.table}.${start.column} refers, in the end, to itself.`,
    'Fill one of those tables yourself.',
  );
}

/** Gives up a link by leaving one of its columns null, which satisfies it. False if none may be. */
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

/** Drops the links that others imply. A link that implies the owner becomes the owner. */
export function dropImplied({ catalog }: Graph, draft: Draft): void {
  for (const link of [...draft.links]) {
    const wider = draft.links.find((other) => other.parent !== draft.table.name && implies(catalog, other, link));
    if (!wider) continue;
    if (link === draft.owner) draft.owner = wider;
    draft.links = draft.links.filter((other) => other !== link);
  }
}

export function dropParentless({ catalog, drafts, kept }: Graph, draft: Draft): void {
  for (const link of draft.links) {
    const unused = link.columns.some((name) => domainIn(draft, name).nulls === 'always');
    if (!unused && (drafts.has(link.parent) || kept.has(link.parent))) continue;
    if (leaveNull(draft, link)) continue;
    if (!catalog.has(link.parent))
      throw badInput(
        `${draft.table.name} needs rows in ${link.parent}, which is missing or may not be read.`,
        'Create it, or connect as a user who may read it.',
      );
    throw badInput(
      `${draft.table.name} needs rows in ${link.parent}, which is empty and is not in the config.`,
      `Add this under dataset.tables: ${yamlName(link.parent)}: {}`,
    );
  }
}

/** Gives a column one value in every row: a table that it is the key of gets one row. */
function pin({ drafts, kept }: Graph, { table, column }: Place): void {
  const draft = drafts.get(table);
  if (!draft) {
    kept.get(table)?.set(column, { ...ANYTHING, narrowedBy: SINGLE });
  } else if (
    draft.uniques.some(
      ({ parts }) => parts.length === 1 && parts.some((part) => 'column' in part && part.column === column),
    )
  ) {
    draft.single = true;
  } else {
    const { type } = columnIn(draft, column);
    const domain = domainIn(draft, column);
    const value =
      domain.values?.[0] ?? (type === 'uuid' ? '00000000-0000-4000-8000-000000000001' : type === 'text' ? '1' : 1);
    draft.domains.set(column, { ...domain, values: [value] });
  }
}

/** Marks a kept column of which only the first value is used. */
export const SINGLE = 'a shared key';

/** Two keys that share a column must pick parents that agree on it. They do if `agrees` says so, or if it has one value. */
export function settleOverlaps(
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
      const isOwned = ({ table, column: key }: Place): boolean => {
        const origin = graph.drafts.get(table);
        return (
          (table === users || origin?.owner !== undefined) &&
          !(origin?.table.primaryKey.slice(0, -1).includes(key) || /tenant|org/i.test(key))
        );
      };
      if (!origins.some(isOwned)) {
        for (const origin of origins) pin(graph, origin);
        draft.warn(
          `Every row has the same ${origins[0]?.table}.${origins[0]?.column}, because several foreign keys of one table must agree on it.`,
        );
      } else if (!leaveNull(draft, link)) {
        throw badInput(
          `${name}.${column} is in two foreign keys, and gen cannot pick rows of ${link.parent} that agree with the other.`,
          `Make ${name} a perParent of ${link.parent} in the config, or take it out.`,
        );
      }
    }
  }
}

/** A key can take only the values that every column which refers to it can hold. */
export function narrowParents({ catalog, drafts, kept }: Graph, draft: Draft): void {
  for (const link of draft.links) {
    link.columns.forEach((name, index) => {
      const { table, column } = originOf(drafts, { table: link.parent, column: link.parentColumns[index] ?? '' });
      const direct = drafts.get(link.parent);
      direct?.domains.set(link.parentColumns[index] ?? '', {
        ...domainIn(direct, link.parentColumns[index] ?? ''),
        nulls: 'never',
      });
      const key = catalog.get(table)?.columns.find((other) => other.name === column) as CatalogColumn;
      const domains = drafts.get(table)?.domains ?? kept.get(table);
      const before: Domain = { ...(domains?.get(column) ?? domainOf(key)), nulls: 'never' };
      const child = columnIn(draft, name);
      const after =
        child.type === key.type ? intersect(before, { ...domainIn(draft, name), nulls: 'may' }, key) : before;
      if (!after)
        throw badInput(
          `No value fits both ${draft.table.name}.${name} and ${table}.${column}.`,
          'Take the first of those tables out of the config.',
        );
      const narrowedBy =
        signatureOf(after) === signatureOf(before) || before.narrowedBy === SINGLE
          ? before.narrowedBy
          : `${draft.table.name}.${name} (${child.declared})`;
      domains?.set(column, { ...after, narrowedBy });
    });
  }
}

/** Parents first. A cycle is entered where its keys can wait for their parents, or else be left null. */
export function writingOrder({ drafts }: Graph): Draft[] {
  const left = new Map(drafts);
  const order: Draft[] = [];
  while (left.size > 0) {
    const waiting = (draft: Draft): ForeignKey[] =>
      draft.links.filter(({ parent }) => parent !== draft.table.name && left.has(parent));
    const isNullable = (draft: Draft, link: ForeignKey): boolean =>
      link.columns.some((name) => domainIn(draft, name).nulls !== 'never');
    const reaches = (from: string, to: string, seen = new Set<string>()): boolean =>
      from === to ||
      (!seen.has(from) && waiting(left.get(from) as Draft).some(({ parent }) => reaches(parent, to, seen.add(from))));
    const entered = (may: (draft: Draft, link: ForeignKey) => boolean): Draft | undefined =>
      [...left.values()].find((draft) =>
        waiting(draft).every(
          (link) => link !== draft.owner && may(draft, link) && reaches(link.parent, draft.table.name),
        ),
      );
    const next =
      entered(() => false) ??
      entered(isNullable) ??
      entered((draft, link) => !link.immediate || isNullable(draft, link));
    if (!next) {
      throw badInput(
        `None of ${[...left.keys()].join(', ')} can be filled first: they need each other's rows.`,
        "Connect as the tables' owner, make one of the keys DEFERRABLE, or check the perParent lines of the config.",
      );
    }
    for (const link of waiting(next)) if (link.immediate) leaveNull(next, link);
    left.delete(next.table.name);
    order.push(next);
  }
  return order;
}

import { type CatalogTable, type ForeignKey, isUniqueBy } from '../../schemas/catalog.js';
import { isContainer, isHistory, isMembership, isPersona, isTenantName, nounOf, snakeCase } from '../names.js';
import { isExclusive, isRequired, type SchemaGraph } from './schema-graph.js';

// Finds the owner of each table's rows. The owner is a user, or a row of another table that leads to a user.

export interface Ownership {
  /** The foreign key from the table to its owner. */
  link: ForeignKey;
  /** Set if no user owns the parent of `link`. It lists the tables that link a user to that parent. */
  through?: string[];
}

/** The ownership of each table, by the table's name. A table comes before the tables that it owns. */
export type OwnerMap = Map<string, Ownership>;

/**
 * A shared parent is a table that no user owns but that users belong to, such as workspaces. This maps each one to the
 * tables that link a user to its rows.
 */
export type SharedParents = Map<string, string[]>;

/**
 * Finds the users' table and the tables that it requires, such as a user's store. Users cannot own these tables, even
 * if one of them has a foreign key to the users.
 */
function ancestorsOfUsers(schema: SchemaGraph): Set<string> {
  const users = schema.users.table.name;
  const ancestors = new Set([users]);
  const refersToUsers = (table: string): boolean => schema.linksOf(table).some(({ parent }) => parent === users);
  for (const name of ancestors) {
    // A guessed key must not take a table's owner away. For example, `users.last_seen_post_id` would make posts an
    // ancestor of the users.
    schema.dropGuesses(
      (table, link) =>
        table === name &&
        isRequired(schema.table(name), link) &&
        refersToUsers(link.parent) &&
        !isTenantName(link.parent),
    );
    for (const link of schema.linksOf(name)) if (isRequired(schema.table(name), link)) ancestors.add(link.parent);
  }
  return ancestors;
}

/** Scores how strongly the name of a foreign key's column suggests an owner. */
function ownerNameScore(link: ForeignKey): number {
  const name = snakeCase(link.columns.at(-1) ?? '');
  if (name === `${nounOf(link.parent)}_id` || name === 'user_id') return 2;
  if (/^(owner|author|creator|sender|follower|actor)/.test(name)) return 1;
  return /_by(_id)?$/.test(name) ? -1 : 0;
}

/**
 * Picks the foreign key that leads to the owner. It prefers a required key, then a name that suggests an owner, then a
 * declared key.
 */
function bestOwner(table: CatalogTable, links: ForeignKey[]): ForeignKey | undefined {
  const score = (link: ForeignKey): number => {
    const required = table.columns.every((column) => !column.nullable || !link.columns.includes(column.name));
    return 4 * Number(required) + ownerNameScore(link) + Number(link.name !== '') / 2;
  };
  // The user who created or edited a product does not own it. But the user who created a comment does own it.
  const editor = isHistory(table.name) ? /(updat|modifi|delet|approv)ed_by/ : /(creat|updat|modifi|delet|approv)ed_by/;
  // A pointer such as `last_poster_id` does not name an owner either.
  const pointer = /^(last|latest|first|max|min|next|previous)_/;
  return links
    .filter(({ columns }) => ![editor, pointer].some((pattern) => pattern.test(snakeCase(columns.join()))))
    .sort((a, b) => score(b) - score(a))[0];
}

/**
 * Finds an owner for each table, by a breadth-first search from the users. So a table gets the owner that is nearest to
 * the users. The owners in `given` are kept.
 */
export function findOwners(
  schema: SchemaGraph,
  tables: Set<string>,
  shared: SharedParents,
  given: OwnerMap = new Map(),
): OwnerMap {
  const ancestors = ancestorsOfUsers(schema);
  const owners: OwnerMap = new Map();
  const reached = new Set([schema.users.table.name]);
  const ownershipOf = (name: string): Ownership | undefined => {
    const fixed = given.get(name);
    if (fixed) return reached.has(fixed.link.parent) ? fixed : undefined;
    if (ancestors.has(name) || shared.has(name)) return undefined;
    const links = schema.linksOf(name).filter(({ parent }) => reached.has(parent));
    const link = bestOwner(schema.table(name), links);
    return link && { link, through: shared.get(link.parent) };
  };
  // A persona, such as an account, stands for the user, so the search starts from it as well as from the users.
  for (const [parent, through] of shared)
    if (through.length === 1 && reached.has(through[0] ?? '') && !isTenantName(parent.replace(/accounts?$/i, '')))
      reached.add(parent);
  for (;;) {
    const found = [...tables]
      .filter((name) => !reached.has(name))
      .flatMap((name) => {
        const ownership = ownershipOf(name);
        return ownership ? [[name, ownership] as const] : [];
      });
    // The search continues from other shared parents only when it can reach no more tables without them, so that a
    // nearer owner wins.
    const parents =
      found.length > 0
        ? []
        : [...shared].filter(([parent, [first = '']]) => !reached.has(parent) && reached.has(first));
    if (found.length + parents.length === 0) return owners;
    for (const [name, ownership] of found) owners.set(name, ownership);
    for (const [name] of [...found, ...parents]) reached.add(name);
  }
}

/**
 * Finds the tables that no user owns, but that users refer to or are members of. Such a table may be the parent of the
 * events.
 */
export function possibleSharedParents(schema: SchemaGraph, owners: OwnerMap): SharedParents {
  const users = schema.users.table;
  const shared: SharedParents = new Map();
  const isUnowned = ({ parent }: ForeignKey): boolean => parent !== users.name && !owners.has(parent);
  const isGroup = (name: string): boolean => isContainer(name) || isTenantName(name);
  for (const link of schema.linksOf(users.name).filter(isUnowned)) {
    const mayHoldHistory = isExclusive(users, link) || isPersona(link.parent) || isGroup(link.parent);
    if (mayHoldHistory && !shared.has(link.parent)) shared.set(link.parent, [users.name]);
  }
  for (const [name, { link: owner }] of owners) {
    const table = schema.table(name);
    for (const link of owner.parent === users.name ? schema.linksOf(name).filter(isUnowned) : []) {
      const isUniquePair = isUniqueBy(table, [...owner.columns, ...link.columns]);
      const linksMembers = isMembership(name)
        ? isGroup(link.parent) || isUniquePair
        : isGroup(link.parent) && isUniquePair;
      if (linksMembers && isRequired(table, link) && !shared.has(link.parent)) shared.set(link.parent, [name]);
    }
  }
  return shared;
}

/** Lists a table and the tables that own it, up to the table whose owner is a user or a shared parent. */
export function ownerChainOf(owners: OwnerMap, name: string): string[] {
  const parent = owners.get(name)?.link.parent;
  return parent === undefined ? [] : [name, ...ownerChainOf(owners, parent)];
}

import { type CatalogTable, type ForeignKey, isUniqueBy } from '../../schemas/catalog.js';
import { isContainer, isHistory, isMembership, isPersona, isTenantName, nounOf, snake } from '../names.js';
import { isExclusive, isRequired, type Schema } from './schema.js';

// Whose the rows of each table are.

export interface Ownership {
  link: ForeignKey;
  /** Where no user owns the link's parent: the tables that lead a user to it. */
  through?: string[];
}

/** By table. An owner comes before the tables that it owns. */
export type Owners = Map<string, Ownership>;

/** By a table that no user owns, such as workspaces: the tables that lead a user to its rows. */
export type SharedParents = Map<string, string[]>;

/** The tables that every user needs a row of, such as their store. They are above the users even if they name one. */
function tablesAbove(schema: Schema): Set<string> {
  const users = schema.users.table.name;
  const above = new Set([users]);
  const namesUser = (table: string): boolean => schema.linksOf(table).some(({ parent }) => parent === users);
  for (const name of above) {
    // A guess is never the reason that a table loses its owner, as `users.last_seen_post_id` would make it.
    schema.dropGuesses(
      (table, link) =>
        table === name && isRequired(schema.table(name), link) && namesUser(link.parent) && !isTenantName(link.parent),
    );
    for (const link of schema.linksOf(name)) if (isRequired(schema.table(name), link)) above.add(link.parent);
  }
  return above;
}

/** Of several links, the one that says whose a row is: required before optional, and named for its parent. */
function bestOwner(table: CatalogTable, links: ForeignKey[]): ForeignKey | undefined {
  const score = (link: ForeignKey): number => {
    const name = snake(link.columns.at(-1) ?? '');
    const required = table.columns.every((column) => !column.nullable || !link.columns.includes(column.name));
    const isNamedForParent = name === `${nounOf(link.parent)}_id` || name === 'user_id';
    const role = isNamedForParent
      ? 2
      : /^(owner|author|creator|sender|follower|actor)/.test(name)
        ? 1
        : -Number(/_by(_id)?$/.test(name));
    return 4 * Number(required) + role + Number(link.name !== '') / 2;
  };
  // Who last edited a product does not own it, though who wrote a comment does.
  const editor = isHistory(table.name) ? /(updat|modifi|delet|approv)ed_by/ : /(creat|updat|modifi|delet|approv)ed_by/;
  // Nor does a marker, such as the last user who posted.
  const marker = /^(last|latest|first|max|min|next|previous)_/;
  return links
    .filter(({ columns }) => ![editor, marker].some((pattern) => pattern.test(snake(columns.join()))))
    .sort((a, b) => score(b) - score(a))[0];
}

/** Gives each table the owner that is nearest to the users. `given` owners are kept. */
export function findOwners(
  schema: Schema,
  tables: Set<string>,
  shared: SharedParents,
  given: Owners = new Map(),
): Owners {
  const above = tablesAbove(schema);
  const owners: Owners = new Map();
  const reached = new Set([schema.users.table.name]);
  const ownershipOf = (name: string): Ownership | undefined => {
    const fixed = given.get(name);
    if (fixed) return reached.has(fixed.link.parent) ? fixed : undefined;
    if (above.has(name) || shared.has(name)) return undefined;
    const links = schema.linksOf(name).filter(({ parent }) => reached.has(parent));
    const link = bestOwner(schema.table(name), links);
    return link && { link, through: shared.get(link.parent) };
  };
  // A shared parent is reached only when no more tables hang off what is reached, so the nearer owner wins.
  // A persona is the user under another name, so it is reached with the users.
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
    const parents =
      found.length > 0
        ? []
        : [...shared].filter(([parent, [first = '']]) => !reached.has(parent) && reached.has(first));
    if (found.length + parents.length === 0) return owners;
    for (const [name, ownership] of found) owners.set(name, ownership);
    for (const [name] of [...found, ...parents]) reached.add(name);
  }
}

/** The tables that no user owns, and that users have a row of or are members of. A history may hang off those. */
export function possibleSharedParents(schema: Schema, owners: Owners): SharedParents {
  const users = schema.users.table;
  const shared: SharedParents = new Map();
  const isFree = ({ parent }: ForeignKey): boolean => parent !== users.name && !owners.has(parent);
  const isGroup = (name: string): boolean => isContainer(name) || isTenantName(name);
  for (const link of schema.linksOf(users.name).filter(isFree)) {
    const mayHoldHistory = isExclusive(users, link) || isPersona(link.parent) || isGroup(link.parent);
    if (mayHoldHistory && !shared.has(link.parent)) shared.set(link.parent, [users.name]);
  }
  for (const [name, { link: owner }] of owners) {
    const table = schema.table(name);
    for (const link of owner.parent === users.name ? schema.linksOf(name).filter(isFree) : []) {
      const joinsOnce = isUniqueBy(table, [...owner.columns, ...link.columns]);
      const isSeat = isMembership(name) ? isGroup(link.parent) || joinsOnce : isGroup(link.parent) && joinsOnce;
      if (isSeat && isRequired(table, link) && !shared.has(link.parent)) shared.set(link.parent, [name]);
    }
  }
  return shared;
}

/** A table and its owners, from itself up to the table that the users or a shared parent own. */
export function ownerChainOf(owners: Owners, name: string): string[] {
  const parent = owners.get(name)?.link.parent;
  return parent === undefined ? [] : [name, ...ownerChainOf(owners, parent)];
}

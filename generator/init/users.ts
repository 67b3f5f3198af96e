import { groupBy, sumOf } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { idColumnOf, tableNamed } from '../../database/links.js';
import { type Catalog, type CatalogTable, isUniqueBy } from '../../schemas/catalog.js';
import { nounOf, snakeCase } from '../names.js';

/** The usual names of a table of users, from the most certain to the least certain. */
const USER_NOUNS = [
  /^((app|auth|core|accounts?|users?)_)?(custom)?user$/,
  /^(customer|member|client|player|shopper|subscriber|patient|student|visitor|person|rider|reader|buyer)$/,
  /^(account|profile)$|_(user|customer|member)$/,
];

/**
 * Finds the table that --user-table names. The name may omit the schema or differ in case, if only one table matches.
 */
function tableByLooseName(catalog: Catalog, name: string): CatalogTable {
  const plain = name.replaceAll('"', '').toLowerCase();
  const fits = [...catalog.values()].filter((table) => {
    const own = table.name.toLowerCase();
    return own === plain || own.endsWith(`.${plain}`) || plain === `public.${own}`;
  });
  return catalog.get(name) ?? (fits.length === 1 ? fits[0] : undefined) ?? tableNamed(catalog, name, '--user-table');
}

/** Counts the other tables that refer to a table, by a foreign key or by the name of a column. */
function countReferrers(catalog: Catalog, { name }: CatalogTable): number {
  const column = `${nounOf(name)}_id`;
  const refers = (other: CatalogTable): boolean =>
    other.foreignKeys.some(({ parent }) => parent === name) ||
    other.columns.some((own) => snakeCase(own.name) === column);
  return sumOf(catalog.values(), (other) => Number(other.name !== name && refers(other)));
}

/**
 * Lists the other tables that could contain the users. They have a name that users' tables have, and at least half as
 * many tables refer to them as to the chosen table.
 */
export function otherUserTables(catalog: Catalog, chosen: CatalogTable): string[] {
  const minReferrers = Math.max(1, countReferrers(catalog, chosen) / 2);
  return [...catalog.values()]
    .filter((table) => table !== chosen && USER_NOUNS.some((noun) => noun.test(nounOf(table.name))))
    .flatMap((table) => (countReferrers(catalog, table) >= minReferrers ? table.name : []));
}

/** Finds the column that identifies a user: the column that most foreign keys refer to, or else the table's own key. */
export function userIdIn(catalog: Catalog, users: CatalogTable): string | undefined {
  const own = idColumnOf(users);
  const targets = [...catalog.values()].flatMap(({ foreignKeys }) =>
    foreignKeys.flatMap(({ parent, parentColumns }) => {
      if (parent !== users.name) return [];
      return parentColumns.length === 1 ? parentColumns : (own ?? []);
    }),
  );
  const [mostUsed] = [...groupBy(targets, String)].sort(
    ([a, ofA], [b, ofB]) => ofB.length - ofA.length || Number(b === own) - Number(a === own),
  );
  if (mostUsed || users.primaryKey.length > 0) return mostUsed?.[0] ?? own;
  const unique = users.columns.map(({ name }) => name).filter((name) => isUniqueBy(users, [name]));
  return unique.find((name) => /id$/i.test(name)) ?? (/^(user_?)?id$/i.test(own ?? '') ? own : (unique[0] ?? own));
}

/** Finds the table that contains the users. If several tables could, it throws an error that lists them. */
export function findUserTable(catalog: Catalog, given: string | undefined): CatalogTable {
  if (given !== undefined) return tableByLooseName(catalog, given);
  const tables = [...catalog.values()];
  const referrers = (table: CatalogTable): number => countReferrers(catalog, table);
  const byName = USER_NOUNS.map((noun) => tables.filter(({ name }) => noun.test(nounOf(name))));
  // A table of staff logins may be called "users" while all the activity refers to "customers". So a name is accepted
  // only if enough tables refer to it.
  const mostReferrers = Math.max(...byName.slice(0, 2).flat().map(referrers));
  const likely =
    byName
      .map((group) => group.filter((table) => 2 * referrers(table) >= mostReferrers || group.length > 1))
      .find((group) => group.length > 0) ?? [];
  if (likely.length === 1 && likely[0]) return likely[0];
  const candidates = (likely.length > 0 ? likely : tables).toSorted((a, b) => referrers(b) - referrers(a)).slice(0, 10);
  throw badInput(
    likely.length > 0 ? 'Several tables could contain the users.' : 'No table has a name like "users" or "customers".',
    `Give --user-table with one of: ${candidates.map(({ name }) => name).join(', ')}.`,
  );
}

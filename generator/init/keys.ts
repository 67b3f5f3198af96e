import { idColumnOf } from '../../database/links.js';
import {
  type Catalog,
  type CatalogColumn,
  type CatalogTable,
  type ForeignKey,
  isUniqueBy,
} from '../../schemas/catalog.js';
import { nounOf, snakeCase } from '../names.js';
import { applyColumnChecks } from '../resolve/constraints.js';
import { domainIn, draftFromTypes } from '../resolve/draft.js';

/** The table that contains the users, and the column that identifies a user. */
export interface UserTable {
  table: CatalogTable;
  id: string | undefined;
}

/** The names of columns that refer to a user by their role. */
const OWNER_ROLE =
  /^(user|u|author|owner|creator|poster|sender|recipient|receiver|actor|follower|followee|buyer|reporter|uploader|(created|updated|posted|owned)_by)$/;
/** A column with one of these prefixes contains an id from another system, and not a foreign key. */
const EXTERNAL_ID_PREFIX = /^(external|stripe|google|facebook|github|provider|remote|legacy)_/;
/** An integer column is guessed to refer to the users only if it can store ids up to this number. */
const MIN_USER_ID_RANGE = 1_000_000;

/** Whether `column` can store the values of `key`. A SQLite column without a type can store any value. */
export function compatible(column: CatalogColumn, key: CatalogColumn): boolean {
  return (
    !column.array &&
    (column.type === key.type || column.declared === '') &&
    (column.length ?? Infinity) >= Math.min(key.length ?? 0, 36)
  );
}

/** Builds a foreign key that the schema does not declare. Its empty name is what marks it as undeclared. */
export const undeclaredKey = (column: string, parent: string, key: string): ForeignKey => ({
  name: '',
  columns: [column],
  parent,
  parentColumns: [key],
});

const schemaOf = (table: string): string => table.slice(0, Math.max(0, table.indexOf('.')));

/** Returns the noun that a column's name refers to, such as `order` for `order_id`. */
function stemOf(column: string): string | undefined {
  const name = snakeCase(column);
  return OWNER_ROLE.test(name) ? name : /^(.+?)_?(id|uuid|key|code)$/.exec(name)?.[1];
}

/** Lists the tables that a column's name could refer to, the most likely first. */
export function tablesMeantBy(
  catalog: Catalog,
  table: CatalogTable,
  column: string,
  users?: CatalogTable,
): CatalogTable[] {
  const stem = stemOf(column);
  if (stem === undefined) return [];
  const sibling = `${nounOf(table.name).split('_')[0]}_${stem}`;
  const means = ({ name }: CatalogTable): boolean =>
    stem === nounOf(name) || stem.endsWith(`_${nounOf(name)}`) || nounOf(name) === sibling;
  const rank = (other: CatalogTable): number =>
    4 * Number(stem === nounOf(other.name)) +
    2 * Number(other === users) +
    Number(schemaOf(other.name) === schemaOf(table.name));
  const parents = [...catalog.values()].filter(means).sort((a, b) => rank(b) - rank(a));
  return parents.length === 0 && users && table !== users && OWNER_ROLE.test(stem) ? [users] : parents;
}

/**
 * Whether a column's type and checks allow every key of a parent table. If they do not, a guessed foreign key would be
 * limited by them or would violate them.
 */
function acceptsAnyKey(table: CatalogTable, { name, type }: CatalogColumn, refersToUsers: boolean): boolean {
  const draft = draftFromTypes(table, 0);
  if (applyColumnChecks(draft).includes(name)) return false;
  const { min, max, values, patterns, nulls, minLength } = domainIn(draft, name);
  const isWide = type !== 'integer' || (min <= 1 && max >= (refersToUsers ? MIN_USER_ID_RANGE : 2 ** 15 - 1));
  return isWide && !values && patterns.length === 0 && minLength <= 1 && nulls !== 'always';
}

function guessKey(
  catalog: Catalog,
  table: CatalogTable,
  column: CatalogColumn,
  users: UserTable,
): ForeignKey | undefined {
  const name = snakeCase(column.name);
  const stem = stemOf(column.name);
  const declared = table.foreignKeys.some(({ columns }) => columns.includes(column.name));
  if (stem === undefined || declared || column.generated || EXTERNAL_ID_PREFIX.test(stem)) return undefined;
  // A pair such as `target_id` and `target_type` is a polymorphic reference, which points at several tables.
  if (table.columns.some((other) => snakeCase(other.name) === `${stem}_type`)) return undefined;
  const isOwnKey =
    table.primaryKey.join() === column.name && (nounOf(table.name).endsWith(stem) || table === users.table);
  if (isOwnKey || (table === users.table && column.name === users.id)) return undefined;

  for (const parent of tablesMeantBy(catalog, table, column.name, users.table)) {
    const ids = [
      parent === users.table ? users.id : undefined,
      isUniqueBy(parent, [column.name]) ? column.name : undefined,
      idColumnOf(parent),
    ];
    const key = ids
      .flatMap((id) => parent.columns.find((other) => other.name === id) ?? [])
      .find(
        (other) =>
          compatible(column, other) && (name.endsWith('id') || name === stem || name.endsWith(snakeCase(other.name))),
      );
    if (key && key !== column)
      return acceptsAnyKey(table, column, parent === users.table)
        ? undeclaredKey(column.name, parent.name, key.name)
        : undefined;
  }
  return undefined;
}

/**
 * Guesses from column names the foreign keys that a table does not declare. For example, `order_id` refers to a table
 * of orders, and `author_id` refers to the users.
 */
export function guessKeys(catalog: Catalog, table: CatalogTable, users: UserTable): ForeignKey[] {
  const guesses = table.columns.flatMap((column) => guessKey(catalog, table, column, users) ?? []);
  const all = [...table.foreignKeys, ...guesses];
  const hasUsualName = ({ columns, parent }: ForeignKey): boolean =>
    stemOf(columns[0] ?? '') === nounOf(parent) || OWNER_ROLE.test(stemOf(columns[0] ?? '') ?? '');
  // If a table already has `user_id`, a unique `chat_user_id` is the user's id in another system.
  const isExternalId = (guess: ForeignKey): boolean =>
    isUniqueBy(table, guess.columns) &&
    !hasUsualName(guess) &&
    all.some((other) => other !== guess && other.parent === guess.parent);
  return guesses.filter((guess) => !isExternalId(guess));
}

import { idColumnOf } from '../../database/links.js';
import {
  type Catalog,
  type CatalogColumn,
  type CatalogTable,
  type ForeignKey,
  isUniqueBy,
} from '../../schemas/catalog.js';
import { nounOf, snake } from '../names.js';
import { applyColumnChecks } from '../resolve/constraints.js';
import { domainIn, plainDraft } from '../resolve/draft.js';

/** The users' table, and the column that names a user. */
export interface Users {
  table: CatalogTable;
  id: string | undefined;
}

const OWNER_ROLE =
  /^(user|u|author|owner|creator|poster|sender|recipient|receiver|actor|follower|followee|buyer|reporter|uploader|(created|updated|posted|owned)_by)$/;
/** Such a column holds what another system calls the thing. */
const OUTSIDE = /^(external|stripe|google|facebook|github|provider|remote|legacy)_/;
/** A guessed key must have room for at least so many parents. */
const LEAST_ROOM = 1_000_000;

/** Whether one column could hold the other's values. A SQLite column without a type can hold any. */
export function compatible(column: CatalogColumn, key: CatalogColumn): boolean {
  return (
    !column.array &&
    (column.type === key.type || column.declared === '') &&
    (column.length ?? Infinity) >= Math.min(key.length ?? 0, 36)
  );
}

export const undeclaredKey = (column: string, parent: string, key: string): ForeignKey => ({
  name: '',
  columns: [column],
  parent,
  parentColumns: [key],
});

const schemaOf = (table: string): string => table.slice(0, Math.max(0, table.indexOf('.')));

/** What a column would refer to, by its name: `order` for `order_id`. */
function stemOf(column: string): string | undefined {
  const name = snake(column);
  return OWNER_ROLE.test(name) ? name : /^(.+?)_?(id|uuid|key|code)$/.exec(name)?.[1];
}

/** The tables that a column's name could mean, the most likely first. */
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

/** Whether a column's type and checks allow all the keys of a parent. If not, the guess would narrow or break them. */
function holdsAnyKey(table: CatalogTable, { name, type }: CatalogColumn, isOfUsers: boolean): boolean {
  const draft = plainDraft(table, 0);
  if (applyColumnChecks(draft).includes(name)) return false;
  const { min, max, values, patterns, nulls, minLength } = domainIn(draft, name);
  const isWide = type !== 'integer' || (min <= 1 && max >= (isOfUsers ? LEAST_ROOM : 2 ** 15 - 1));
  return isWide && !values && patterns.length === 0 && minLength <= 1 && nulls !== 'always';
}

function guessKey(catalog: Catalog, table: CatalogTable, column: CatalogColumn, users: Users): ForeignKey | undefined {
  const name = snake(column.name);
  const stem = stemOf(column.name);
  const declared = table.foreignKeys.some(({ columns }) => columns.includes(column.name));
  if (stem === undefined || declared || column.generated || OUTSIDE.test(stem)) return undefined;
  // A column with a twin that names a type points at rows of several tables.
  if (table.columns.some((other) => snake(other.name) === `${stem}_type`)) return undefined;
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
          compatible(column, other) && (name.endsWith('id') || name === stem || name.endsWith(snake(other.name))),
      );
    if (key && key !== column)
      return holdsAnyKey(table, column, parent === users.table)
        ? undeclaredKey(column.name, parent.name, key.name)
        : undefined;
  }
  return undefined;
}

/** The foreign keys that a table does not declare: `order_id` for a table of orders, and `author_id` for the users. */
export function guessKeys(catalog: Catalog, table: CatalogTable, users: Users): ForeignKey[] {
  const guesses = table.columns.flatMap((column) => guessKey(catalog, table, column, users) ?? []);
  const all = [...table.foreignKeys, ...guesses];
  const isPlain = ({ columns, parent }: ForeignKey): boolean =>
    stemOf(columns[0] ?? '') === nounOf(parent) || OWNER_ROLE.test(stemOf(columns[0] ?? '') ?? '');
  // Beside `user_id`, a unique `chat_user_id` is the user's id in another system.
  const isOutsideId = (guess: ForeignKey): boolean =>
    isUniqueBy(table, guess.columns) &&
    !isPlain(guess) &&
    all.some((other) => other !== guess && other.parent === guess.parent);
  return guesses.filter((guess) => !isOutsideId(guess));
}

import { badInput, CliffgateError } from '../../../base/errors.js';
import { columnOf } from '../../../database/query/model.js';
import type { QueryRoute } from '../../../database/query/routes.js';
import { type Catalog, type CatalogTable, isUniqueBy } from '../../../schemas/catalog.js';
import { nounOf, snakeCase } from '../../names.js';
import { compatible, tablesMeantBy, type UserTable } from '../keys.js';
import { findUserTable, userIdIn } from '../users.js';

interface TableColumn {
  table: CatalogTable;
  column: string;
}

/** Follows a column's declared foreign keys to the column at which they end. */
function declaredOrigin(catalog: Catalog, start: TableColumn, steps = 0): TableColumn {
  const link = start.table.foreignKeys.find(
    ({ columns, parent }) => columns.includes(start.column) && parent !== start.table.name,
  );
  const table = link && catalog.get(link.parent);
  const column = link?.parentColumns[link.columns.indexOf(start.column)];
  return table && column !== undefined && steps < catalog.size
    ? declaredOrigin(catalog, { table, column }, steps + 1)
    : start;
}

/**
 * Guesses which column of the users a column without a foreign key refers to: `email` for `user_email`, and otherwise
 * their id.
 */
function referencedUserColumn(
  catalog: Catalog,
  { table, column }: TableColumn,
  users: CatalogTable,
): string | undefined {
  if (table === users) return column;
  const own = table.columns.find(({ name }) => name === column);
  const rest = snakeCase(column)
    .split('_')
    .filter((word) => word !== nounOf(users.name))
    .join('_');
  const named = users.columns.find(
    (key) => own && compatible(own, key) && [snakeCase(column), rest].includes(snakeCase(key.name)),
  );
  return named && snakeCase(named.name) !== 'id' ? named.name : userIdIn(catalog, users);
}

function usualUserTable(catalog: Catalog): CatalogTable | undefined {
  try {
    return findUserTable(catalog, undefined);
  } catch (error) {
    if (error instanceof CliffgateError) return undefined;
    throw error;
  }
}

/** Finds the table and the column that `:user_id` identifies, from the columns that the queries compare it with. */
export function findUsersOfQueries(catalog: Catalog, routes: QueryRoute[], given: string | undefined): UserTable {
  const compared = routes
    .filter(({ previous, source }) => !previous && catalog.has(source.table.name))
    .flatMap(({ keys, source }) =>
      keys.flatMap(({ own }) => columnOf(own) ?? []).map(({ column }) => ({ table: source.table, column })),
    );
  const origins = compared.map((column) => declaredOrigin(catalog, column));
  const declared = origins.find((origin, index) => origin !== compared[index]);

  if (given !== undefined) {
    const table = findUserTable(catalog, given);
    const own = [...compared, ...origins].find((column) => column.table === table);
    if (declared && !own)
      throw badInput(
        `The query compares :user_id with a key of ${declared.table.name}, and --user-table names ${table.name}.`,
        `Give --user-table ${declared.table.name}, or join ${table.name} in the query.`,
      );
    return {
      table,
      id: own?.column ?? (origins[0] ? referencedUserColumn(catalog, origins[0], table) : userIdIn(catalog, table)),
    };
  }
  if (declared) return { table: declared.table, id: declared.column };

  const usual = usualUserTable(catalog);
  const own = origins.find(({ table }) => table === usual);
  if (own) return { table: own.table, id: own.column };
  for (const origin of origins) {
    const [meant] = tablesMeantBy(catalog, origin.table, origin.column, usual);
    if (meant) return { table: meant, id: referencedUserColumn(catalog, origin, meant) };
  }
  const keyed = origins.find(({ table, column }) => isUniqueBy(table, [column]));
  if (keyed) return { table: keyed.table, id: keyed.column };
  const table = usual ?? findUserTable(catalog, undefined);
  return { table, id: origins[0] ? referencedUserColumn(catalog, origins[0], table) : userIdIn(catalog, table) };
}

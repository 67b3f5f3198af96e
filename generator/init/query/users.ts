import { badInput, CliffgateError } from '../../../base/errors.js';
import { columnOf } from '../../../database/query/model.js';
import type { Route } from '../../../database/query/routes.js';
import { type Catalog, type CatalogTable, isUniqueBy } from '../../../schemas/catalog.js';
import { nounOf, snake } from '../../names.js';
import { compatible, tablesMeantBy, type Users } from '../keys.js';
import { findUserTable, userIdIn } from '../users.js';

interface Place {
  table: CatalogTable;
  column: string;
}

/** Where a column's declared foreign keys end. */
function declaredOrigin(catalog: Catalog, place: Place, steps = 0): Place {
  const link = place.table.foreignKeys.find(
    ({ columns, parent }) => columns.includes(place.column) && parent !== place.table.name,
  );
  const table = link && catalog.get(link.parent);
  const column = link?.parentColumns[link.columns.indexOf(place.column)];
  return table && column !== undefined && steps < catalog.size
    ? declaredOrigin(catalog, { table, column }, steps + 1)
    : place;
}

/** The column of the users that a column without a foreign key holds: `email` for `user_email`, and otherwise their id. */
function keyHeldBy(catalog: Catalog, { table, column }: Place, users: CatalogTable): string | undefined {
  if (table === users) return column;
  const own = table.columns.find(({ name }) => name === column);
  const rest = snake(column)
    .split('_')
    .filter((word) => word !== nounOf(users.name))
    .join('_');
  const named = users.columns.find(
    (key) => own && compatible(own, key) && [snake(column), rest].includes(snake(key.name)),
  );
  return named && snake(named.name) !== 'id' ? named.name : userIdIn(catalog, users);
}

function usualUserTable(catalog: Catalog): CatalogTable | undefined {
  try {
    return findUserTable(catalog, undefined);
  } catch (error) {
    if (error instanceof CliffgateError) return undefined;
    throw error;
  }
}

/** The users are the rows that `:user_id` names, which the columns that it is compared with tell. */
export function findUsersOfQueries(catalog: Catalog, routes: Route[], given: string | undefined): Users {
  const compared = routes
    .filter(({ previous, source }) => !previous && catalog.has(source.table.name))
    .flatMap(({ keys, source }) =>
      keys.flatMap(({ own }) => columnOf(own) ?? []).map(({ column }) => ({ table: source.table, column })),
    );
  const origins = compared.map((place) => declaredOrigin(catalog, place));
  const declared = origins.find((origin, index) => origin !== compared[index]);

  if (given !== undefined) {
    const table = findUserTable(catalog, given);
    const own = [...compared, ...origins].find((place) => place.table === table);
    if (declared && !own)
      throw badInput(
        `The query compares :user_id with a key of ${declared.table.name}, and --user-table names ${table.name}.`,
        `Give --user-table ${declared.table.name}, or join ${table.name} in the query.`,
      );
    return {
      table,
      id: own?.column ?? (origins[0] ? keyHeldBy(catalog, origins[0], table) : userIdIn(catalog, table)),
    };
  }
  if (declared) return { table: declared.table, id: declared.column };

  const usual = usualUserTable(catalog);
  const own = origins.find(({ table }) => table === usual);
  if (own) return { table: own.table, id: own.column };
  for (const origin of origins) {
    const [meant] = tablesMeantBy(catalog, origin.table, origin.column, usual);
    if (meant) return { table: meant, id: keyHeldBy(catalog, origin, meant) };
  }
  const keyed = origins.find(({ table, column }) => isUniqueBy(table, [column]));
  if (keyed) return { table: keyed.table, id: keyed.column };
  const table = usual ?? findUserTable(catalog, undefined);
  return { table, id: origins[0] ? keyHeldBy(catalog, origins[0], table) : userIdIn(catalog, table) };
}

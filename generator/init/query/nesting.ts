import { joinSidesOf } from '../../../database/query/links.js';
import { type ColumnUse, columnOf, type QueryModel, type Term } from '../../../database/query/model.js';
import type { Route } from '../../../database/query/routes.js';
import { isUniqueBy } from '../../../schemas/catalog.js';
import { isShared } from '../../names.js';
import type { Schema } from '../schema.js';

/** Routes in which a table that names the user, and is joined to another that does, comes by way of that other. */
export interface Nested {
  routes: Route[];
  /** The columns of such two tables that hold the user's id. */
  userColumns: ColumnUse[][];
}

const userColumnOf = ({ previous, keys }: Route): ColumnUse | undefined =>
  previous || keys.length !== 1 || !keys[0] ? undefined : columnOf(keys[0].own);

/** Whether the rows of a join's child would refer to other users' rows of its parent, or to none, unless they are made from them. */
function needsNesting(schema: Schema, child: ColumnUse, parent: ColumnUse): boolean {
  const { table } = child.source;
  if (table === parent.source.table || !schema.catalog.has(table.name) || !schema.catalog.has(parent.source.table.name))
    return false;
  const link = schema.linkOn(table.name, child.column);
  if (link) return link.parent === parent.source.table.name && (isShared(link.parent) || isInKey(child));
  if (schema.linkOn(parent.source.table.name, parent.column)) return false;
  // Of `order_ref = ref`, the longer name refers to the shorter.
  return (
    isUniqueBy(parent.source.table, [parent.column]) ||
    (!isUniqueBy(table, [child.column]) &&
      child.column.length > parent.column.length &&
      child.column.endsWith(parent.column))
  );
}

function isInKey({ source, column }: ColumnUse): boolean {
  return source.table.uniques.some(({ parts }) => parts.some((part) => 'column' in part && part.column === column));
}

export function nestRoutes(schema: Schema, { conditions }: QueryModel, given: Route[]): Nested {
  const nested: Nested = { routes: [...given], userColumns: [] };
  const routeOf = (side: Term): Route | undefined =>
    nested.routes.find(({ source }) => source === columnOf(side)?.source);
  for (const sides of conditions.map(({ term }) => joinSidesOf(term) ?? [])) {
    for (const [own, other] of [sides, sides.toReversed()]) {
      if (!own || !other) continue;
      const [child, parent] = [routeOf(own), routeOf(other)];
      const users = [child, parent].flatMap((route) => (route && userColumnOf(route)) ?? []);
      const [childKey, parentKey] = [columnOf(own), columnOf(other)];
      if (
        !child ||
        !parent ||
        !childKey ||
        !parentKey ||
        users.length < 2 ||
        users.includes(childKey) ||
        users.includes(parentKey)
      )
        continue;
      if (!needsNesting(schema, childKey, parentKey)) continue;
      const unique = isUniqueBy(child.source.table, [childKey.column]);
      const others = nested.routes.filter((route) => route !== parent);
      nested.routes = [
        parent,
        ...others.map((route) =>
          route === child ? { ...child, previous: parent, keys: [{ own, other }], unique } : route,
        ),
      ];
      nested.userColumns.push(users);
    }
  }
  return nested;
}

import { joinSidesOf } from '../../../database/query/join-keys.js';
import { type ColumnUse, columnOf, type QueryModel, type Term } from '../../../database/query/model.js';
import type { QueryRoute } from '../../../database/query/routes.js';
import { isUniqueBy } from '../../../schemas/catalog.js';
import { isShared } from '../../names.js';
import type { SchemaGraph } from '../schema-graph.js';

/**
 * A query may compare the user's id with two tables, and also join the two. These routes reach the child table of such
 * a pair through its parent table, instead of directly from the user.
 */
export interface NestedRoutes {
  routes: QueryRoute[];
  /** For each such pair of tables, the two columns that contain the user's id. */
  userColumns: ColumnUse[][];
}

const userColumnOf = ({ previous, keys }: QueryRoute): ColumnUse | undefined =>
  previous || keys.length !== 1 || !keys[0] ? undefined : columnOf(keys[0].own);

/**
 * Whether the child's rows must be generated from the parent's rows. Otherwise they would refer to the parent rows of
 * other users, or to no parent row.
 */
function needsNesting(schema: SchemaGraph, child: ColumnUse, parent: ColumnUse): boolean {
  const { table } = child.source;
  if (table === parent.source.table || !schema.catalog.has(table.name) || !schema.catalog.has(parent.source.table.name))
    return false;
  const link = schema.linkOn(table.name, child.column);
  if (link) return link.parent === parent.source.table.name && (isShared(link.parent) || isInUniqueKey(child));
  if (schema.linkOn(parent.source.table.name, parent.column)) return false;
  // In a join such as `order_ref = ref`, the column with the longer name refers to the other.
  return (
    isUniqueBy(parent.source.table, [parent.column]) ||
    (!isUniqueBy(table, [child.column]) &&
      child.column.length > parent.column.length &&
      child.column.endsWith(parent.column))
  );
}

function isInUniqueKey({ source, column }: ColumnUse): boolean {
  return source.table.uniques.some(({ parts }) => parts.some((part) => 'column' in part && part.column === column));
}

export function nestRoutes(schema: SchemaGraph, { conditions }: QueryModel, given: QueryRoute[]): NestedRoutes {
  const nested: NestedRoutes = { routes: [...given], userColumns: [] };
  const routeOf = (side: Term): QueryRoute | undefined =>
    nested.routes.find(({ source }) => source === columnOf(side)?.source);
  for (const sides of conditions.map(({ term }) => joinSidesOf(term) ?? [])) {
    for (const [own, other] of [sides, sides.toReversed()]) {
      if (!own || !other) continue;
      const child = routeOf(own);
      const parent = routeOf(other);
      const childKey = columnOf(own);
      const parentKey = columnOf(other);
      if (!child || !parent || !childKey || !parentKey) continue;
      const users = [child, parent].flatMap((route) => userColumnOf(route) ?? []);
      if (users.length < 2 || users.includes(childKey) || users.includes(parentKey)) continue;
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

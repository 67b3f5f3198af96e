import { sql } from 'kysely';
import { sumOf } from '../../base/arrays.js';
import type { DatabaseReader } from '../reader.js';
import { asText, tryInSavepoint } from '../rows.js';
import type { Term } from './model.js';
import { renderSource, renderTerm, withoutAliases } from './render.js';
import { type QueryRoute, stepsOf } from './routes.js';

/** Row counts by user id. A user without rows has no entry. */
export type RowsByUser = Map<string, number>;

/**
 * A route is not followed past a step that yields more pairs of user and row than this. A step such as "users who liked
 * the same item" can do that.
 */
const MAX_PAIRS = 50_000_000;

const numbered = (expressions: string[]): string[] =>
  expressions.map((expression, index) => `${expression} as j${index}`);
const joinOn = (expressions: string[]): string =>
  expressions.map((expression, index) => `reached.j${index} = ${expression}`).join(' and ');

/**
 * A query for the rows of a route's source. Each row has the id of a user who reaches it, as `k`, and the values of the
 * terms in `carried`.
 */
function reachedRows(reader: DatabaseReader, route: QueryRoute, carried: Term[]): string {
  const render = (term: Term): string => renderTerm(term, reader);
  const table = renderSource(route.source, reader);
  const keys = route.keys.map(({ own }) => render(own));
  const selected = (key: string): string => [`${key} as k`, ...numbered(carried.map(render))].join(', ');
  if (route.previous)
    return `select ${selected('reached.k')} from ${table} join ${joinValues(reader, route)} on ${joinOn(keys)}`;
  // A row that has the same user in two of its keys counts once.
  const differs = (key: string, index: number): string[] =>
    keys.slice(0, index).map((earlier) => `(${earlier} is null or ${earlier} <> ${key})`);
  return keys
    .map(
      (key, index) => `select ${selected(key)} from ${table} where ${['1 = 1', ...differs(key, index)].join(' and ')}`,
    )
    .join(' union all ');
}

/** A subquery for each user's distinct values of the keys by which a route's source is joined. */
function joinValues(reader: DatabaseReader, { previous, keys }: QueryRoute): string {
  const rows = reachedRows(
    reader,
    previous as QueryRoute,
    keys.flatMap(({ other }) => other ?? []),
  );
  return `(select distinct * from (${rows}) pairs) reached`;
}

/** A query that counts each user's rows. The last table is grouped before it is joined, so no index is needed. */
function countingSql(reader: DatabaseReader, route: QueryRoute): string {
  if (!route.previous) return `select k, count(*) as n from (${reachedRows(reader, route, [])}) pairs group by k`;
  const keys = route.keys.map(({ own }) => renderTerm(own, reader));
  const places = keys.map((_, index) => index + 1).join(', ');
  const grouped = `select ${numbered(keys).join(', ')}, count(*) as n from ${renderSource(route.source, reader)} group by ${places}`;
  const on = joinOn(keys.map((_, index) => `grouped.j${index}`));
  return `select reached.k, sum(n) as n from ${joinValues(reader, route)} join (${grouped}) grouped on ${on} group by reached.k`;
}

async function countRoute(reader: DatabaseReader, route: QueryRoute): Promise<RowsByUser | undefined> {
  const counts: RowsByUser = new Map();
  for (const variant of [route, ...route.alternatives]) {
    if (stepsOf(variant).some(({ keys }) => keys.length === 0)) return undefined;
    const query = sql<{ id: string; n: unknown }>`select ${asText(reader, sql`k`)} as id, n
      from (${sql.raw(countingSql(reader, variant))}) counted where k is not null`;
    const found = await tryInSavepoint(reader, () => query.execute(reader.sql));
    if (!found) return undefined;
    for (const { id, n } of found.rows) counts.set(id, (counts.get(id) ?? 0) + Number(n));
  }
  return counts;
}

/** Counts each user's rows on the routes that can lead to many rows. A route that cannot be counted is left out. */
export async function countRoutes(reader: DatabaseReader, routes: QueryRoute[]): Promise<Map<QueryRoute, RowsByUser>> {
  const counted = new Map<QueryRoute, RowsByUser>();
  const bySql = new Map<string, RowsByUser | undefined>();
  const isSmallEnough = (step: QueryRoute): boolean =>
    step.unique || sumOf(counted.get(step)?.values() ?? [Number.POSITIVE_INFINITY], Number) <= MAX_PAIRS;
  for (const route of routes.filter(({ unique }) => !unique)) {
    if (route.previous && !stepsOf(route.previous).every(isSmallEnough)) continue;
    // A feature query often reads one table in the same way many times, and one count serves all those routes.
    const signature = [route, ...route.alternatives]
      .map((variant) => withoutAliases(countingSql(reader, variant)))
      .join();
    if (!bySql.has(signature)) bySql.set(signature, await countRoute(reader, route));
    const counts = bySql.get(signature);
    if (counts) counted.set(route, counts);
  }
  return counted;
}

import { badInput } from '../../../base/errors.js';
import { analyseQuery } from '../../../database/query/analyse.js';
import {
  columnOf,
  isColumn,
  isExcluded,
  isUser,
  type QueryModel,
  sourcesIn,
  withoutCaseOrTrim,
} from '../../../database/query/model.js';
import { describeTerm } from '../../../database/query/render.js';
import { findRoutes, type QueryRoute, stepsOf } from '../../../database/query/routes.js';
import { UnreadableQuery } from '../../../database/query/syntax.js';
import type { DatabaseReader } from '../../../database/reader.js';
import type { UserQuery } from '../../../database/sql/query.js';
import type { Catalog } from '../../../schemas/catalog.js';
import type { Doubt } from '../../../schemas/survey.js';
import { isContainer, isFewPerUser, isMembership } from '../../names.js';
import { looksLikeHistory } from '../events.js';
import { findOwners, type OwnerMap, ownerChainOf } from '../owners.js';
import { type DatasetPlan, emptyPlan, guessPlan } from '../plan.js';
import { isRequired, SchemaGraph } from '../schema-graph.js';
import { planComparisons } from './comparisons.js';
import { planFilters } from './filters.js';
import { nestRoutes } from './nesting.js';
import { PathPlanner } from './paths.js';
import { findUsersOfQueries } from './users.js';

interface AnalysedQuery {
  model: QueryModel;
  routes: QueryRoute[];
}

/**
 * Returns a route's keys without changes of case or spaces. For planning, `lower(a) = lower(b)` is a join of `a` with
 * `b`.
 */
function plainKeysOf({ keys, tests, previous }: QueryRoute): QueryRoute['keys'] {
  if (keys.length > 0 || previous)
    return keys.map(({ own, other }) => ({ own: withoutCaseOrTrim(own), other: other && withoutCaseOrTrim(other) }));
  const sides = tests.flatMap(({ call, args }) => (call === '=' ? args.map(withoutCaseOrTrim) : []));
  return sides.some(isUser) ? sides.filter(columnOf).map((own) => ({ own })) : [];
}

async function analyse(
  reader: DatabaseReader,
  catalog: Catalog,
  query: UserQuery,
  label: string,
): Promise<AnalysedQuery> {
  const model = await analyseQuery(reader, catalog, query, true).catch((error: unknown) => {
    if (!(error instanceof UnreadableQuery)) throw error;
    throw badInput(`${label} cannot be read: ${error.message}.`, 'Correct the query, or run your migrations first.');
  });
  const routes = findRoutes(model);
  if (routes.length === 0)
    throw badInput(
      `${label} compares no column of a table with the user's id, so init cannot tell whose rows it reads.`,
      'Write a condition such as user_id = :user_id. If a function reads the tables, give the SELECT inside it.',
    );
  for (const route of routes) route.keys = plainKeysOf(route);
  return { model, routes };
}

const tableOf = ({ source }: QueryRoute): string => source.table.name;

/** Chooses the tables of one query whose rows per user should follow the power law. */
function historiesOf(schema: SchemaGraph, plan: DatasetPlan, owned: QueryRoute[]): string[] {
  const many = owned.filter(({ unique }) => !unique);
  const read = many.filter(({ source }) => !isExcluded(source));
  const routes = read.length > 0 ? read : many;
  const leadsToSharedParent = (name: string): boolean => [...plan.shared.values()].some(([first]) => first === name);
  const tables = [...new Set(routes.map(tableOf))].filter((name) => !leadsToSharedParent(name));
  const isLast = (name: string): boolean =>
    !routes.some((route) => tableOf(route) !== name && stepsOf(route).some((step) => tableOf(step) === name));
  const isSmall = (name: string): boolean => isFewPerUser(name) || isContainer(name) || isMembership(name);
  const likely = tables.filter((name) => looksLikeHistory(schema, name) || (isLast(name) && !isSmall(name)));
  return likely.length > 0 ? likely : tables.filter(isLast);
}

/** Adds the parent tables that the planned tables require. */
function addRequiredParents(schema: SchemaGraph, plan: DatasetPlan): void {
  for (const name of plan.tables) {
    const checksText = schema
      .table(name)
      .checks.map(({ text }) => text)
      .join();
    for (const link of schema.linksOf(name)) {
      // A CHECK constraint may require a key even though its column is nullable.
      const isNeeded =
        isRequired(schema.table(name), link) || link.columns.some((column) => checksText.includes(column));
      if (!schema.isGuessed(link) && (isNeeded || link.name === '' || link === plan.owners.get(name)?.link))
        plan.tables.add(link.parent);
    }
  }
}

/** Adds the tables that a query reads, and the parents of the foreign keys that its conditions test. */
function addReadTables(schema: SchemaGraph, plan: DatasetPlan, { model, routes }: AnalysedQuery): void {
  const excludesWholeUser = (route: QueryRoute): boolean =>
    isExcluded(route.source) &&
    !plan.events.includes(tableOf(route)) &&
    !model.conditions.some(({ term }) => {
      const sources = sourcesIn(term);
      return (
        sources.includes(route.source) &&
        sources.some((other) => other !== route.source && other.table !== schema.users.table)
      );
    });
  // With a condition such as `NOT EXISTS (a ban of the user)`, any row would make the result empty. So such a table
  // gets no rows.
  const emptied = routes.filter((route) => !route.previous && excludesWholeUser(route)).map(({ source }) => source);
  for (const { table } of model.sources.filter((source) => !emptied.includes(source)))
    if (schema.catalog.has(table.name)) plan.tables.add(table.name);
  for (const { term } of model.conditions) {
    for (const { source, column } of term.call === 'is null' ? [] : term.sql.filter(isColumn)) {
      const link = plan.tables.has(source.table.name) ? schema.linkOn(source.table.name, column) : undefined;
      if (link && !schema.isGuessed(link) && schema.catalog.has(link.parent)) plan.tables.add(link.parent);
    }
  }
}

/**
 * Adds an event table for queries that only look up rows by key. The sweep still needs light and heavy users to
 * compare.
 */
function addGuessedEvents(schema: SchemaGraph, plan: DatasetPlan): Doubt[] {
  const guessed = guessPlan(schema);
  const isDirect = (name: string): boolean => guessed.owners.get(name)?.link.parent === schema.users.table.name;
  const table = [...guessed.events, ...guessed.runnersUp].find((name) => isDirect(name) && !plan.owners.has(name));
  const ownership = guessed.owners.get(table ?? '');
  if (table === undefined || !ownership) return [];
  schema.confirm(table, ownership.link);
  plan.owners.set(table, ownership);
  plan.tables.add(table);
  plan.events.push(table);
  return [{ code: 'events-beside-lookup', table }];
}

/** Plans the joins of one query, and adds its event tables. Returns a doubt for each join that cannot be planned. */
function planPaths(schema: SchemaGraph, plan: DatasetPlan, routes: QueryRoute[]): Doubt[] {
  const paths = new PathPlanner(schema, plan);
  for (const route of routes) paths.add(route);
  plan.events = [...new Set([...plan.events, ...historiesOf(schema, plan, paths.owned)])];
  return paths.unplanned.map((route) => ({
    code: 'unmet-condition',
    table: tableOf(route),
    condition: route.tests.map(describeTerm).join(' AND '),
  }));
}

/** The child tables of an event table grow with it, so they do not count as events too. */
function topLevelEvents({ events, owners }: DatasetPlan): string[] {
  const ownersOf = (name: string): string[] => ownerChainOf(owners, name).slice(1);
  return events.filter((name) => !ownersOf(name).some((owner) => events.includes(owner)));
}

/** Keeps the owners that the joins chose, and guesses owners for the other tables unless a query fixed their size. */
function completeOwners(schema: SchemaGraph, plan: DatasetPlan): OwnerMap {
  const chosen = new Map([...plan.owners].filter(([name]) => plan.tables.has(name)));
  const hasFixedSize = (name: string): boolean => plan.children.has(name) || plan.rows.has(name);
  const tables = new Set([...plan.tables].filter((name) => chosen.has(name) || !hasFixedSize(name)));
  return findOwners(schema, tables, plan.shared, chosen);
}

/** Plans only the tables that the queries need, so that each query finds a long history for the heaviest users. */
export async function planFromQueries(
  reader: DatabaseReader,
  catalog: Catalog,
  queries: UserQuery[],
  { userTable, holdingRows }: { userTable?: string; holdingRows: string[] },
): Promise<{ schema: SchemaGraph; plan: DatasetPlan; doubts: Doubt[] }> {
  const analysed: AnalysedQuery[] = [];
  for (const [index, query] of queries.entries()) {
    const label = queries.length > 1 ? `--query number ${index + 1}` : '--query';
    analysed.push(await analyse(reader, catalog, query, label));
  }
  const allRoutes = analysed.flatMap(({ routes }) => routes);
  const schema = new SchemaGraph(catalog, findUsersOfQueries(catalog, allRoutes, userTable));
  const plan = emptyPlan([schema.users.table.name]);

  // Choose the owners and the event tables from the joins.
  const nested = analysed.map(({ model, routes }) => ({ model, ...nestRoutes(schema, model, routes) }));
  const doubts = nested.flatMap(({ routes }) => planPaths(schema, plan, routes));
  plan.events = topLevelEvents(plan);
  for (const name of plan.onPath) plan.sparse.delete(name);

  // Choose the tables that get rows.
  for (const query of analysed) addReadTables(schema, plan, query);
  if (plan.events.length === 0) doubts.push(...addGuessedEvents(schema, plan));
  addRequiredParents(schema, plan);

  // Choose values that pass the conditions. This may add tables, which have required parents too.
  const context = { reader, schema, plan, holdingRows, nowMs: Date.now() };
  const models = analysed.map(({ model }) => model);
  doubts.push(...(await planFilters(context, models)));
  for (const { model, userColumns } of nested) planComparisons(context, model, userColumns);
  addRequiredParents(schema, plan);

  schema.dropGuesses((_, { parent }) => !plan.tables.has(parent) && !holdingRows.includes(parent));
  plan.owners = completeOwners(schema, plan);
  return { schema, plan, doubts };
}

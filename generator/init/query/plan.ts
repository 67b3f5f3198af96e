import { badInput } from '../../../base/errors.js';
import type { DatabaseReader } from '../../../database/engine.js';
import { analyseQuery } from '../../../database/query/analyse.js';
import {
  columnOf,
  isColumn,
  isExcluded,
  isUser,
  type QueryModel,
  sourcesIn,
  untidied,
} from '../../../database/query/model.js';
import { describeTerm } from '../../../database/query/render.js';
import { findRoutes, type Route, stepsOf } from '../../../database/query/routes.js';
import { UnreadableQuery } from '../../../database/query/syntax.js';
import type { UserQuery } from '../../../database/sql/query.js';
import type { Catalog } from '../../../schemas/catalog.js';
import type { Doubt } from '../../../schemas/survey.js';
import { isBelonging, isContainer, isMembership } from '../../names.js';
import { looksLikeHistory } from '../events.js';
import { findOwners, ownerChainOf } from '../owners.js';
import { emptyPlan, guessPlan, type Plan } from '../plan.js';
import { isRequired, Schema } from '../schema.js';
import { planComparisons } from './comparisons.js';
import { planFilters } from './filters.js';
import { nestRoutes } from './nesting.js';
import { PathPlanner } from './paths.js';
import { findUsersOfQueries } from './users.js';

interface Analysed {
  model: QueryModel;
  routes: Route[];
}

/** For planning, `lower(a) = lower(b)` is a join of `a` with `b`. */
function plainKeysOf({ keys, tests, previous }: Route): Route['keys'] {
  if (keys.length > 0 || previous)
    return keys.map(({ own, other }) => ({ own: untidied(own), other: other && untidied(other) }));
  const sides = tests.flatMap(({ call, args }) => (call === '=' ? args.map(untidied) : []));
  return sides.some(isUser) ? sides.filter(columnOf).map((own) => ({ own })) : [];
}

async function analyse(reader: DatabaseReader, catalog: Catalog, query: UserQuery, label: string): Promise<Analysed> {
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

const tableOf = ({ source }: Route): string => source.table.name;

/** The tables of one query whose rows should follow the power law. */
function historiesOf(schema: Schema, plan: Plan, owned: Route[]): string[] {
  const many = owned.filter(({ unique }) => !unique);
  const read = many.filter(({ source }) => !isExcluded(source));
  const routes = read.length > 0 ? read : many;
  const leadsOn = (name: string): boolean => [...plan.shared.values()].some(([first]) => first === name);
  const tables = [...new Set(routes.map(tableOf))].filter((name) => !leadsOn(name));
  const isLast = (name: string): boolean =>
    !routes.some((route) => tableOf(route) !== name && stepsOf(route).some((step) => tableOf(step) === name));
  const isSmall = (name: string): boolean => isBelonging(name) || isContainer(name) || isMembership(name);
  const likely = tables.filter((name) => looksLikeHistory(schema, name) || (isLast(name) && !isSmall(name)));
  return likely.length > 0 ? likely : tables.filter(isLast);
}

/** Adds the parents that the planned tables cannot do without. */
function addRequiredParents(schema: Schema, plan: Plan): void {
  for (const name of plan.tables) {
    const checked = schema
      .table(name)
      .checks.map(({ text }) => text)
      .join();
    for (const link of schema.linksOf(name)) {
      // A CHECK may require a key that the column's type leaves optional.
      const isNeeded = isRequired(schema.table(name), link) || link.columns.some((column) => checked.includes(column));
      if (!schema.isGuessed(link) && (isNeeded || link.name === '' || link === plan.owners.get(name)?.link))
        plan.tables.add(link.parent);
    }
  }
}

/** The tables that the queries name, and the parents of the keys that they test. */
function addReadTables(schema: Schema, plan: Plan, { model, routes }: Analysed): void {
  const isOnlyTestOfUser = (route: Route): boolean =>
    isExcluded(route.source) &&
    !plan.events.includes(tableOf(route)) &&
    !model.conditions.some(({ term }) => {
      const sources = sourcesIn(term);
      return (
        sources.includes(route.source) &&
        sources.some((other) => other !== route.source && other.table !== schema.users.table)
      );
    });
  // Any row of `NOT EXISTS (a ban of the user)` would empty the answer, so such a table stays empty.
  const emptied = routes.filter((route) => !route.previous && isOnlyTestOfUser(route)).map(({ source }) => source);
  for (const { table } of model.sources.filter((source) => !emptied.includes(source)))
    if (schema.catalog.has(table.name)) plan.tables.add(table.name);
  for (const { term } of model.conditions) {
    for (const { source, column } of term.call === 'is null' ? [] : term.sql.filter(isColumn)) {
      const link = plan.tables.has(source.table.name) ? schema.linkOn(source.table.name, column) : undefined;
      if (link && !schema.isGuessed(link) && schema.catalog.has(link.parent)) plan.tables.add(link.parent);
    }
  }
}

/** Where the queries only look rows up by key, the sweep still needs light and heavy users to compare. */
function addGuessedEvents(schema: Schema, plan: Plan): Doubt[] {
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

/** Plans only the tables that some queries read, so that each query finds a long history for the heaviest users. */
export async function planFromQueries(
  reader: DatabaseReader,
  catalog: Catalog,
  queries: UserQuery[],
  { userTable, holdingRows }: { userTable?: string; holdingRows: string[] },
): Promise<{ schema: Schema; plan: Plan; doubts: Doubt[] }> {
  const analysed: Analysed[] = [];
  for (const [index, query] of queries.entries())
    analysed.push(
      await analyse(reader, catalog, query, queries.length > 1 ? `--query number ${index + 1}` : '--query'),
    );
  const schema = new Schema(
    catalog,
    findUsersOfQueries(
      catalog,
      analysed.flatMap(({ routes }) => routes),
      userTable,
    ),
  );
  const plan = emptyPlan([schema.users.table.name]);
  const doubts: Doubt[] = [];

  const nested = analysed.map(({ model, routes }) => ({ model, ...nestRoutes(schema, model, routes) }));
  for (const { routes } of nested) {
    const paths = new PathPlanner(schema, plan);
    for (const route of routes) paths.add(route);
    plan.events = [...new Set([...plan.events, ...historiesOf(schema, plan, paths.owned)])];
    for (const route of paths.unplanned)
      doubts.push({
        code: 'unmet-condition',
        table: tableOf(route),
        condition: route.tests.map(describeTerm).join(' AND '),
      });
  }
  // The children of a history grow with it.
  plan.events = plan.events.filter(
    (name) =>
      !ownerChainOf(plan.owners, name)
        .slice(1)
        .some((above) => plan.events.includes(above)),
  );
  for (const name of plan.onPath) plan.sparse.delete(name);
  for (const one of analysed) addReadTables(schema, plan, one);
  if (plan.events.length === 0) doubts.push(...addGuessedEvents(schema, plan));

  const context = { reader, schema, plan, holdingRows, nowMs: Date.now() };
  const models = analysed.map(({ model }) => model);
  addRequiredParents(schema, plan);
  doubts.push(...(await planFilters(context, models)));
  for (const { model, userColumns } of nested) planComparisons(context, model, userColumns);
  addRequiredParents(schema, plan);
  schema.dropGuesses((_, { parent }) => !plan.tables.has(parent) && !holdingRows.includes(parent));
  const unowned = [...plan.children.keys(), ...plan.rows.keys()];
  const given = new Map([...plan.owners].filter(([name]) => plan.tables.has(name)));
  plan.owners = findOwners(
    schema,
    new Set([...plan.tables].filter((name) => given.has(name) || !unowned.includes(name))),
    plan.shared,
    given,
  );
  return { schema, plan, doubts };
}

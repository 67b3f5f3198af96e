import { groupBy } from '../../base/arrays.js';
import { type CatalogTable, columnsIn, type Expression, isUniqueBy } from '../../schemas/catalog.js';
import { canSelect, joinSidesOf, subqueryAlternatives, userKeysIn } from './join-keys.js';
import {
  type Condition,
  columnOf,
  enclosed,
  enclosingBlocks,
  equality,
  isColumn,
  isConstant,
  isKnown,
  isUser,
  type QueryModel,
  type QuerySource,
  readsUser,
  sourcesIn,
  type Term,
} from './model.js';

/** How a query gets from the user's id to the rows of one source. */
export interface QueryRoute {
  source: QuerySource;
  /**
   * The route to the source that this source is joined to. It is undefined if this source is compared with the user's
   * id.
   */
  previous?: QueryRoute;
  /**
   * Expressions on this source. If there is a previous route, each `own` equals its `other`, which is on the previous
   * source. Otherwise any one of them equals the user's id. The list is empty if the rows are found by a test that is
   * not an equality.
   */
  keys: { own: Term; other?: Term }[];
  /** Other routes to the same source, which come from an OR in the query. */
  alternatives: QueryRoute[];
  /** The tests that select the source's rows. */
  tests: Term[];
  /** The query's conditions that `tests` represents. */
  conditions: Condition[];
  /** Whether a unique key limits the rows that one user, or one row of the previous source, leads to. */
  unique: boolean;
  /** A route with a lower cost is likely to reach fewer rows. */
  cost: number;
}

const COSTS = { user: 0, join: 1, sharedKey: 10, otherTest: 100 };

export function stepsOf(route: QueryRoute): QueryRoute[] {
  return route.previous ? [...stepsOf(route.previous), route] : [route];
}

/** The names of those keys of a route that are plain columns. */
export function keyColumnsOf({ keys }: Pick<QueryRoute, 'keys'>): string[] {
  return keys.flatMap(({ own }) => columnOf(own)?.column ?? []);
}

/**
 * Whether a condition decides which rows of a source the query uses. For example, the ON of a LEFT JOIN does not
 * restrict the left side.
 */
export function restricts({ block }: Condition, source: QuerySource): boolean {
  const around = enclosingBlocks(source.block);
  return enclosingBlocks(block).every((one) => around.includes(one) || one.kind === 'required');
}

/** The columns of a source that the query compares with constants for equality. */
export function fixedColumnsOf({ conditions }: QueryModel, source: QuerySource): string[] {
  return conditions.flatMap((condition) => {
    const { call = '', args } = condition.term;
    const [column, ...others] = args.filter((arg) => !isConstant(arg)).map(columnOf);
    const isFixed = /^(=|in|= any)$/.test(call) && others.length === 0 && column?.source === source;
    return isFixed && restricts(condition, source) ? column.column : [];
  });
}

function literalsIn(expression: Expression): string[] {
  if ('literal' in expression) return typeof expression.literal === 'string' ? [expression.literal] : [];
  return 'args' in expression ? expression.args.flatMap(literalsIn) : [];
}

/**
 * Whether a query seems to use only the rows of a partial index. It does if it tests the same columns as the index's
 * `where`, and compares with the same strings.
 */
export function matchesPartialIndex({ conditions }: QueryModel, source: QuerySource, where: Expression): boolean {
  const pieces = conditions.filter(({ term }) => sourcesIn(term).includes(source)).flatMap(({ term }) => term.sql);
  const isTested = (name: string): boolean =>
    pieces.some((use) => isColumn(use) && use.source === source && use.column === name);
  const isNamed = (text: string): boolean =>
    pieces.some((piece) =>
      typeof piece === 'string' ? piece === `'${text}'` : 'value' in piece && piece.value === text,
    );
  return columnsIn(where).every(isTested) && literalsIn(where).every(isNamed);
}

function hasUniqueKey(model: QueryModel, source: QuerySource, columns: string[]): boolean {
  const uniques = source.table.uniques.flatMap(({ where, ...key }) =>
    !where || matchesPartialIndex(model, source, where) ? key : [],
  );
  return isUniqueBy({ ...source.table, uniques }, [...columns, ...fixedColumnsOf(model, source)]);
}

function anyOf(tests: Term[]): Term {
  const sql = tests.flatMap((test, index) => [...(index > 0 ? [' or '] : []), ...enclosed(test)]);
  return tests.length === 1 ? (tests[0] as Term) : { sql, call: 'or', args: tests };
}

/** The routes that start at a condition on the user's id. */
function routesFromUser(model: QueryModel, condition: Condition): QueryRoute[] {
  const { term } = condition;
  const bySource = groupBy(userKeysIn(term), ({ key }) => sourcesIn(key)[0] as QuerySource);
  if (bySource.size === 0) {
    const [source, ...others] = sourcesIn(term);
    if (!source || others.length > 0 || !readsUser(term) || !isKnown(term) || !canSelect(term)) return [];
    return [
      {
        source,
        keys: [],
        alternatives: [],
        tests: [term],
        conditions: [condition],
        unique: false,
        cost: COSTS.otherTest,
      },
    ];
  }
  return [...bySource].map(([source, found]) => {
    const subqueries = subqueryAlternatives(term).filter((test) => sourcesIn(test).every((other) => other === source));
    const keys = found.map(({ key }) => ({ own: key }));
    const isPlain = term.call !== 'or';
    return {
      source,
      keys,
      alternatives: [],
      tests: [isPlain ? term : anyOf([...found.map(({ test }) => test), ...subqueries])],
      conditions: isPlain ? [condition] : [],
      unique:
        subqueries.length === 0 && keys.every((key) => hasUniqueKey(model, source, keyColumnsOf({ keys: [key] }))),
      cost: COSTS.user,
    };
  });
}

/** Whether many rows of a table share one value of a column because they belong to one thing, such as a tenant. */
function isSharedKey(table: CatalogTable, column: string | undefined, joinedTo: string | undefined): boolean {
  if (column === undefined || isUniqueBy(table, [column])) return false;
  return column === joinedTo || table.foreignKeys.some(({ columns }) => columns.includes(column));
}

/** Extends the route `previous` to a new source, by the conditions that join the two sources. */
function extendRoute(
  model: QueryModel,
  previous: QueryRoute,
  source: QuerySource,
  conditions: Condition[],
): QueryRoute | undefined {
  const equalities = conditions.filter(({ term }) => joinSidesOf(term));
  const keys = equalities.map(({ term }) => {
    const [left, right] = joinSidesOf(term) as [Term, Term];
    return sourcesIn(left)[0] === source ? { own: left, other: right } : { own: right, other: left };
  });
  const used = equalities.length > 0 ? equalities : conditions.filter(({ term }) => canSelect(term));
  if (used.length === 0) return undefined;
  const unique = keys.length > 0 && hasUniqueKey(model, source, keyColumnsOf({ keys }));

  // If a.user_id is the user's id and equals b.user_id, then b.user_id is the user's id too, and no join is needed.
  const [userKey] =
    previous.previous || previous.tests[0]?.call === 'or' || previous.keys.length > 1 ? [] : previous.keys;
  const user = previous.tests[0]?.args.find(isUser);
  const same = userKey && keys.find(({ other }) => columnOf(other) && columnOf(other) === columnOf(userKey.own));
  const typeOf = (term: Term): string | undefined => {
    const use = columnOf(term);
    return use?.source.table.columns.find(({ name }) => name === use.column)?.type;
  };
  if (same && user && typeOf(same.own) === typeOf(same.other) && userKey.own.call === undefined) {
    const tests = [equality(same.own, user)];
    return { source, keys: [{ own: same.own }], alternatives: [], tests, conditions: [], unique, cost: previous.cost };
  }
  const shared = keys.every(({ own, other }) =>
    isSharedKey(previous.source.table, columnOf(other)?.column, columnOf(own)?.column),
  );
  const cost = keys.length === 0 ? COSTS.otherTest : shared && !unique ? COSTS.sharedKey : COSTS.join;
  const tests = used.map(({ term }) => term);
  return { source, previous, keys, alternatives: [], tests, conditions: used, unique, cost: previous.cost + cost };
}

function joinsFrom(
  model: QueryModel,
  route: QueryRoute,
  isAllowed: (condition: Condition, to: QuerySource) => boolean,
): QueryRoute[] {
  const pairs = model.conditions.flatMap((condition) => {
    const sources = sourcesIn(condition.term);
    const to = sources.find((source) => source !== route.source);
    const isPair = to && sources.length === 2 && sources.includes(route.source) && isKnown(condition.term);
    return isPair && isAllowed(condition, to) ? [{ condition, to }] : [];
  });
  return [...groupBy(pairs, ({ to }) => to)].flatMap(
    ([to, found]) =>
      extendRoute(
        model,
        route,
        to,
        found.map(({ condition }) => condition),
      ) ?? [],
  );
}

/** Adds the routes through subqueries. In `a = :user_id OR a IN (SELECT …)`, the subquery reaches rows too. */
function addAlternatives(model: QueryModel, route: QueryRoute, routes: QueryRoute[]): void {
  const blocks = route.previous ? [] : route.tests.flatMap(subqueryAlternatives).map(({ block }) => block);
  const isAlternative = ({ block }: Condition, to: QuerySource): boolean =>
    to === route.source && blocks.includes(block);
  route.alternatives = routes
    .filter((other) => blocks.includes(other.source.block) && !stepsOf(other).includes(route))
    .flatMap((other) => joinsFrom(model, other, isAlternative));
}

/**
 * For each source that the user's id leads to, finds the route that is likely to reach the fewest rows. Each route
 * comes after its earlier steps.
 */
export function findRoutes(model: QueryModel): QueryRoute[] {
  const routes: QueryRoute[] = [];
  let candidates = model.conditions.flatMap((condition) =>
    routesFromUser(model, condition).filter(({ source }) => restricts(condition, source)),
  );
  while (candidates.length > 0) {
    const best = candidates.reduce((a, b) => (b.cost < a.cost ? b : a));
    routes.push(best);
    candidates = [...candidates, ...joinsFrom(model, best, restricts)].filter(
      ({ source }) => !routes.some((route) => route.source === source),
    );
  }
  for (const route of routes) if (route.keys.length > 0) addAlternatives(model, route, routes);
  return routes;
}

/** Whether the user's id may lead to many rows in a way that no route shows, for example through a function. */
export function hasHiddenRoute(
  { conditions, functions, callsStoredFunction }: QueryModel,
  routes: QueryRoute[],
): boolean {
  const isHidden = ({ term }: Condition): boolean =>
    !isKnown(term) &&
    canSelect(term) &&
    term.args.some((arg) => {
      const use = columnOf(arg);
      return use && !routes.some(({ source }) => source === use.source) && !isUniqueBy(use.source.table, [use.column]);
    });
  return callsStoredFunction === true || functions.some(readsUser) || conditions.some(isHidden);
}

import type { CatalogTable } from '../../schemas/catalog.js';
import type { DatasetSpec } from '../../schemas/dataset.js';
import { quote } from '../quote.js';
import { columnOf, isColumn, type QueryModel, type Term } from './model.js';
import { type RenderContext, renderTerm } from './render.js';
import { fixedColumnsOf, matchesPartialIndex, type QueryRoute } from './routes.js';

export interface MissingIndex {
  table: string;
  /** The statement that creates the index. */
  sql: string;
}

/**
 * The column on which an ordinary index would serve a key. A cast stops the index from being used, unless the column is
 * text.
 */
function plainColumn(key: Term, table: CatalogTable): string | undefined {
  const name = columnOf(key)?.column;
  const isText = table.columns.some((column) => column.name === name && column.type === 'text');
  return key.call === undefined || isText ? name : undefined;
}

/**
 * Whether an index can find rows by one of `keys`. The key may come after other columns in the index, if the query
 * fixes those columns too.
 */
function isIndexed(model: QueryModel, { source }: QueryRoute, keys: string[]): boolean {
  const { table } = source;
  const fixed = [...keys, ...fixedColumnsOf(model, source)];
  const finds = (index: string[]): boolean =>
    index.some(
      (column, place) => keys.includes(column) && index.slice(0, place).every((other) => fixed.includes(other)),
    );
  const useless = table.partialIndexes.filter(
    ({ columns, where }) => finds(columns) && !matchesPartialIndex(model, source, where),
  );
  return table.indexes.filter(finds).length > useless.length;
}

function indexFor(
  route: QueryRoute,
  keys: Term[],
  dataset: DatasetSpec | undefined,
  context: RenderContext,
): MissingIndex {
  const { table, used } = route.source;
  const names = keys.flatMap(({ sql }) => sql.filter(isColumn).map(({ column }) => column));
  const parts = keys.map((key) => {
    const column = plainColumn(key, table);
    return column === undefined
      ? `(${renderTerm(key, context, undefined, (use) => quote(use.column))})`
      : quote(column);
  });
  const { time, perUser } = dataset?.tables[table.name] ?? {};
  const ordering = perUser && time !== undefined && used.has(time) && !names.includes(time) ? [time] : [];
  const path = context.pathOf(table.name);
  const name = [path.at(-1), ...names, ...ordering, 'idx'].join('_').replace(/\W+/g, '_');
  const columns = [...parts, ...ordering.map(quote)].join(', ');
  return { table: table.name, sql: `CREATE INDEX ${quote(name)} ON ${path.map(quote).join('.')} (${columns})` };
}

/**
 * The indexes that a query needs in order to find one user's rows, and that the database lacks. They contain only
 * columns that the query uses.
 */
export function missingIndexesOf(
  model: QueryModel,
  routes: QueryRoute[],
  dataset: DatasetSpec | undefined,
  context: RenderContext,
): MissingIndex[] {
  const missing = routes.flatMap((route) => {
    const keys = route.keys.map(({ own }) => own).filter(({ call }) => call !== 'unnest');
    // The keys of a join are looked up together. The keys of an OR are looked up one by one.
    const lookups = route.previous ? [keys] : keys.map((key) => [key]);
    return lookups
      .filter((together) => {
        const columns = together.flatMap((key) => plainColumn(key, route.source.table) ?? []);
        return together.length > 0 && !isIndexed(model, route, columns);
      })
      .map((together) => indexFor(route, together, dataset, context));
  });
  return [...new Map(missing.map((index) => [index.sql, index])).values()];
}

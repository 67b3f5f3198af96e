import type { CatalogTable } from '../../schemas/catalog.js';
import type { DatasetSpec } from '../../schemas/dataset.js';
import type { Dialect } from '../dialect.js';
import { quote } from '../quote.js';
import type { DatabaseReader } from '../reader.js';
import type { AdvisedIndex } from '../work.js';
import { columnOf, isColumn, type OrderedColumn, type QueryModel, type QuerySource, type Term } from './model.js';
import { type RenderContext, renderTerm } from './render.js';
import { fixedColumnsOf, matchesPartialIndex, type QueryRoute } from './routes.js';
import { rowsNeededOf } from './selects.js';

type IndexContext = RenderContext & Pick<DatabaseReader, 'dialect'>;

/** Postgres cuts a name after 63 bytes. This leaves room for a suffix. */
const MAX_NAME_LENGTH = 56;

/** `columns` give the index its name, which differs from the names of the `existing` indexes. */
export function advisedIndex(
  { pathOf }: RenderContext,
  table: string,
  columns: string[],
  parts: string[],
  existing: { name: string }[] = [],
): AdvisedIndex {
  const path = pathOf(table);
  const stem = [path.at(-1), ...columns].join('_').replace(/\W+/g, '_').slice(0, MAX_NAME_LENGTH);
  let name = `${stem}_idx`;
  for (let number = 2; existing.some((index) => index.name === name); number++) name = `${stem}_idx${number}`;
  const quotedTable = path.map(quote).join('.');
  const keys = `(${parts.join(', ')})`;
  return { table, sql: `CREATE INDEX ${quote(name)} ON ${quotedTable} ${keys}`, quotedTable, keys };
}

export function orderedPart({ column, descending, nullsFirst }: OrderedColumn, { indexesOrderNulls }: Dialect): string {
  const nulls = nullsFirst === undefined || !indexesOrderNulls ? '' : ` NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`;
  return `${quote(column)}${descending ? ' DESC' : ''}${nulls}`;
}

/** The columns of a source that must equal one constant. In an index they can come before the columns of an order. */
export function equalColumnsOf(model: QueryModel, source: QuerySource): string[] {
  const conditions = model.conditions.filter(({ term }) => term.call === '=');
  return [...new Set(fixedColumnsOf({ ...model, conditions }, source))];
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

/** The columns that follow the keys: those that give the query's order, or else the table's time if the query uses it. */
function laterColumns(model: QueryModel, source: QuerySource, dataset: DatasetSpec | undefined): OrderedColumn[] {
  const needed = rowsNeededOf(model, source);
  const ascending = (column: string): OrderedColumn => ({ column, descending: false });
  if (needed.kind === 'first') return [...equalColumnsOf(model, source).map(ascending), ...needed.order];
  const { time, perUser } = dataset?.tables[source.table.name] ?? {};
  return perUser && time !== undefined && source.used.has(time) ? [ascending(time)] : [];
}

function indexFor(
  model: QueryModel,
  { source }: QueryRoute,
  keys: Term[],
  dataset: DatasetSpec | undefined,
  context: IndexContext,
): AdvisedIndex {
  const { table } = source;
  const names = keys.flatMap(({ sql }) => sql.filter(isColumn).map(({ column }) => column));
  const parts = keys.map((key) => {
    const column = plainColumn(key, table);
    return column === undefined
      ? `(${renderTerm(key, context, undefined, (use) => quote(use.column))})`
      : quote(column);
  });
  const later = laterColumns(model, source, dataset).filter(
    ({ column }, place, all) => !names.includes(column) && all.findIndex((key) => key.column === column) === place,
  );
  return advisedIndex(
    context,
    table.name,
    [...names, ...later.map(({ column }) => column)],
    [...parts, ...later.map((key) => orderedPart(key, context.dialect))],
  );
}

/** An index cannot be written for a key that holds a parameter whose value is not known, as in `data ->> $1`. */
function isWritable({ call, sql }: Term): boolean {
  return call !== 'unnest' && !sql.some((piece) => piece instanceof Object && 'parameter' in piece && !piece.value);
}

/**
 * The indexes that a query needs in order to find one user's rows, and that the database lacks. They contain only
 * columns that the query uses.
 */
export function missingIndexesOf(
  model: QueryModel,
  routes: QueryRoute[],
  dataset: DatasetSpec | undefined,
  context: IndexContext,
): AdvisedIndex[] {
  const missing = routes.flatMap((route) => {
    const keys = route.keys.map(({ own }) => own).filter(isWritable);
    // The keys of a join are looked up together. The keys of an OR are looked up one by one.
    const lookups = route.previous ? [keys] : keys.map((key) => [key]);
    return lookups
      .filter((together) => {
        const columns = together.flatMap((key) => plainColumn(key, route.source.table) ?? []);
        return together.length > 0 && !isIndexed(model, route, columns);
      })
      .map((together) => indexFor(model, route, together, dataset, context));
  });
  return [...new Map(missing.map((index) => [index.sql, index])).values()];
}

import type { DatasetSpec } from '../../schemas/dataset.js';
import { quote } from '../quote.js';
import type { DatabaseReader } from '../reader.js';
import type { AdvisedIndex, IndexDefinition } from '../work.js';
import { advisedIndex, equalColumnsOf, missingIndexesOf, orderedPart } from './indexes.js';
import { columnOf, type OrderedColumn, type QueryModel, type QuerySource, sourcesIn } from './model.js';
import { findRoutes, keyColumnsOf, type QueryRoute, restricts, stepsOf } from './routes.js';
import { type RowsNeeded, rowsNeededOf } from './selects.js';

/** How a statement reads a table in which one user can have many rows. */
export interface TableRead {
  table: string;
  needs: RowsNeeded['kind'];
  /** The index that would serve the read better. It is absent if it exists, or if no index can help. */
  index?: AdvisedIndex;
  /** The name of an index that already has the order, or all the columns, that the read needs. */
  existingIndex?: string;
}

export interface StatementReads {
  /** The indexes without which the statement cannot find its rows. */
  missingIndexes: AdvisedIndex[];
  reads: TableRead[];
  hasJoin: boolean;
}

/** An index that holds more columns than this is nearly a copy of its table. */
const MAX_COVERED_COLUMNS = 5;

/** Whether an index finds rows by the `keys`, and then has them in this order when it is read in either direction. */
function givesOrder(
  { keys: parts }: IndexDefinition,
  keys: string[],
  fixed: string[],
  order: OrderedColumn[],
): boolean {
  const free = parts.filter(({ column }) => !keys.includes(column) && !fixed.includes(column));
  const leading = parts.slice(0, free[0] ? parts.indexOf(free[0]) : undefined).map(({ column }) => column);
  const isBackward = free[0]?.descending !== order[0]?.descending;
  const [first] = order;
  // The later keys of an order only break ties, which the database can sort cheaply.
  const isOrdered =
    !first ||
    (free[0]?.column === first.column &&
      (first.nullsFirst === undefined || (free[0].nullsFirst !== isBackward) === first.nullsFirst));
  return isOrdered && (keys.length === 0 || keys.some((key) => leading.includes(key)));
}

/** The columns of a source that the query limits to a range. */
function rangeColumnsOf({ conditions }: QueryModel, source: QuerySource): string[] {
  return conditions.flatMap((condition) => {
    const { term } = condition;
    const isOwn = sourcesIn(term).every((other) => other === source) && restricts(condition, source);
    const isRange = /^(<|<=|>|>=|between)$/.test(term.call ?? '');
    return isOwn && isRange ? term.args.flatMap((arg) => (arg.call ? [] : (columnOf(arg)?.column ?? []))) : [];
  });
}

interface ReadContext {
  reader: DatabaseReader;
  model: QueryModel;
  source: QuerySource;
  /** The columns by which the rows are found. */
  keys: string[];
  indexes: IndexDefinition[];
}

function firstRowsRead(
  { reader, model, source, keys, indexes }: ReadContext,
  wanted: OrderedColumn[],
): Partial<TableRead> {
  const fixed = equalColumnsOf(model, source).filter((column) => !keys.includes(column));
  const order = wanted.filter(({ column }) => !keys.includes(column) && !fixed.includes(column));
  const ordered = indexes.filter((index) => givesOrder(index, keys, fixed, order));
  const complete = ordered.find(({ stored }) => fixed.every((column) => stored.includes(column)));
  const columns = [...keys, ...fixed, ...order.map(({ column }) => column)];
  if (complete || columns.length === 0) return { existingIndex: complete?.name };
  const parts = [...[...keys, ...fixed].map(quote), ...order.map((key) => orderedPart(key, reader.dialect))];
  return { existingIndex: ordered[0]?.name, index: advisedIndex(reader, source.table.name, columns, parts, indexes) };
}

function searchedColumnsOf({ model, source, keys }: ReadContext): string[] {
  return [...new Set([...keys, ...equalColumnsOf(model, source), ...rangeColumnsOf(model, source)])];
}

/** With an index on every column that it filters by, a query reads only the rows that it returns. */
function filteredRead(context: ReadContext): Partial<TableRead> {
  const { reader, source, keys, indexes } = context;
  const searched = searchedColumnsOf(context);
  const exists = indexes.some((index) =>
    searched.every((column) => index.keys.slice(0, searched.length).some((key) => key.column === column)),
  );
  if (exists || searched.length === keys.length) return {};
  return { index: advisedIndex(reader, source.table.name, searched, searched.map(quote), indexes) };
}

/** With an index that holds every column that it uses, a query need not visit the table for each row. */
function coveredRead(context: ReadContext): Partial<TableRead> {
  const { reader, model, source, keys, indexes } = context;
  const searched = searchedColumnsOf(context);
  // The columns that a `*` selects are not named in the query.
  const returned = (model.returned ?? [])
    .flatMap((term) => columnOf(term) ?? [])
    .filter((use) => use.source === source);
  const others = [...new Set([...source.used, ...returned.map(({ column }) => column)])].filter(
    (column) => !searched.includes(column),
  );
  const columns = [...searched, ...others];
  if (columns.length === keys.length || searched.length === 0) return {};
  const covering = indexes.find(
    (index) =>
      searched.includes(index.keys[0]?.column ?? '') && columns.every((column) => index.stored.includes(column)),
  );
  const hasLargeValues = source.table.columns.some(
    ({ name, type, array, vector, unknown }) =>
      columns.includes(name) && (type === 'json' || type === 'bytes' || array || vector || unknown),
  );
  if (covering || hasLargeValues || columns.length > MAX_COVERED_COLUMNS) return { existingIndex: covering?.name };
  return { index: advisedIndex(reader, source.table.name, columns, columns.map(quote), indexes) };
}

async function readOf(
  reader: DatabaseReader,
  model: QueryModel,
  source: QuerySource,
  routes: QueryRoute[],
): Promise<TableRead> {
  const route = routes.find((one) => one.source === source);
  const keys = route ? [...new Set(keyColumnsOf(route))] : [];
  const table = source.table.name;
  const needed = rowsNeededOf(model, source);
  const read = { table, needs: needed.kind };
  // No ordinary index serves a key that is an expression, or one of several keys in an OR.
  const hasPlainKeys = !route || (keys.length > 0 && (route.previous !== undefined || route.keys.length === 1));
  if (!hasPlainKeys) return read;
  const context = { reader, model, source, keys, indexes: await reader.indexesOf(table) };
  if (needed.kind === 'first') return { ...read, ...firstRowsRead(context, needed.order) };
  if (needed.kind === 'all') return { ...read, ...filteredRead(context) };
  const isJoinedOnward = routes.some(({ previous }) => previous && previous === route);
  return isJoinedOnward || needed.kind !== 'summary' ? read : { ...read, ...coveredRead(context) };
}

/** Finds the tables where a statement first meets many rows, and the indexes that would make it read fewer pages. */
export async function readsOf(
  reader: DatabaseReader,
  model: QueryModel,
  dataset: DatasetSpec | undefined,
): Promise<StatementReads> {
  const routes = findRoutes(model);
  const firstMany = routes.filter((route) => stepsOf(route).find(({ unique }) => !unique) === route);
  const sources =
    routes.length === 0 && model.sources.length === 1 ? model.sources : firstMany.map(({ source }) => source);
  const reads: TableRead[] = [];
  for (const source of sources) reads.push(await readOf(reader, model, source, routes));
  return { missingIndexes: missingIndexesOf(model, routes, dataset, reader), reads, hasJoin: model.sources.length > 1 };
}

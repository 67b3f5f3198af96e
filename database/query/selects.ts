import type { FuncCall, Node, SelectStmt } from 'libpg-query';
import {
  columnOf,
  type OrderedColumn,
  type QueryModel,
  type QuerySelect,
  type QuerySource,
  type SortKey,
  type Term,
} from './model.js';
import { type FromItem, findByName } from './scope.js';
import { expressionsIn, isAggregate, namesOf } from './terms.js';

// Describes what each SELECT does with its rows, and from that, how many of a source's rows a query needs.

const RANKING = /^(row_number|rank|dense_rank)$/i;

/** The calls of aggregates and window functions in a part of the tree, outside its subqueries. */
export function summariesIn(part: unknown): FuncCall[] {
  return expressionsIn(part).flatMap((node) => {
    if ('FuncCall' in node && (node.FuncCall.over || isAggregate(node.FuncCall))) return node.FuncCall;
    return 'SubLink' in node ? [] : summariesIn(Object.values(node));
  });
}

/** In ORDER BY, a number or a bare name refers to a selected column. */
function selectedBy(node: Node, columns: FromItem['columns']): Term | undefined {
  if ('A_Const' in node) return columns[(node.A_Const.ival?.ival ?? 0) - 1]?.term;
  const [name, ...more] = 'ColumnRef' in node ? namesOf(node.ColumnRef.fields) : [];
  return name !== undefined && more.length === 0 ? findByName(columns, name)?.term : undefined;
}

/** If the calls are all min or max of one column, an index in that column's order answers them from its ends. */
function extremeOf(calls: FuncCall[], read: (node: Node) => Term): SortKey | undefined {
  const keys = calls.map(({ funcname, args: [argument] = [], agg_filter, over }) => {
    const name = namesOf(funcname).at(-1)?.toLowerCase();
    const isExtreme = (name === 'min' || name === 'max') && !agg_filter && !over;
    return isExtreme && argument ? { term: read(argument), descending: name === 'max' } : undefined;
  });
  const [first] = keys;
  const column = first && columnOf(first.term);
  return column && keys.every((key) => key && columnOf(key.term) === column) ? first : undefined;
}

export function describeSelect(
  select: SelectStmt,
  sources: QuerySource[],
  columns: FromItem['columns'],
  read: (node: Node) => Term,
): QuerySelect {
  const calls = summariesIn([select.targetList, select.havingClause]);
  const extreme = select.groupClause || sources.length > 1 ? undefined : extremeOf(calls, read);
  const order = (select.sortClause ?? []).flatMap((item): SortKey[] => {
    const { node, sortby_dir: direction, sortby_nulls: nulls } = 'SortBy' in item ? item.SortBy : {};
    if (!node) return [];
    const nullsFirst = nulls === 'SORTBY_NULLS_FIRST' ? true : nulls === 'SORTBY_NULLS_LAST' ? false : undefined;
    const term = read(node);
    return [{ term: selectedBy(node, columns) ?? term, descending: direction === 'SORTBY_DESC', nullsFirst }];
  });
  if (extreme) return { sources, order: [extreme], isLimited: true, summarises: false };
  const summarises = calls.length > 0 || Boolean(select.groupClause ?? select.distinctClause);
  const isDistinctOn = expressionsIn(select.distinctClause).length > 0;
  const onlyRanks = calls.every(({ funcname }) => RANKING.test(namesOf(funcname).at(-1) ?? ''));
  const ranks = !select.groupClause && onlyRanks && (calls.length > 0 || isDistinctOn);
  return { sources, order, isLimited: select.limitCount !== undefined, summarises, ranks };
}

/**
 * Which of a source's matching rows a query needs.
 * - `first`: only the first few in an order of the source's own columns, which an index can give.
 * - `sorted`: only a few, but in an order that no index on the source can give.
 * - `ranked`: all of them, to number them or to keep the first of each group.
 * - `summary`: all of them, to aggregate them.
 * - `all`: all of them, to return them.
 */
export type RowsNeeded = { kind: 'first'; order: OrderedColumn[] } | { kind: 'sorted' | 'ranked' | 'summary' | 'all' };

export function rowsNeededOf({ selects }: QueryModel, source: QuerySource): RowsNeeded {
  let order: SortKey[] = [];
  for (const select of selects.filter(({ sources }) => sources.includes(source))) {
    if (select.summarises) return { kind: select.ranks ? 'ranked' : 'summary' };
    if (select.order.length > 0) order = select.order;
    if (!select.isLimited) continue;
    const keys = order.map(({ term, ...key }) => {
      const use = term.call === undefined ? columnOf(term) : undefined;
      return use?.source === source ? { ...key, column: use.column } : undefined;
    });
    const own = keys.slice(0, [...keys, undefined].indexOf(undefined)).flatMap((key) => key ?? []);
    return own.length === 0 && order.length > 0 ? { kind: 'sorted' } : { kind: 'first', order: own };
  }
  return { kind: 'all' };
}

import { joinSidesOf } from '../../../database/query/join-keys.js';
import {
  type ColumnUse,
  columnOf,
  isExcluded,
  type QueryModel,
  type Term,
  withoutCasts,
} from '../../../database/query/model.js';
import { type CatalogColumn, columnsIn, isUniqueBy } from '../../../schemas/catalog.js';
import { isTime } from '../../../schemas/dataset.js';
import { choicesOf } from '../../../values/generators.js';
import { withGuessedTimeType } from '../../names.js';
import { undeclaredKey } from '../keys.js';
import { setColumn } from '../plan.js';
import type { PlanContext } from './context.js';

// Plans the conditions that compare columns of two tables, other than the joins on the path from the user. These are
// extra equalities, and comparisons of times.

/** These periods are long before and long after any generated history. */
const EARLY = { from: '2015-01-01', to: '2016-01-01' };
const LATE = { from: '2036-01-01', to: '2037-01-01' };

/** The value that two columns get, by their type, if nothing else can make them equal. */
const SHARED_VALUES = {
  integer: 1,
  real: 1,
  boolean: true,
  text: 'shared',
  uuid: '00000000-0000-4000-8000-000000000001',
};

const tableNameOf = ({ source }: ColumnUse): string => source.table.name;
const columnAt = ({ source, column }: ColumnUse): CatalogColumn =>
  withGuessedTimeType(source.table.columns.find(({ name }) => name === column) as CatalogColumn);

/**
 * Makes two columns equal by copying. If the child's table has a foreign key to the parent's table on another column,
 * the child's column copies its value from the row that this key refers to. Returns false if that is not possible.
 */
function copyFromParent(
  { schema, plan }: PlanContext,
  child: ColumnUse,
  parent: ColumnUse,
  joined: ColumnUse[][],
): boolean {
  const table = tableNameOf(child);
  const isJoinedBy = (column: string): boolean =>
    joined.some(
      (pair) =>
        pair.some((side) => side.source === child.source && side.column === column) &&
        pair.some((side) => side.source === parent.source),
    );
  const link = schema
    .linksOf(table)
    .find(({ parent: to, columns }) => to === tableNameOf(parent) && columns.every(isJoinedBy));
  if (!link || link.columns.includes(child.column) || child.column === schema.timeOf(table)) return false;

  const ownerLink = plan.owners.get(table)?.link;
  const childKey = schema.linkOn(table, child.column);
  const parentKey = schema.linkOn(tableNameOf(parent), parent.column);
  // If the child's column has a declared foreign key, the copied values must be sure to satisfy it.
  const keepsForeignKey =
    !childKey || childKey.name === '' || (parentKey?.name !== '' && parentKey?.parent === childKey.parent);
  if (!keepsForeignKey || (childKey && childKey === ownerLink)) return false;
  // The generator must be free to vary a column of a unique key.
  const isInUniqueKey = child.source.table.uniques.some(({ parts }) => parts.flatMap(columnsIn).includes(child.column));
  if ((isInUniqueKey && link !== ownerLink) || isUniqueBy(child.source.table, [child.column])) return false;

  const values = plan.columns.get(table)?.[child.column];
  if (values?.choice && !parentKey) setColumn(plan, tableNameOf(parent), parent.column, values);
  const references = { table: link.parent, column: parent.column, with: link.columns.at(-1) };
  plan.columns.set(table, { ...plan.columns.get(table), [child.column]: { references } });
  return true;
}

/**
 * Makes two columns match: through a foreign key if either column is a key, and otherwise by giving both the same
 * value.
 */
function equate({ schema, plan }: PlanContext, sides: [ColumnUse, ColumnUse]): void {
  const links = sides.map((side) => schema.linkOn(tableNameOf(side), side.column));
  const isKey = (side: ColumnUse): boolean => isUniqueBy(side.source.table, [side.column]);
  for (const [index, side] of sides.entries()) {
    const link = links[index];
    const other = sides[1 - index] as ColumnUse;
    const otherLink = links[1 - index];
    const parent = otherLink
      ? { table: otherLink.parent, key: otherLink.parentColumns[otherLink.columns.indexOf(other.column)] }
      : { table: tableNameOf(other), key: other.column };
    if (!link && !isKey(side) && (otherLink || isKey(other)) && parent.table !== tableNameOf(side))
      schema.confirm(tableNameOf(side), undeclaredKey(side.column, parent.table, parent.key ?? ''));
    if (link) {
      schema.confirm(tableNameOf(side), link);
      plan.tables.add(link.parent);
      if (columnAt(side).nullable && link !== plan.owners.get(tableNameOf(side))?.link)
        setColumn(plan, tableNameOf(side), side.column, { nulls: 0 });
    }
  }
  if (links.some(Boolean) || sides.some(isKey) || sides[0].source.table === sides[1].source.table) return;
  const listed = sides.flatMap((side) => choicesOf(plan.columns.get(tableNameOf(side))?.[side.column] ?? {}) ?? []);
  const { type, values } = columnAt(sides[0]);
  const value = listed[0]?.[0] ?? values?.[0] ?? Reflect.get(SHARED_VALUES, type);
  if (value !== undefined)
    for (const side of sides) setColumn(plan, tableNameOf(side), side.column, { value, choice: undefined });
}

/** Lists the pairs of terms that a condition puts in order. In each pair, the first must not be after the second. */
function orderedPairs({ call = '', args }: Term): [Term, Term][] {
  const [first, second, third] = args;
  if (call === 'or') return args.flatMap(orderedPairs);
  if (!first || !second) return [];
  if (call === 'between' && third)
    return [
      [second, first],
      [first, third],
    ];
  return /^<=?$/.test(call) ? [[first, second]] : /^>=?$/.test(call) ? [[second, first]] : [];
}

/** For a condition such as `event.time BETWEEN plan.starts AND plan.ends`, makes the period cover the whole history. */
function widenPeriod({ schema, plan }: PlanContext, pair: [Term, Term]): void {
  const columnUnderCoalesce = (term: Term): ColumnUse | undefined =>
    columnOf(withoutCasts(term).call === 'coalesce' ? (withoutCasts(term).args[0] ?? term) : term);
  const [early, late] = pair.map(columnUnderCoalesce);
  if (!early || !late || early.source === late.source || ![early, late].every((side) => isTime(columnAt(side).type)))
    return;
  const isInEventTable = (side: ColumnUse): boolean => plan.events.includes(tableNameOf(side));
  const side = isInEventTable(late) ? early : late;
  const between = isInEventTable(late) ? EARLY : LATE;
  const table = tableNameOf(side);
  const isSet = Object.hasOwn(plan.columns.get(table) ?? {}, side.column);
  // A table's own time column needs no change, because it is already earlier than the times of its children.
  if (isInEventTable(side) || isSet || !plan.tables.has(table) || side.column === schema.timeOf(table)) return;
  setColumn(plan, table, side.column, { between });
}

/**
 * Adds to the plan what the comparisons between tables need. `pairs` are columns that must be equal too, although no
 * condition compares them.
 */
export function planComparisons(context: PlanContext, { conditions }: QueryModel, pairs: ColumnUse[][]): void {
  const isPlanned = (side: ColumnUse | undefined): side is ColumnUse =>
    side !== undefined && context.plan.tables.has(tableNameOf(side)) && !isExcluded(side.source);
  const joined = conditions.map(({ term }) => joinSidesOf(term)?.flatMap((side) => columnOf(side) ?? []) ?? []);
  for (const [left, right] of [...joined, ...pairs]) {
    if (!isPlanned(left) || !isPlanned(right)) continue;
    const isCopied = copyFromParent(context, left, right, joined) || copyFromParent(context, right, left, joined);
    if (!isCopied) equate(context, [left, right]);
  }
  for (const pair of conditions.flatMap(({ term }) => orderedPairs(term))) widenPeriod(context, pair);
}

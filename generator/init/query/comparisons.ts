import { joinSidesOf } from '../../../database/query/links.js';
import {
  type ColumnUse,
  columnOf,
  isExcluded,
  type QueryModel,
  type Term,
  uncast,
} from '../../../database/query/model.js';
import { type CatalogColumn, columnsIn, isUniqueBy } from '../../../schemas/catalog.js';
import { isTime } from '../../../schemas/dataset.js';
import { choicesOf } from '../../../values/generators.js';
import { withHiddenTime } from '../../names.js';
import { undeclaredKey } from '../keys.js';
import { setColumn } from '../plan.js';
import type { PlanContext } from './context.js';

// Conditions between two tables that are not on the path from the user: further equalities, and periods.

/** Long before and long after any generated history. */
const EARLY = { from: '2015-01-01', to: '2016-01-01' };
const LATE = { from: '2036-01-01', to: '2037-01-01' };

const CONSTANTS = { integer: 1, real: 1, boolean: true, text: 'shared', uuid: '00000000-0000-4000-8000-000000000001' };

const nameOf = ({ source }: ColumnUse): string => source.table.name;
const columnAt = ({ source, column }: ColumnUse): CatalogColumn =>
  withHiddenTime(source.table.columns.find(({ name }) => name === column) as CatalogColumn);

/** Where one table refers to the other by another column, its column takes the value from that row. False if it cannot. */
function copyFromParent(
  { schema, plan }: PlanContext,
  child: ColumnUse,
  parent: ColumnUse,
  joined: ColumnUse[][],
): boolean {
  const table = nameOf(child);
  const isJoinedBy = (column: string): boolean =>
    joined.some(
      (pair) =>
        pair.some((side) => side.source === child.source && side.column === column) &&
        pair.some((side) => side.source === parent.source),
    );
  const link = schema
    .linksOf(table)
    .find(({ parent: to, columns }) => to === nameOf(parent) && columns.every(isJoinedBy));
  const isOwner = link === plan.owners.get(table)?.link;
  const own = schema.linkOn(table, child.column);
  const theirs = schema.linkOn(nameOf(parent), parent.column);
  // A declared key of its own must follow from the parent's, and a unique key must be free to count.
  const isFree = !own || own.name === '' || (theirs?.name !== '' && theirs?.parent === own.parent);
  const isInKey = child.source.table.uniques.some(({ parts }) => parts.flatMap(columnsIn).includes(child.column));
  if (
    !link ||
    link.columns.includes(child.column) ||
    !isFree ||
    (isInKey && !isOwner) ||
    child.column === schema.timeOf(table)
  )
    return false;
  if ((own && own === plan.owners.get(table)?.link) || isUniqueBy(child.source.table, [child.column])) return false;
  const values = plan.columns.get(table)?.[child.column];
  if (values?.choice && !theirs) setColumn(plan, nameOf(parent), parent.column, values);
  const references = { table: link.parent, column: parent.column, with: link.columns.at(-1) };
  plan.columns.set(table, { ...plan.columns.get(table), [child.column]: { references } });
  return true;
}

/** Makes two columns equal: by one foreign key, or else by giving both the same values. */
function equate({ schema, plan }: PlanContext, sides: [ColumnUse, ColumnUse]): void {
  const links = sides.map((side) => schema.linkOn(nameOf(side), side.column));
  const isKey = (side: ColumnUse): boolean => isUniqueBy(side.source.table, [side.column]);
  for (const [index, side] of sides.entries()) {
    const [link, other] = [links[index], sides[1 - index] as ColumnUse];
    const otherLink = links[1 - index];
    const parent = otherLink
      ? { table: otherLink.parent, key: otherLink.parentColumns[otherLink.columns.indexOf(other.column)] }
      : { table: nameOf(other), key: other.column };
    if (!link && !isKey(side) && (otherLink || isKey(other)) && parent.table !== nameOf(side))
      schema.confirm(nameOf(side), undeclaredKey(side.column, parent.table, parent.key ?? ''));
    if (link) {
      schema.confirm(nameOf(side), link);
      plan.tables.add(link.parent);
      if (columnAt(side).nullable && link !== plan.owners.get(nameOf(side))?.link)
        setColumn(plan, nameOf(side), side.column, { nulls: 0 });
    }
  }
  if (links.some(Boolean) || sides.some(isKey) || sides[0].source.table === sides[1].source.table) return;
  const listed = sides.flatMap((side) => choicesOf(plan.columns.get(nameOf(side))?.[side.column] ?? {}) ?? []);
  const { type, values } = columnAt(sides[0]);
  const value = listed[0]?.[0] ?? values?.[0] ?? Reflect.get(CONSTANTS, type);
  if (value !== undefined)
    for (const side of sides) setColumn(plan, nameOf(side), side.column, { value, choice: undefined });
}

/** The pairs of terms of which the first must not be after the second. */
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

/** For `event.time BETWEEN plan.starts AND plan.ends`, the plan's period is made to hold the whole history. */
function widenPeriod({ schema, plan }: PlanContext, pair: [Term, Term]): void {
  const bare = (term: Term): ColumnUse | undefined =>
    columnOf(uncast(term).call === 'coalesce' ? (uncast(term).args[0] ?? term) : term);
  const [early, late] = pair.map(bare);
  if (!early || !late || early.source === late.source || ![early, late].every((side) => isTime(columnAt(side).type)))
    return;
  const isLong = (side: ColumnUse): boolean => plan.events.includes(nameOf(side));
  const [side, between] = isLong(late) ? [early, EARLY] : [late, LATE];
  const table = nameOf(side);
  const isSet = Object.hasOwn(plan.columns.get(table) ?? {}, side.column);
  // A table's own time comes before its children's already.
  if (isLong(side) || isSet || !plan.tables.has(table) || side.column === schema.timeOf(table)) return;
  setColumn(plan, table, side.column, { between });
}

/** `pairs` are further columns that must be equal, beside those that the conditions compare. */
export function planComparisons(context: PlanContext, { conditions }: QueryModel, pairs: ColumnUse[][]): void {
  const isPlanned = (side: ColumnUse | undefined): side is ColumnUse =>
    side !== undefined && context.plan.tables.has(nameOf(side)) && !isExcluded(side.source);
  const joined = conditions.map(({ term }) => joinSidesOf(term)?.flatMap((side) => columnOf(side) ?? []) ?? []);
  for (const [left, right] of [...joined, ...pairs]) {
    if (!isPlanned(left) || !isPlanned(right)) continue;
    const isCopied = copyFromParent(context, left, right, joined) || copyFromParent(context, right, left, joined);
    if (!isCopied) equate(context, [left, right]);
  }
  for (const pair of conditions.flatMap(({ term }) => orderedPairs(term))) widenPeriod(context, pair);
}

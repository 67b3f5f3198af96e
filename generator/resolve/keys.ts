import { badInput } from '../../base/errors.js';
import { DAY_MS } from '../../base/quantities.js';
import { idColumnOf } from '../../database/links.js';
import { columnsIn, type Expression, type ForeignKey, type UniqueKey } from '../../schemas/catalog.js';
import { isTime } from '../../schemas/dataset.js';
import { choicesOf } from '../../values/generators.js';
import { numberingOf } from '../../values/numbering.js';
import type { ColumnPlan, TablePlan } from '../blueprint.js';
import { configLine, type Draft, domainIn, isOverridden } from './draft.js';
import type { Graph } from './graph.js';
import { identifyingColumnsOf } from './implied-keys.js';
import { addCounter, type KeyContext } from './key-counters.js';
import { distinguishingColumnOf } from './key-expressions.js';

// Rows are unique by construction, so no duplicate has to be detected: some columns of each unique key count the rows.

/** A unique key, in terms of the columns that can make its values differ. */
interface KeyColumns {
  name: string;
  names: string[];
  /** Those of `names` that gen fills. */
  columns: ColumnPlan[];
  /** Those of `names` whose values must fall on different days. */
  byDay: string[];
  /** Whether the rows of different owners always differ, so that only the rows of one owner must be made to differ. */
  perOwner: boolean;
}

/** Whether these columns identify the parent row that a link picks. */
function covers({ catalog, drafts }: Graph, names: string[], link: ForeignKey): boolean {
  const table = catalog.get(link.parent);
  const parent = drafts.get(link.parent);
  const id = table && idColumnOf(table);
  const counted =
    id !== undefined &&
    parent?.uniques.some(({ parts }) => parts.length === 1 && columnsIn(parts[0] as Expression)[0] === id);
  return (
    identifyingColumnsOf(link, link.columns).every((name) => names.includes(name)) ||
    (counted === true && names.includes(link.columns[link.parentColumns.indexOf(id)] as string))
  );
}

function keyColumnsOf({ graph, draft, table }: KeyContext, { name, parts }: UniqueKey): KeyColumns {
  const { size, links } = table;
  const distinguishing = parts.flatMap((part) => distinguishingColumnOf(part, draft) ?? []);
  const names = distinguishing.map((column) => column.name);
  const byDay = distinguishing.filter((column) => column.byDay).map((column) => column.name);
  const columns = table.columns.filter((column) => names.includes(column.name));
  // If each user is a tenant, the rows of two users always refer to different parents.
  const isWithinUser =
    size.kind === 'perUser' &&
    graph.tenancy?.table === draft.owner?.parent &&
    columns.length > 1 &&
    columns.every(({ copies }) => copies && (links[copies.link]?.inTenant || links[copies.link]?.pick === 'owner'));
  const perOwner =
    draft.owner !== undefined && !draft.sharesOwner && (covers(graph, names, draft.owner) || isWithinUser);
  return { name, names, columns, byDay, perOwner };
}

function isAlreadyUnique({ draft, table, uniqueSets }: KeyContext, { names, columns, perOwner }: KeyColumns): boolean {
  const containsUniqueSet = uniqueSets.some((set) =>
    set.every((column) => names.includes(column) || (perOwner && draft.owner?.columns.includes(column))),
  );
  // A column that the database fills is assumed to be unique, as a default from a sequence is.
  const hasDatabaseColumn = columns.length < new Set(names).size;
  const hasNullColumn = columns.some(({ nulls }) => nulls === 1);
  return containsUniqueSet || (perOwner && table.size.kind === 'oneToOne') || hasDatabaseColumn || hasNullColumn;
}

/** A list of values that was only guessed must not limit the number of rows. */
function replaceGuessedLists(draft: Draft, columns: ColumnPlan[]): void {
  for (const column of columns) {
    const isGuessed =
      choicesOf(column.generator) && !isOverridden(draft, column.name) && !domainIn(draft, column.name).values;
    if (isGuessed && (columns.length === 1 || column.generator.value !== undefined))
      column.generator = column.type === 'text' ? { faker: 'word.noun' } : { sequence: {} };
  }
}

const valueCountOf = ({ generator, limits }: ColumnPlan, { endMs }: Draft): number =>
  numberingOf(generator, limits, endMs).size;

/** Whether a column is free to hold a digit of a counter, because nothing else decides its values. */
function canCount({ graph, draft, table, usedParts }: KeyContext, column: ColumnPlan): boolean {
  const isOrdered =
    column.below.length > 0 ||
    (column.above.length > 0 && draft.relations.some(({ greater }) => greater === column.name));
  return (
    !column.copies &&
    (column.name !== table.tenant?.column || table.name === graph.tenancy?.table) &&
    !column.when &&
    column.firstRowValue === undefined &&
    !isOrdered &&
    !usedParts.has(column) &&
    valueCountOf(column, draft) > 0
  );
}

/**
 * Makes a key unique by putting a counter in one column, if a column has enough values. Returns the columns that become
 * unique.
 */
function countWithOneColumn(
  context: KeyContext,
  { name, perOwner }: KeyColumns,
  free: ColumnPlan[],
): string[] | undefined {
  const { draft, estimate } = context;
  const { size } = context.table;
  const roomOf = (column: ColumnPlan): number =>
    valueCountOf(
      column.generator.uniform && !isOverridden(draft, column.name) ? { ...column, generator: {} } : column,
      draft,
    );
  const mostPerOwner =
    size.kind === 'perUser' ? size.max : size.kind === 'perParent' ? (size.max ?? 2 * size.mean + 1) : 1;
  const ordinal = perOwner
    ? free.find((column) => column.type === 'integer' && !choicesOf(column.generator) && roomOf(column) >= mostPerOwner)
    : undefined;
  if (ordinal) return addCounter(context, name, true, [ordinal]);
  const [largeEnough] = free
    .filter((column) => roomOf(column) >= estimate)
    .sort((a, b) => Number(isTime(a.type)) - Number(isTime(b.type)));
  return largeEnough && addCounter(context, name, false, [largeEnough]);
}

/**
 * Makes a key unique by spreading a counter over all its free columns and links. Returns the columns that become
 * unique.
 */
function countWithAllParts(
  context: KeyContext,
  { name, names, perOwner }: KeyColumns,
  free: ColumnPlan[],
): string[] | undefined {
  const { graph, draft, table, usedParts } = context;
  const links = table.links.filter(
    (link, index) =>
      link.pick !== 'owner' && !usedParts.has(link) && covers(graph, names, draft.links[index] as ForeignKey),
  );
  const selfLink = links.find((link) => link.parent === table.name);
  const parts = [...links.filter((link) => link.parent !== table.name), ...free];
  if (selfLink && parts.length === 0) {
    selfLink.pick = selfLink.nullable ? 'previous' : 'self';
    return draft.links[table.links.indexOf(selfLink)]?.columns;
  }
  if (parts.length > 0 || perOwner || names.length === 0) return addCounter(context, name, perOwner, parts);
  throw badInput(
    `gen cannot keep ${name} of ${table.name} unique and also meet the table's other constraints.`,
    `If the column may be null, make it always null. ${configLine(draft, names[0] ?? '', 'nulls: 100%')}`,
  );
}

/** Puts each row of an owner in a different tick of time. Returns the columns that become unique. */
function separateByTime({ draft, table }: KeyContext, time: ColumnPlan, tickMs: number): string[] {
  table.period.tickMs = Math.max(tickMs, table.period.tickMs ?? 0);
  return [...(draft.owner?.columns ?? []), time.name];
}

/** Makes one key unique, by the first method that works. Returns the columns that become unique, if there are any. */
function makeUnique(context: KeyContext, uniqueKey: UniqueKey): string[] | undefined {
  const { draft, table } = context;
  const key = keyColumnsOf(context, uniqueKey);
  if (isAlreadyUnique(context, key)) return undefined;
  if (key.names.length === 0 && uniqueKey.parts.some((part) => columnsIn(part).length > 0)) {
    draft.warn(
      `gen does not know how to keep ${key.name} of ${table.name} unique, so two rows may collide. If gen fails for that reason, give one of the key's text columns "unique: true" in the config.`,
    );
    return undefined;
  }
  for (const column of key.columns)
    if (key.byDay.includes(column.name) && !column.isRowTime) column.limits.step = DAY_MS;

  const time =
    key.perOwner && table.size.kind === 'perUser' ? key.columns.find((column) => column.isRowTime) : undefined;
  const tickMs = time && key.byDay.includes(time.name) ? DAY_MS : (time?.limits.step ?? 0);
  // Ticks of a whole day would limit a user's rows too much, so a counter is tried before them.
  if (time && tickMs < DAY_MS) return separateByTime(context, time, tickMs);

  replaceGuessedLists(draft, key.columns);
  const free = key.columns.filter((column) => column !== time && canCount(context, column));
  return (
    countWithOneColumn(context, key, free) ??
    (time ? separateByTime(context, time, tickMs) : countWithAllParts(context, key, free))
  );
}

/**
 * Plans every unique key of a table, and changes the columns and links that the keys use. `estimate` is an upper bound
 * on the table's number of rows.
 */
export function addKeys(graph: Graph, draft: Draft, table: TablePlan, estimate: number): void {
  const context: KeyContext = { graph, draft, table, estimate, usedParts: new Set(), uniqueSets: [] };
  for (const key of draft.uniques.toSorted((a, b) => a.parts.length - b.parts.length)) {
    const columns = makeUnique(context, key);
    if (columns) context.uniqueSets.push(columns);
  }
}

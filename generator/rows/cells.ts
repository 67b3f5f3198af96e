import { CliffgateError, ConfigError } from '../../base/errors.js';
import { DAY_MS, HOUR_MS } from '../../base/quantities.js';
import { isTime, type Value } from '../../schemas/dataset.js';
import { type ValueContext, type ValueGenerator, valueGenerator } from '../../values/generators.js';
import { snap } from '../../values/limits.js';
import { numberingOf } from '../../values/numbering.js';
import type { Stream } from '../../values/random.js';
import type { ColumnBound, ColumnPlan, TablePlan } from '../blueprint.js';
import { digitOf } from './key-digits.js';
import { profiledValues } from './profiled-values.js';
import type { CellGenerator, Row, RowLookup } from './row.js';
import { tenantKeys } from './tenants.js';

/** A time that must follow another time of its row does so by at most this much. */
const FOLLOWS_WITHIN_MS = 7 * DAY_MS;

/** The most keys that one column caches. It must be a power of two. */
const MAX_CACHED_KEYS = 65_536;

/** Caches the keys of parent rows. A few parents have most of the children, so the same keys are needed many times. */
function memoized(key: CellGenerator, parents: number): CellGenerator {
  const size = Math.min(MAX_CACHED_KEYS, 2 ** Math.ceil(Math.log2(Math.max(1, parents))));
  const indexes = new Float64Array(size).fill(-1);
  const keys = Array<Value>(size).fill(null);
  return (row) => {
    const slot = row.index & (size - 1);
    if (indexes[slot] !== row.index) {
      keys[slot] = key(row);
      indexes[slot] = row.index;
    }
    return keys[slot] as Value;
  };
}

/** Builds a column's generator. If the generator is not valid, the error points to the column's entry in the config. */
function generatorOf(
  table: TablePlan,
  { name, generator, limits }: ColumnPlan,
  context: ValueContext,
): ReturnType<typeof valueGenerator> {
  try {
    return valueGenerator(generator, limits, context);
  } catch (error) {
    if (!(error instanceof CliffgateError)) throw error;
    const keys = ['dataset', 'tables', table.name, 'columns', name];
    throw new ConfigError([{ keys, text: `${keys.join('.')}: ${error.message.replace(/\.$/, '')}` }], error.hint);
  }
}

type Numbered = (number: number, row: number) => Value;

/**
 * Avoids the values that existing rows already have. Each existing value is assigned a spare number, above the numbers
 * that the table uses. A row that would get that value gets the value for the spare number instead, so all values stay
 * unique.
 */
function avoiding(nth: Numbered, existingValues: string[], count: number): Numbered {
  const spares = new Map(existingValues.map((value, place) => [value, count + place]));
  return (number, row) => {
    let value = nth(number, row);
    for (let tries = 0; tries < existingValues.length; tries++) {
      const spare = spares.get(String(value).toLowerCase());
      if (spare === undefined) break;
      value = nth(spare, row);
    }
    return value;
  };
}

/** Moves a user's signup back to the user's first event in these tables, if that is earlier. */
function beforeEvents(source: RowLookup, usual: ValueGenerator, tables: string[], step = 1): CellGenerator {
  const schedules = tables.map((table) => source.freeSchedule(table));
  return ({ index }) => {
    const firstMs = Math.min(...schedules.map((schedule) => schedule.firstTimeOf?.(index) ?? Infinity));
    // An event's time may be stored without its milliseconds.
    return Math.min(Number(usual(index)), snap(snap(firstMs, 1000, Math.floor), step, Math.floor));
  };
}

/** A column's values before orderings, `when` conditions and nulls are applied. */
function ownValues(source: RowLookup, table: TablePlan, column: ColumnPlan, context: ValueContext): CellGenerator {
  const { name, generator, limits, copies } = column;
  if (copies) {
    const pick = source.picker(table, copies.link);
    const parent = table.links[copies.link]?.parent ?? '';
    const key = memoized(source.cell(parent, copies.column), source.layout(parent).rows);
    return (row) => {
      const picked = pick(row);
      return picked ? key(picked) : null;
    };
  }
  if (name === table.tenant?.column && table.name !== source.blueprint.tenancy?.table)
    return tenantKeys(source, table, column);
  const usual = generatorOf(table, column, context);
  if (column.ascending) {
    const gap = Math.floor(2 ** 32 / source.layout(table.name).rows);
    return (row) => (row.index * gap).toString(16).padStart(8, '0') + String(usual(row.index)).slice(8);
  }
  const digit = digitOf(source, table, (part) => 'column' in part && part.column === name);
  if (digit) {
    const { size, values } = numberingOf(generator, limits, context.endMs);
    const alone = digit.key.parts.length === 1 && !digit.key.perOwner;
    const count = alone ? source.layout(table.name).rows : size;
    const { existingValues = [] } = column;
    const numbered = values(Math.min(size, count + existingValues.length), usual, context.streamFor());
    const nth = existingValues.length > 0 ? avoiding(numbered, existingValues, count) : numbered;
    return (row) => nth(digit.at(row), row.index);
  }
  const { firstRowValue, traits, precedes } = column;
  if (firstRowValue !== undefined) return (row) => (row.ordinal === 0 ? firstRowValue : usual(row.index));
  if (precedes) return beforeEvents(source, usual, precedes, limits.step);
  if (traits) return profiledValues(usual, column, traits, source.layout(table.name).counts, context);
  if (!column.isRowTime) return (row) => usual(row.index);
  const { step = 1, min = -Infinity, max = Infinity } = limits;
  return (row) => {
    const timeMs = Math.floor(row.timeMs / step) * step;
    return timeMs >= min && timeMs <= max ? timeMs : usual(row.index);
  };
}

/**
 * Moves a value that breaks an ordering between columns to slightly inside its bounds. A bound whose column is null is
 * ignored.
 */
function bounded(
  source: RowLookup,
  table: TablePlan,
  column: ColumnPlan,
  values: CellGenerator,
  stream: Stream,
): CellGenerator {
  const { step, min = -Infinity, max = Infinity, type } = column.limits;
  const tightest = (bounds: ColumnBound[], sign: number): ((row: Row) => number) => {
    const cells = bounds.map(({ column: other, by }) => ({ cell: source.cell(table.name, other), by }));
    return (row) =>
      sign *
      cells.reduce(
        (most, { cell, by }) => Math.max(most, sign * Number(cell(row) ?? -sign * Infinity) + by),
        -Infinity,
      );
  };
  const floorOf = tightest(column.above, 1);
  const ceilingOf = tightest(column.below, -1);
  const { endMs } = source.blueprint;
  const tidy = Math.max(step ?? 0, 10 ** -(column.generator.decimals ?? 15));
  return (row) => {
    const own = Number(values(row));
    const floor = floorOf(row);
    const low = snap(Math.min(max, Math.max(min, floor)), step, Math.ceil);
    const high = snap(Math.min(max, ceilingOf(row)), step, Math.floor);
    const rises = own < low || (column.follows && Number.isFinite(floor));
    if (!rises && own <= high) return own;
    const reach = isTime(type) ? FOLLOWS_WITHIN_MS : type === 'time' ? 2 * HOUR_MS : Math.max(Math.abs(own), 10 * tidy);
    const room = Math.max(0, Math.min(reach, high - low, rises && isTime(type) ? endMs - 1 - low : Infinity));
    const offset = room * stream(row.index) ** 2;
    return Math.min(high, Math.max(low, snap(rises ? low + offset : high - offset, tidy, Math.floor)));
  };
}

/** Builds the function that computes a column's value for a row. That function is pure. */
export function cellFor(source: RowLookup, table: TablePlan, column: ColumnPlan, context: ValueContext): CellGenerator {
  const { nulls, when } = column;
  if (nulls === 1) return () => null;
  const own = ownValues(source, table, column, context);
  const ordered =
    column.above.length + column.below.length > 0 ? bounded(source, table, column, own, context.streamFor('gap')) : own;
  const other = when && source.cell(table.name, when.column);
  const values: CellGenerator =
    when && other ? (row) => (other(row) === when.is ? ordered(row) : when.otherwise) : ordered;
  if (nulls === 0) return values;
  const stream = context.streamFor('nulls');
  const last = source.layout(table.name).rows - 1;
  // A column that gets nulls is always null in the last row, so that even the smallest dataset has that edge case.
  return (row) => (row.index === last || stream(row.index) < nulls ? null : values(row));
}

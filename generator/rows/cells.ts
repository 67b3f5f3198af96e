import { CliffgateError, ConfigError } from '../../base/errors.js';
import { DAY_MS, HOUR_MS } from '../../base/quantities.js';
import { isTime, type Value } from '../../schemas/dataset.js';
import { type ValueContext, valueGenerator } from '../../values/generators.js';
import { snap } from '../../values/limits.js';
import { numberingOf } from '../../values/numbering.js';
import type { Stream } from '../../values/random.js';
import type { Bound, Column, Table } from '../blueprint.js';
import { digitOf } from './digits.js';
import type { Cell, Row, Source } from './row.js';
import { tenantKeys } from './tenants.js';

const FOLLOWS_WITHIN_MS = 7 * DAY_MS;

/** A power of two. */
const REMEMBERED_KEYS = 65_536;

/** A few parents have most of the children, so their keys are made once. */
function remembered(key: Cell, parents: number): Cell {
  const size = Math.min(REMEMBERED_KEYS, 2 ** Math.ceil(Math.log2(Math.max(1, parents))));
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

/** A generator that cannot be used is refused at its column's key. */
function generatorOf(
  table: Table,
  { name, make, limits }: Column,
  context: ValueContext,
): ReturnType<typeof valueGenerator> {
  try {
    return valueGenerator(make, limits, context);
  } catch (error) {
    if (!(error instanceof CliffgateError)) throw error;
    const keys = ['dataset', 'tables', table.name, 'columns', name];
    throw new ConfigError([{ keys, text: `${keys.join('.')}: ${error.message.replace(/\.$/, '')}` }], error.hint);
  }
}

type Numbered = (number: number, row: number) => Value;

/** Each value that is taken has a spare number after the table's own, so the values still differ from each other. */
function avoiding(nth: Numbered, taken: string[], count: number): Numbered {
  const spares = new Map(taken.map((value, place) => [value, count + place]));
  return (number, row) => {
    let value = nth(number, row);
    for (let tries = 0; tries < taken.length; tries++) {
      const spare = spares.get(String(value).toLowerCase());
      if (spare === undefined) break;
      value = nth(spare, row);
    }
    return value;
  };
}

function ownValues(source: Source, table: Table, column: Column, context: ValueContext): Cell {
  const { name, make, limits, copies } = column;
  if (copies) {
    const pick = source.picker(table, copies.link);
    const parent = table.links[copies.link]?.parent ?? '';
    const key = remembered(source.cell(parent, copies.column), source.layout(parent).rows);
    return (row) => {
      const picked = pick(row);
      return picked ? key(picked) : null;
    };
  }
  if (name === table.tenant?.column && table.name !== source.blueprint.tenancy?.table)
    return tenantKeys(source, table, column);
  const usual = generatorOf(table, column, context);
  if (column.rising) {
    const gap = Math.floor(2 ** 32 / source.layout(table.name).rows);
    return (row) => (row.index * gap).toString(16).padStart(8, '0') + String(usual(row.index)).slice(8);
  }
  const digit = digitOf(source, table, (part) => 'column' in part && part.column === name);
  if (digit) {
    const { size, values } = numberingOf(make, limits, context.endMs);
    const alone = digit.key.parts.length === 1 && !digit.key.perOwner;
    const count = alone ? source.layout(table.name).rows : size;
    const { taken = [] } = column;
    const numbered = values(Math.min(size, count + taken.length), usual, context.streamFor());
    const nth = taken.length > 0 ? avoiding(numbered, taken, count) : numbered;
    return (row) => nth(digit.at(row), row.index);
  }
  const { first } = column;
  if (first !== undefined) return (row) => (row.ordinal === 0 ? first : usual(row.index));
  if (!column.clock) return (row) => usual(row.index);
  const { step = 1, min = -Infinity, max = Infinity } = limits;
  return (row) => {
    const timeMs = Math.floor(row.timeMs / step) * step;
    return timeMs >= min && timeMs <= max ? timeMs : usual(row.index);
  };
}

/** Moves a value that breaks an ordering to a little inside it. A bound that is null binds nothing. */
function bounded(source: Source, table: Table, column: Column, values: Cell, stream: Stream): Cell {
  const { step, min = -Infinity, max = Infinity, type } = column.limits;
  const tightest = (bounds: Bound[], sign: number): ((row: Row) => number) => {
    const cells = bounds.map(({ column: other, by }) => ({ cell: source.cell(table.name, other), by }));
    return (row) =>
      sign *
      cells.reduce(
        (most, { cell, by }) => Math.max(most, sign * Number(cell(row) ?? -sign * Infinity) + by),
        -Infinity,
      );
  };
  const [floorOf, ceilingOf] = [tightest(column.above, 1), tightest(column.below, -1)];
  const { endMs } = source.blueprint;
  const tidy = Math.max(step ?? 0, 10 ** -(column.make.decimals ?? 15));
  return (row) => {
    const [own, floor] = [Number(values(row)), floorOf(row)];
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

/** A column's values as a pure function of the row. */
export function cellFor(source: Source, table: Table, column: Column, context: ValueContext): Cell {
  const { nulls, when } = column;
  if (nulls === 1) return () => null;
  const own = ownValues(source, table, column, context);
  const ordered =
    column.above.length + column.below.length > 0 ? bounded(source, table, column, own, context.streamFor('gap')) : own;
  const other = when && source.cell(table.name, when.column);
  const values: Cell = when && other ? (row) => (other(row) === when.is ? ordered(row) : when.otherwise) : ordered;
  if (nulls === 0) return values;
  const [stream, last] = [context.streamFor('nulls'), source.layout(table.name).rows - 1];
  // The last row is null wherever it may be, so that even the smallest dataset has that edge case.
  return (row) => (row.index === last || stream(row.index) < nulls ? null : values(row));
}

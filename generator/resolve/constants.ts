import { DAY_MS, HOUR_MS } from '../../base/quantities.js';
import type { CatalogColumn, Expression } from '../../schemas/catalog.js';
import { isTime, type Value } from '../../schemas/dataset.js';
import { toValue } from '../../values/limits.js';

// Reads the constants in constraints, and converts them to the units of the column that they are compared with.

const UNITS_MS: Record<string, number> = {
  year: 365.25 * DAY_MS,
  mon: 30.5 * DAY_MS,
  day: DAY_MS,
  hour: HOUR_MS,
  min: 60_000,
  sec: 1000,
};
const NOW = /^(now|current_timestamp|current_date|localtimestamp|transaction_timestamp)$/;

const POSIX_CLASSES: Record<string, string> = {
  alpha: 'a-zA-Z',
  alnum: 'a-zA-Z0-9',
  digit: '0-9',
  lower: 'a-z',
  upper: 'A-Z',
  space: '\\s',
  xdigit: '0-9a-fA-F',
};

/** Parses an interval such as `18 years` or `1 day 02:00:00`. */
function intervalMs(text: string): number {
  let total = 0;
  for (const [, amount, unit = ''] of text.matchAll(/(-?[\d.]+) (year|mon|day|hour|min|sec)/g))
    total += Number(amount) * (UNITS_MS[unit] ?? 0);
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /(-?)(\d+):(\d+):([\d.]+)/.exec(text) ?? [];
  return total + (sign ? -1000 : 1000) * (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds));
}

/** Evaluates an amount that is added to a column, such as an interval, in the column's units. */
export function amountOf(expression: Expression | undefined, column: CatalogColumn): number | undefined {
  if (!expression || !('literal' in expression)) return undefined;
  const timed = isTime(column.type) || column.type === 'time';
  if (expression.cast === 'interval') return intervalMs(String(expression.literal)) / (timed ? 1 : 1000);
  const unit = column.storedAs === 'seconds' ? 1000 : column.type === 'date' ? DAY_MS : 1;
  const amount = toValue(expression.literal, 'real');
  return typeof amount === 'number' ? amount * unit : undefined;
}

/** Evaluates a constant expression as a value of the column. Returns undefined if the expression is not understood. */
export function constantOf(expression: Expression, column: CatalogColumn, nowMs: number): Value | undefined {
  if ('column' in expression) return undefined;
  if ('literal' in expression) {
    const counts = expression.cast === 'interval' || column.storedAs === 'seconds' || column.storedAs === 'millis';
    if (counts) return amountOf(expression, column);
    // If a text column is compared with a number, the expression had a cast that the parser dropped.
    return column.type === 'text' && typeof expression.literal === 'number'
      ? undefined
      : toValue(
          typeof expression.literal === 'boolean' && column.type === 'integer'
            ? Number(expression.literal)
            : expression.literal,
          column.type,
        );
  }
  const { call, args } = expression;
  if (NOW.test(call)) return isTime(column.type) ? nowMs : undefined;
  const base = args[0] && (call === '+' || call === '-') ? constantOf(args[0], column, nowMs) : undefined;
  const amount = amountOf(args[1], column);
  return typeof base === 'number' && amount !== undefined ? base + (call === '+' ? amount : -amount) : undefined;
}

/** Returns the elements of `array[...]` or of `'{...}'`. */
export function membersOf(expression: Expression | undefined): Expression[] | undefined {
  if (expression && 'call' in expression) return expression.call === 'array' ? expression.args : undefined;
  const text = expression && 'literal' in expression ? /^\{(.*)\}$/s.exec(String(expression.literal))?.[1] : undefined;
  if (text === undefined) return undefined;
  return [...text.matchAll(/"((?:[^"\\]|\\.)*)"|[^,]+/gs)].map(([bare, quoted]) => ({
    literal: quoted?.replace(/\\(.)/gs, '$1') ?? bare,
  }));
}

const escaped = (character: string): string => character.replace(/[^\w\s]/, '\\$&');

function posixSource(pattern: string): string {
  return pattern
    .replace(/\[:(\w+):\]/g, (whole, name: string) => POSIX_CLASSES[name] ?? whole)
    .replace(/^\\A/, '^')
    .replace(/\\Z$/, '$');
}

function globSource(pattern: string): string {
  const translate = (part: string): string =>
    ({ '*': '.*', '?': '.' })[part] ?? (part.length > 1 ? part : escaped(part));
  return `^${pattern.replace(/\[[^\]]+\]|./gs, translate)}$`;
}

function likeSource(pattern: string): string {
  return `^${pattern.replace(/\\?./gs, (part) => ({ '%': '.*', _: '.' })[part] ?? escaped(part.slice(-1)))}$`;
}

/** Translates the pattern of `~`, `~*`, LIKE, ILIKE or GLOB. Returns undefined if JavaScript cannot express it. */
export function regExpOf(operator: string, text: string): RegExp | undefined {
  const toSource = operator.startsWith('~') ? posixSource : operator === 'glob' ? globSource : likeSource;
  const source = toSource(text);
  try {
    return /\[:|\\[mMyY]/.test(source)
      ? undefined
      : new RegExp(source, operator === '~*' || operator === 'ilike' ? 'i' : '');
  } catch {
    return undefined;
  }
}

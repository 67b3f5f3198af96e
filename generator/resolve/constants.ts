import { DAY_MS, HOUR_MS } from '../../base/quantities.js';
import type { CatalogColumn, Expression } from '../../schemas/catalog.js';
import { isTime, type Value } from '../../schemas/dataset.js';
import { toValue } from '../../values/limits.js';

// The constant parts of constraints, in the units of the column that they are compared with.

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

/** Reads `18 years`, `1 day 02:00:00` and the like. */
function intervalMs(text: string): number {
  let total = 0;
  for (const [, amount, unit = ''] of text.matchAll(/(-?[\d.]+) (year|mon|day|hour|min|sec)/g))
    total += Number(amount) * (UNITS_MS[unit] ?? 0);
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /(-?)(\d+):(\d+):([\d.]+)/.exec(text) ?? [];
  return total + (sign ? -1000 : 1000) * (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds));
}

/** A difference that is added to a value of the column. */
export function amountOf(expression: Expression | undefined, column: CatalogColumn): number | undefined {
  if (!expression || !('literal' in expression)) return undefined;
  const timed = isTime(column.type) || column.type === 'time';
  if (expression.cast === 'interval') return intervalMs(String(expression.literal)) / (timed ? 1 : 1000);
  const unit = column.storedAs === 'seconds' ? 1000 : column.type === 'date' ? DAY_MS : 1;
  const amount = toValue(expression.literal, 'real');
  return typeof amount === 'number' ? amount * unit : undefined;
}

export function constantOf(expression: Expression, column: CatalogColumn, nowMs: number): Value | undefined {
  if ('column' in expression) return undefined;
  if ('literal' in expression) {
    const counts = expression.cast === 'interval' || column.storedAs === 'seconds' || column.storedAs === 'millis';
    if (counts) return amountOf(expression, column);
    // A number beside a text column means that a cast was passed over.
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

/** The members of `array[...]` or of `'{...}'`. */
export function membersOf(expression: Expression | undefined): Expression[] | undefined {
  if (expression && 'call' in expression) return expression.call === 'array' ? expression.args : undefined;
  const text = expression && 'literal' in expression ? /^\{(.*)\}$/s.exec(String(expression.literal))?.[1] : undefined;
  if (text === undefined) return undefined;
  return [...text.matchAll(/"((?:[^"\\]|\\.)*)"|[^,]+/gs)].map(([bare, quoted]) => ({
    literal: quoted?.replace(/\\(.)/gs, '$1') ?? bare,
  }));
}

/** The pattern of `~`, `~*`, LIKE, ILIKE or GLOB. */
export function regExpOf(operator: string, text: string): RegExp | undefined {
  const escaped = (character: string): string => character.replace(/[^\w\s]/, '\\$&');
  const source = operator.startsWith('~')
    ? text
        .replace(/\[:(\w+):\]/g, (whole, name: string) => POSIX_CLASSES[name] ?? whole)
        .replace(/^\\A/, '^')
        .replace(/\\Z$/, '$')
    : `^${
        operator === 'glob'
          ? text.replace(
              /\[[^\]]+\]|./gs,
              (part) => ({ '*': '.*', '?': '.' })[part] ?? (part.length > 1 ? part : escaped(part)),
            )
          : text.replace(/\\?./gs, (part) => ({ '%': '.*', _: '.' })[part] ?? escaped(part.slice(-1)))
      }$`;
  try {
    return /\[:|\\[mMyY]/.test(source)
      ? undefined
      : new RegExp(source, operator === '~*' || operator === 'ilike' ? 'i' : '');
  } catch {
    return undefined;
  }
}

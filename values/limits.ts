import { DAY_MS, parseTime } from '../base/quantities.js';
import { type ColumnType, isTime, type Value } from '../schemas/dataset.js';
import type { Literal } from '../schemas/generators.js';

/** What a column can hold. Both ends of each range are included. */
export interface Limits {
  type: ColumnType;
  /** Numbers and times are multiples of this. */
  step?: number;
  min?: number;
  max?: number;
  minLength?: number;
  maxLength?: number;
  letterCase?: 'lower' | 'upper';
  excluded?: Value[];
  /** Generated words contain no character above this code point. */
  maxCodePoint?: number;
}

/** How many days of history a dataset has, unless its spec sets a period. */
export const HISTORY_DAYS = 3 * 365;

/**
 * Rounds a value to a multiple of `step`. It divides by the scale instead of multiplying by the step, so that 0.3 does
 * not become 0.30000000000000004.
 */
export function snap(value: number, step: number | undefined, round = Math.round): number {
  if (step === undefined || !Number.isFinite(value)) return value;
  if (step >= 1) return round(value / step) * step;
  const scale = Math.round(1 / step);
  return round(Number((value * scale).toPrecision(15))) / scale;
}

/** Returns a function that rounds a number to the step and clamps it to the range. */
export function numberFitter({ step, min = -Infinity, max = Infinity }: Limits): (value: number) => number {
  const low = snap(min, step, Math.ceil);
  const high = snap(max, step, Math.floor);
  if (step === undefined) return (value) => Math.max(low, Math.min(high, value));
  const [scale, unit] = step < 1 ? [Math.round(1 / step), 1] : [1, step];
  return (value) => Math.max(low, Math.min(high, (Math.round((value * scale) / unit) * unit) / scale));
}

/** Replaces each character above `maxCodePoint` by the same letter without its accent, or else by an ASCII letter. */
export function fitCharacters(text: string, maxCodePoint: number): string {
  return text.replace(/[^ -~]/gu, (character) => {
    const code = character.codePointAt(0) ?? 0;
    if (code <= maxCodePoint) return character;
    return /^[ -~]/.exec(character.normalize('NFKD'))?.[0] ?? String.fromCharCode(97 + (code % 26));
  });
}

/** Changes the case of a text, then cuts or pads it to fit the length limits. */
export function fitText(text: string, { minLength = 0, maxLength = Infinity, letterCase }: Partial<Limits>): string {
  const cased = letterCase === undefined ? text : letterCase === 'lower' ? text.toLowerCase() : text.toUpperCase();
  const cut = cased.length > maxLength ? [...cased].slice(0, maxLength).join('').trimEnd() : cased;
  return cut.length < minLength ? cut.padEnd(minLength, letterCase === 'upper' ? 'X' : 'x') : cut;
}

/**
 * Returns the latest period of `days` days before `endMs` that the limits allow. If the limits allow only times after
 * `endMs`, it returns the earliest period that they allow.
 */
export function recentWindow(limits: Limits, endMs: number, days = HISTORY_DAYS): { fromMs: number; toMs: number } {
  const { min = -Infinity, max = Infinity, step = 1 } = limits;
  const toMs = Math.min(snap(max, step, Math.floor) + step, min + step <= endMs ? endMs : min + days * DAY_MS);
  return { fromMs: snap(Math.max(min, toMs - days * DAY_MS), step, Math.ceil), toMs };
}

/**
 * Converts a literal from a config or a constraint to a value of a column type. Returns undefined if it is not valid
 * for that type.
 */
export function toValue(literal: Literal, type: ColumnType): Value | undefined {
  if (literal === null) return null;
  const text = String(literal);
  if (type === 'boolean') return /^(true|t|1)$/i.test(text) ? 1 : /^(false|f|0)$/i.test(text) ? 0 : undefined;
  const valid = (number: number): number | undefined => (Number.isNaN(number) ? undefined : number);
  if (type === 'integer' || type === 'real') return text.trim() === '' ? undefined : valid(Number(literal));
  if (type === 'time') return valid(parseTime(`1970-01-01 ${text}`));
  return isTime(type) ? valid(parseTime(text)) : text;
}

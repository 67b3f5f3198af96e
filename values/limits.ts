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
  /** Generated words have no character above it. */
  maxCodePoint?: number;
}

/** The history of a dataset whose spec does not say otherwise. */
export const HISTORY_DAYS = 3 * 365;

/** Dividing by the scale, and not multiplying by the step, keeps 0.3 from becoming 0.30000000000000004. */
export function snap(value: number, step: number | undefined, round = Math.round): number {
  if (step === undefined || !Number.isFinite(value)) return value;
  if (step >= 1) return round(value / step) * step;
  const scale = Math.round(1 / step);
  return round(Number((value * scale).toPrecision(15))) / scale;
}

/** Rounds a number to the step, and moves it to the nearer end of the range if it lies outside. */
export function numberFitter({ step, min = -Infinity, max = Infinity }: Limits): (value: number) => number {
  const [low, high] = [snap(min, step, Math.ceil), snap(max, step, Math.floor)];
  if (step === undefined) return (value) => Math.max(low, Math.min(high, value));
  const [scale, unit] = step < 1 ? [Math.round(1 / step), 1] : [1, step];
  return (value) => Math.max(low, Math.min(high, (Math.round((value * scale) / unit) * unit) / scale));
}

/** Replaces each character above a code point by its letter without the accent, or else by an ASCII letter. */
export function fitCharacters(text: string, maxCodePoint: number): string {
  return text.replace(/[^ -~]/gu, (character) => {
    const code = character.codePointAt(0) ?? 0;
    if (code <= maxCodePoint) return character;
    return /^[ -~]/.exec(character.normalize('NFKD'))?.[0] ?? String.fromCharCode(97 + (code % 26));
  });
}

export function fitText(text: string, { minLength = 0, maxLength = Infinity, letterCase }: Partial<Limits>): string {
  const cased = letterCase === undefined ? text : letterCase === 'lower' ? text.toLowerCase() : text.toUpperCase();
  const cut = cased.length > maxLength ? [...cased].slice(0, maxLength).join('').trimEnd() : cased;
  return cut.length < minLength ? cut.padEnd(minLength, letterCase === 'upper' ? 'X' : 'x') : cut;
}

/** The last so many days before the end that the limits allow; the first such days if they allow only later ones. */
export function recentWindow(limits: Limits, endMs: number, days = HISTORY_DAYS): { fromMs: number; toMs: number } {
  const { min = -Infinity, max = Infinity, step = 1 } = limits;
  const toMs = Math.min(snap(max, step, Math.floor) + step, min + step <= endMs ? endMs : min + days * DAY_MS);
  return { fromMs: snap(Math.max(min, toMs - days * DAY_MS), step, Math.ceil), toMs };
}

/** A config's or a constraint's literal as a cell of a type. Undefined if it is none. */
export function toValue(literal: Literal, type: ColumnType): Value | undefined {
  if (literal === null) return null;
  const text = String(literal);
  if (type === 'boolean') return /^(true|t|1)$/i.test(text) ? 1 : /^(false|f|0)$/i.test(text) ? 0 : undefined;
  const number =
    type === 'integer' || type === 'real'
      ? text.trim() === ''
        ? Number.NaN
        : Number(literal)
      : isTime(type) || type === 'time'
        ? parseTime(type === 'time' ? `1970-01-01 ${text}` : text)
        : undefined;
  if (number === undefined) return text;
  return Number.isNaN(number) ? undefined : number;
}

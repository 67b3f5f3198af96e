import { at } from '../base/arrays.js';
import { badInput } from '../base/errors.js';
import { isTime, type Value } from '../schemas/dataset.js';
import type { GeneratorSpec, Literal } from '../schemas/generators.js';
import { fakerValues, type Locales } from './faker.js';
import { fitCharacters, fitText, type Limits, numberFitter, recentWindow, snap, toValue } from './limits.js';
import { type PatternSlots, patternSlots, patternText } from './pattern.js';
import { type Stream, standardNormal, weightedIndex, zipfRank } from './random.js';

/** Gives the value for a row number. It is a pure function. */
export type ValueGenerator<T = Value> = (row: number) => T;

export interface ValueContext {
  endMs: number;
  locales: Locales;
  /** Returns a separate random stream for each part of a value. */
  streamFor(...path: string[]): Stream;
}

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

function hexWord(uniform: number): string {
  const word = uniform * 2 ** 32;
  return `${HEX[word >>> 24]}${HEX[(word >>> 16) & 255]}${HEX[(word >>> 8) & 255]}${HEX[word & 255]}`;
}

/** Makes version 4 UUIDs. A stream never repeats a 32-bit word within 2 ** 32 positions, so the UUIDs are unique. */
function uuids(stream: Stream): ValueGenerator<string> {
  return (row) => {
    const second = hexWord(stream(row, 1));
    const third = hexWord(0.5 + stream(row, 2) / 4);
    return `${hexWord(stream(row))}-${second.slice(0, 4)}-4${second.slice(5)}-${third.slice(0, 4)}-${third.slice(4)}${hexWord(stream(row, 3))}`;
  };
}

function unitVector(dimensions: number, stream: Stream, row: number): number[] {
  const parts = Array.from({ length: dimensions }, (_, part) =>
    standardNormal(stream(row, 2 * part), stream(row, 2 * part + 1)),
  );
  const length = Math.hypot(...parts);
  return parts.map((part) => Math.round((1e6 * part) / length) / 1e6);
}

/** The values and weights of a `value` or `choice` generator. Returns undefined for any other generator. */
export function choicesOf({ value, choice }: GeneratorSpec): [Literal, number][] | undefined {
  if (value !== undefined) return [[value, 1]];
  return Array.isArray(choice) ? choice.map((one) => [one, 1]) : choice && Object.entries(choice);
}

export function slotsFor(pattern: string, limits: Partial<Limits>): PatternSlots {
  const slots = patternSlots(pattern, limits);
  if (slots) return slots;
  throw badInput(
    `The pattern ${pattern} cannot produce any text that fits its column.`,
    'Use a valid regular expression of the right length, without look-arounds or back-references.',
  );
}

/** The period that a `recent` or `between` generator covers. `toMs` is not included. */
export function periodOf(
  { recent, between }: GeneratorSpec,
  limits: Limits,
  endMs: number,
): ReturnType<typeof recentWindow> {
  if (!between) return recentWindow(limits, endMs, recent?.days);
  const fromMs = Date.parse(between.from);
  const toMs = Date.parse(between.to);
  return {
    fromMs: Math.max(fromMs, limits.min ?? fromMs),
    toMs: Math.min(toMs, limits.max ?? toMs) + (limits.step ?? 1),
  };
}

function numbers(
  spec: GeneratorSpec,
  limits: Limits,
  stream: Stream,
  endMs: number,
): ValueGenerator<number> | undefined {
  const { uniform, normal, logNormal, exponential, zipf } = spec;
  const gauss = (row: number): number => standardNormal(stream(row), stream(row, 1));
  const evenly = (from: number, width: number) => (row: number) => from + stream(row) * width;
  const { step = 0 } = limits;
  // The range is widened by half a step on each side, so that after rounding its two ends are as likely as other
  // values.
  if (uniform) return evenly(uniform.min - step / 2, uniform.max - uniform.min + step);
  if (normal) return (row) => normal.mean + normal.sd * gauss(row);
  if (logNormal) return (row) => Math.exp(logNormal.mu + logNormal.sigma * gauss(row));
  if (exponential) return (row) => -exponential.mean * Math.log(stream(row));
  if (zipf) return zipfRank(zipf.max, zipf.exponent ?? 1, stream);
  if (!spec.recent && !spec.between) return undefined;
  const { fromMs, toMs } = periodOf(spec, limits, endMs);
  return (row) => snap(fromMs + stream(row) * (toMs - fromMs), step || 1, Math.floor);
}

/** Generates a JSON value, or a part of one. Times are written as ISO text. */
export function jsonValues(
  spec: GeneratorSpec,
  outer: Partial<Limits>,
  context: ValueContext,
  name: string,
): ValueGenerator<unknown> {
  const type = spec.recent || spec.between ? 'timestamp' : (outer.type ?? 'json');
  const inner = { ...context, streamFor: (...path: string[]) => context.streamFor(name, ...path) };
  const make = anyValues(spec, { ...outer, type }, inner);
  const values: ValueGenerator<unknown> = isTime(type) ? (row) => new Date(make(row) as number).toISOString() : make;
  const { nulls } = spec;
  const stream = inner.streamFor('nulls');
  return nulls ? (row) => (stream(row) < nulls ? null : values(row)) : values;
}

function fittedFakerValues(values: ValueGenerator<unknown>, limits: Limits): ValueGenerator<unknown> {
  const within = numberFitter(limits);
  return (row) => {
    const made = values(row);
    if (typeof made === 'string') {
      const text = fitText(limits.maxCodePoint ? fitCharacters(made, limits.maxCodePoint) : made, limits);
      return limits.excluded?.includes(text) ? fitText(`0${text}`, limits) : text;
    }
    return typeof made === 'number' || (made instanceof Date && isTime(limits.type)) ? within(Number(made)) : made;
  };
}

function anyValues(spec: GeneratorSpec, given: Limits, context: ValueContext): ValueGenerator<unknown> {
  const { sequence, faker, pattern, bytes, embedding, array, object, decimals } = spec;
  const step = decimals === undefined ? given.step : Math.max(given.step ?? 0, Number(`1e-${decimals}`));
  const limits = { ...given, step };
  const stream = context.streamFor();

  const choices = choicesOf(spec);
  if (choices) {
    const pick = weightedIndex(choices.length, (index) => at(choices, index)[1]);
    const values = choices.map(([value]) => (limits.type === 'json' ? value : toValue(value, limits.type)));
    return (row) => values[pick(stream(row))];
  }
  const numberAt = numbers(spec, limits, stream, context.endMs);
  if (numberAt) {
    const within = numberFitter(limits);
    return (row) => within(numberAt(row));
  }
  if (sequence) {
    const { prefix = '', digits = 1 } = sequence;
    return limits.type === 'text' || prefix
      ? (row) => prefix + String(row + 1).padStart(digits, '0')
      : (row) => row + 1;
  }
  if (faker !== undefined) return fittedFakerValues(fakerValues(faker, spec, stream, context), limits);
  if (pattern !== undefined) {
    const slots = slotsFor(pattern, limits);
    return (row) =>
      fitText(
        patternText(slots, (draw) => stream(row, draw)),
        limits,
      );
  }
  if (spec.uuid) {
    const make = uuids(stream);
    return limits.letterCase === 'upper' ? (row) => make(row).toUpperCase() : make;
  }
  if (bytes !== undefined) {
    const words = { length: Math.ceil(bytes / 4) };
    return (row) =>
      `\\x${Array.from(words, (_, draw) => hexWord(stream(row, draw)))
        .join('')
        .slice(0, 2 * bytes)}`;
  }
  if (embedding) return (row) => unitVector(embedding, stream, row);
  if (array) {
    const { min = Math.min(1, array.max ?? 1), max = Math.max(min, 3) } = array;
    const element = jsonValues(array.of, limits, context, 'element');
    return (row) =>
      Array.from({ length: min + Math.floor(stream(row) * (max - min + 1)) }, (_, place) => element(row * max + place));
  }
  const fields = Object.entries(object ?? {}).map(
    ([key, field]) => [key, jsonValues(field, { maxCodePoint: limits.maxCodePoint }, context, key)] as const,
  );
  return (row) => Object.fromEntries(fields.map(([key, field]) => [key, field(row)]));
}

/**
 * Generates a column's values from a spec, within the column's limits. For an array column, the limits apply to its
 * elements.
 */
export function valueGenerator(spec: GeneratorSpec, limits: Limits, context: ValueContext): ValueGenerator {
  const make = anyValues(spec, limits, context);
  const { type } = limits;
  return (row) => {
    const made = make(row);
    if (typeof made === 'number') return type === 'text' ? String(made) : made;
    // In a JSON column, text that looks like an object or an array is kept as it is. Other text becomes a JSON string.
    if (typeof made === 'string') return type === 'json' && !/^\s*[[{]/.test(made) ? JSON.stringify(made) : made;
    if (made === null || made === undefined) return null;
    if (made instanceof Date && type !== 'json') return made.toISOString();
    return typeof made === 'boolean' && type !== 'json' && type !== 'text' ? Number(made) : JSON.stringify(made);
  };
}

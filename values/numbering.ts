import { isTime, type Value } from '../schemas/dataset.js';
import type { GeneratorSpec } from '../schemas/generators.js';
import { choicesOf, periodOf, slotsFor, type ValueGenerator } from './generators.js';
import { fitText, type Limits, snap, toValue } from './limits.js';
import { patternSize, patternText } from './pattern.js';
import type { Stream } from './random.js';

/**
 * Maps the numbers 0, 1, 2, ... to values of a unique column. Different numbers give different values, even if letter
 * case is ignored.
 */
export interface Numbering {
  /** The number of different values. It is 0 if the values cannot be numbered. */
  size: number;
  /**
   * Returns a function that gives the value for each number below `count`. `usual` and `stream` supply the parts of the
   * value that do not encode the number, so that the value still looks realistic.
   */
  values(count: number, usual: ValueGenerator, stream: Stream): (number: number, row: number) => Value;
}

const MAX_SIZE = 2 ** 32;
const NONE: Numbering = { size: 0, values: () => () => null };

/** Appends a number of fixed width to the text. In an email address, the number goes before the @. */
function suffixedNumbering(limits: Limits): Numbering {
  const { maxLength = Infinity, minLength = 0 } = limits;
  return {
    size: Math.min(MAX_SIZE, 36 ** maxLength),
    values(count, usual) {
      const radix = String(count).length + 3 <= maxLength ? 10 : 36;
      const width = Math.max(1, (count - 1).toString(radix).length);
      return (number, row) => {
        const text = String(usual(row));
        const split = text.lastIndexOf('@');
        const domain = split > 0 && text.length - split + width <= maxLength ? text.slice(split) : '';
        const digits = number.toString(radix).padStart(width, '0');
        const tail = fitText(`${text.includes(' ') && width < maxLength - 1 ? ' ' : ''}${digits}${domain}`, {
          letterCase: limits.letterCase,
        });
        const head = split < 0 ? text : text.slice(0, split).replaceAll('@', '');
        return (
          fitText(head, { ...limits, minLength: minLength - tail.length, maxLength: maxLength - tail.length }) + tail
        );
      };
    },
  };
}

/** Numbers a numeric column in equal steps, starting from 1 if its range allows that. */
function steppedNumbering(
  { uniform }: GeneratorSpec,
  { step = 0.01, min = -Infinity, max = Infinity }: Limits,
): Numbering {
  const low = snap(Math.max(min, uniform?.min ?? min), step, Math.ceil);
  const high = Math.min(max, uniform?.max ?? max);
  const start = uniform || (high <= 1 && low > -MAX_SIZE) ? low : high <= 1 ? high - MAX_SIZE * step : Math.max(low, 1);
  return {
    size: Math.max(0, Math.min(MAX_SIZE, Math.floor((high - start) / step + 1e-9) + 1)),
    values: () => (step === 1 ? (number) => start + number : (number) => snap(start + number * step, step)),
  };
}

/** Chooses how to make unique values from a generator, within a column's limits. */
export function numberingOf(spec: GeneratorSpec, limits: Limits, endMs: number): Numbering {
  const { type, step = 1, maxLength = Infinity } = limits;
  const asUsual = (size: number): Numbering => ({ size, values: (_, usual) => usual });
  const choices = choicesOf(spec);
  if (choices) {
    const values = choices.flatMap(([value]) => toValue(value, type) ?? []);
    const distinct = [...new Map(values.map((value) => [String(value).toLowerCase(), value])).values()];
    return { size: distinct.length, values: () => (number) => distinct[number] ?? null };
  }
  if (spec.array || spec.embedding) return NONE;
  if (spec.uuid) return asUsual(MAX_SIZE);
  if (spec.bytes !== undefined) return spec.bytes >= 4 ? asUsual(MAX_SIZE) : NONE;
  if (spec.pattern !== undefined) {
    const slots = slotsFor(spec.pattern, limits);
    return {
      size: Math.min(MAX_SIZE, patternSize(slots)),
      values: (count, _, stream) => (number, row) =>
        fitText(
          patternText(slots, (draw) => stream(row, draw), number, count),
          limits,
        ),
    };
  }
  if (type === 'json') return { size: MAX_SIZE, values: () => (number) => JSON.stringify({ id: number + 1 }) };
  if (isTime(type) || type === 'time') {
    const { fromMs, toMs } =
      type === 'time' ? { fromMs: limits.min ?? 0, toMs: limits.max ?? 0 } : periodOf(spec, limits, endMs);
    const size = Math.floor((toMs - fromMs) / step);
    return { size, values: (count) => (number) => fromMs + Math.floor((number * size) / count) * step };
  }
  if (type !== 'text') return steppedNumbering(spec, limits);
  if (!spec.sequence) return suffixedNumbering(limits);
  const room = maxLength - (spec.sequence.prefix ?? '').length;
  return asUsual((spec.sequence.digits ?? 1) > room ? 0 : Math.min(MAX_SIZE, 10 ** room - 1));
}

import { at, sumOf } from '../../base/arrays.js';
import { evenQuantilesOf, valueAtQuantile } from '../../base/quantiles.js';
import type { Value } from '../../schemas/dataset.js';
import type { ValueContext, ValueGenerator } from '../../values/generators.js';
import { fitText, numberFitter } from '../../values/limits.js';
import { numberingOf } from '../../values/numbering.js';
import { type Stream, scatter } from '../../values/random.js';
import type { ColumnPlan, ColumnTraits } from '../blueprint.js';
import { rankPickerFor } from './ranks.js';
import type { CellGenerator } from './row.js';

// Changes a column's usual values so that they have the traits of a profile.

const FILLER_LENGTH = 65_536;
const SAMPLE_SIZE = 4000;
/** Widths that differ by less than this many bytes are left as they are, so that the values stay realistic. */
const MIN_WIDTH_DIFFERENCE = 4;
const MAX_CACHED_VALUES = 65_536;

/** Returns a function that gives random words of any length. They compress about as little as real text. */
function fillerOf(stream: Stream): (row: number, length: number) => string {
  const letterAt = (place: number): string =>
    stream(place, 1) < 0.15 ? ' ' : 'etaoinshrdlucmfwypvbgk'.charAt(Math.floor(22 * stream(place, 2) ** 2));
  const text = Array.from({ length: FILLER_LENGTH }, (_, place) => letterAt(place)).join('');
  return (row, length) => {
    const from = Math.floor(stream(row) * Math.max(0, FILLER_LENGTH - length));
    return text.slice(from, from + length).padEnd(length, text);
  };
}

/** `reserved` is the number of characters that will be added to each value. */
function withWidths(
  usual: ValueGenerator,
  { type, limits }: ColumnPlan,
  widths: number[],
  reserved: number,
  context: ValueContext,
): ValueGenerator {
  const sample = Array.from({ length: 50 }, (_, row) => String(usual(row)).length + reserved);
  const difference = sumOf(sample, Number) / sample.length - sumOf(widths, Number) / widths.length;
  if (Math.abs(difference) < MIN_WIDTH_DIFFERENCE) return usual;
  const stream = context.streamFor('widths');
  const filler = fillerOf(context.streamFor('filler'));
  return (row) => {
    const width = Math.max(1, Math.round(valueAtQuantile(widths, stream(row))) - reserved);
    const text = String(usual(row));
    if (type === 'json') {
      const start = text.length + 10 < width ? `${text.slice(0, -1)},"text":"` : '{"text":"';
      return width < 12 ? '{}' : `${start}${filler(row, Math.max(0, width - start.length - 2))}"}`;
    }
    const fitted = text.length < width ? `${text} ${filler(row, width - text.length - 1)}`.replace(/ $/, 's') : text;
    return fitText(fitted, {
      ...limits,
      maxLength: Math.max(limits.minLength ?? 0, Math.min(width, limits.maxLength ?? width)),
    });
  };
}

/** Different values for the ranks below `size`. A number comes from the column's usual range if that has enough. */
function distinctValuesOf(
  usual: ValueGenerator,
  column: ColumnPlan,
  size: number,
  context: ValueContext,
): (rank: number) => Value {
  const { generator, limits, type, traits } = column;
  const isNumber = type === 'integer' || type === 'real';
  const sample = isNumber && !traits?.isKey ? Array.from({ length: SAMPLE_SIZE }, (_, row) => Number(usual(row))) : [];
  const usualNumbers = [...new Set(sample)].sort((a, b) => a - b);
  if (usualNumbers.length >= Math.max(2, size)) {
    const chosen = evenQuantilesOf(usualNumbers, Math.max(2, size));
    return (rank) => at(chosen, rank);
  }
  const step = type === 'real' ? Math.max(limits.step ?? 0, 0.01) : limits.step;
  const numbering = numberingOf(isNumber ? {} : generator, { ...limits, step }, context.endMs);
  const count = Math.min(size, numbering.size);
  if (count === 0) return usual;
  const nth = numbering.values(count, usual, context.streamFor('numbers'));
  const spread = traits?.isKey ? scatter(count) : (rank: number): number => rank;
  return (rank) => nth(spread(rank % count), rank % count);
}

export function profiledValues(
  usual: ValueGenerator,
  column: ColumnPlan,
  { quantiles, widths, pool }: ColumnTraits,
  counts: Uint32Array | undefined,
  context: ValueContext,
): CellGenerator {
  const { limits, generator } = column;
  if (quantiles) {
    const withinLimits = numberFitter({
      ...limits,
      step: Math.max(limits.step ?? 0, 10 ** -(generator.decimals ?? 0)),
    });
    const stream = context.streamFor('quantiles');
    return (row) => withinLimits(valueAtQuantile(quantiles, stream(row.index)));
  }
  const sized = widths ? withWidths(usual, column, widths, pool ? String(pool.size).length : 0, context) : usual;
  if (!pool) return (row) => sized(row.index);

  const rankOf = rankPickerFor(pool, counts, context.streamFor);
  const made = distinctValuesOf(sized, column, pool.size, context);
  const cached = Array<Value | undefined>(Math.min(pool.size, MAX_CACHED_VALUES)).fill(undefined);
  return (row) => {
    const rank = rankOf(row, pool.size);
    if (rank >= cached.length) return made(rank);
    cached[rank] ??= pool.literals[rank] ?? made(rank);
    return cached[rank];
  };
}

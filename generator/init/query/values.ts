import type { CatalogColumn } from '../../../schemas/catalog.js';
import type { ColumnSpec, Value } from '../../../schemas/dataset.js';
import type { Literal } from '../../../schemas/generators.js';
import { choicesOf } from '../../../values/generators.js';
import { toValue } from '../../../values/limits.js';
import { ANYTHING, allows, type Domain, intersect } from '../../resolve/domain.js';
import { columnIn, type Draft, domainIn } from '../../resolve/draft.js';
import { guessGenerator } from '../../resolve/guess.js';
import { hintsFor } from '../../resolve/hints.js';

/** The values of a column that pass the conditions of one use of its table. */
export type WantedValues = Domain;

const rounded = (weight: number): number => Math.max(1, Math.round(weight));

function literalOf(value: Value, { type }: CatalogColumn): Literal {
  return type === 'boolean' ? value === 1 : value;
}

/** Returns the values that gen would choose for a column by default, if it would choose them from a list. */
function usualValues(draft: Draft, column: CatalogColumn): Value[] {
  const usual = guessGenerator(draft.table.name, column, domainIn(draft, column.name), hintsFor(draft, column));
  return (choicesOf(usual) ?? []).map(([literal]) => toValue(literal, column.type) ?? null);
}

/**
 * Builds a `choice` that picks a passing value in `share` of the rows, and one of the usual values in the other rows.
 */
function choiceOf(draft: Draft, column: CatalogColumn, passing: Value[], share: number): ColumnSpec {
  const others =
    share < 1
      ? usualValues(draft, column)
          .filter((value) => !passing.includes(value))
          .slice(0, 3)
      : [];
  if (others.length === 0) return { choice: passing.map((value) => literalOf(value, column)) };
  const weigh = (values: Value[], total: number): [Literal, number][] =>
    values.map((value) => [literalOf(value, column), rounded((100 * total) / values.length)]);
  return { choice: Object.fromEntries([...weigh(passing, share), ...weigh(others, 1 - share)]) };
}

/** Returns the range of a numeric column's values, or nothing if gen's default values already lie in the domain. */
function numericRange(column: CatalogColumn, domain: Domain, guessed: ColumnSpec['uniform']): ColumnSpec | undefined {
  if (!guessed && domain.min <= 0 && domain.max === ANYTHING.max && domain.excluded.length === 0) return undefined;
  // gen limits a distribution to the table's constraints, but not to the query's range. So a uniform range is used.
  const min = Math.max(domain.min, Math.min(1, domain.max));
  const range = guessed ?? { min, max: Math.min(domain.max, min + 1000) };
  if (column.type !== 'real') return { uniform: range };
  const inward = { min: Math.ceil(range.min * 1e4) / 1e4, max: Math.floor(range.max * 1e4) / 1e4 };
  return { uniform: inward.min <= inward.max ? inward : range, decimals: 4 };
}

/**
 * Returns a generator whose values lie in the wanted domains in about `share` of the rows. If several uses of a table
 * want different values, each use gets some rows. Returns undefined if no such generator is known.
 */
export function generatorWithin(
  draft: Draft,
  name: string,
  wanted: WantedValues[],
  share: number,
): ColumnSpec | undefined {
  const column = columnIn(draft, name);
  const nonNull = wanted.filter(({ nulls }) => nulls !== 'always');
  if (nonNull.length === 0) return { nulls: share };
  const nulls = nonNull.length < wanted.length ? 0.5 : undefined;
  const base = domainIn(draft, name);
  const narrows = (domain: Domain): boolean =>
    domain.min > base.min ||
    domain.max < base.max ||
    domain.minLength > base.minLength ||
    domain.maxLength < base.maxLength ||
    domain.patterns.length > base.patterns.length ||
    domain.excluded.length > base.excluded.length ||
    domain.values?.length !== base.values?.length;
  if (!nonNull.some(narrows)) return { nulls: nulls ?? 0 };
  if (column.array) return undefined;

  const values = [...new Set(nonNull.filter(narrows).flatMap((domain) => domain.values ?? []))];
  if (values.length > 0) return { ...choiceOf(draft, column, values, share), nulls };
  const common = nonNull.reduce((a, b) => intersect(a, b, column) ?? a);
  const passing = usualValues(draft, column).filter((value) => allows(common, value));
  if (passing.length > 0) return { ...choiceOf(draft, column, passing, share), nulls };
  const { uniform, decimals, ...guessed } = guessGenerator(draft.table.name, column, common, {
    indexed: [],
    isInKey: false,
  });
  if (column.type !== 'integer' && column.type !== 'real') return { ...guessed, nulls };
  const range = numericRange(column, common, uniform);
  return range ? { uniform: range.uniform, decimals: range.decimals, nulls } : { nulls: nulls ?? 0 };
}

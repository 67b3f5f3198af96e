import type { CatalogColumn } from '../../../schemas/catalog.js';
import type { ColumnSpec, Value } from '../../../schemas/dataset.js';
import type { Literal } from '../../../schemas/generators.js';
import { choicesOf } from '../../../values/generators.js';
import { toValue } from '../../../values/limits.js';
import { ANYTHING, allows, type Domain, intersect } from '../../resolve/domain.js';
import { columnIn, type Draft, domainIn } from '../../resolve/draft.js';
import { guessGenerator } from '../../resolve/guess.js';
import { hintsFor } from '../../resolve/hints.js';

/** The values of a column that one use of its table lets through. */
export type Wanted = Domain;

const rounded = (weight: number): number => Math.max(1, Math.round(weight));

function literalOf(value: Value, { type }: CatalogColumn): Literal {
  return type === 'boolean' ? value === 1 : value;
}

/** The values that gen would give a column by itself, if they are a list. */
function usualValues(draft: Draft, column: CatalogColumn): Value[] {
  const usual = guessGenerator(draft.table.name, column, domainIn(draft, column.name), hintsFor(draft, column));
  return (choicesOf(usual) ?? []).map(([literal]) => toValue(literal, column.type) ?? null);
}

function listed(draft: Draft, column: CatalogColumn, passing: Value[], share: number): ColumnSpec {
  const others =
    share < 1
      ? usualValues(draft, column)
          .filter((value) => !passing.includes(value))
          .slice(0, 3)
      : [];
  if (others.length === 0) return { choice: passing.map((value) => literalOf(value, column)) };
  const weigh = (values: Value[], total: number) =>
    values.map((value) => [literalOf(value, column), rounded((100 * total) / values.length)]);
  return { choice: Object.fromEntries([...weigh(passing, share), ...weigh(others, 1 - share)]) };
}

/**
 * A generator whose values lie in the wanted domains in about `share` of the rows. Where several uses of a table want
 * different values, each gets some. It is undefined if no such generator is known.
 */
export function generatorWithin(draft: Draft, name: string, wanted: Wanted[], share: number): ColumnSpec | undefined {
  const column = columnIn(draft, name);
  const present = wanted.filter(({ nulls }) => nulls !== 'always');
  if (present.length === 0) return { nulls: share };
  const nulls = present.length < wanted.length ? 0.5 : undefined;
  const base = domainIn(draft, name);
  const narrows = (domain: Domain): boolean =>
    domain.min > base.min ||
    domain.max < base.max ||
    domain.minLength > base.minLength ||
    domain.maxLength < base.maxLength ||
    domain.patterns.length > base.patterns.length ||
    domain.excluded.length > base.excluded.length ||
    domain.values?.length !== base.values?.length;
  if (!present.some(narrows)) return { nulls: nulls ?? 0 };
  if (column.array) return undefined;

  const values = [...new Set(present.filter(narrows).flatMap((domain) => domain.values ?? []))];
  if (values.length > 0) return { ...listed(draft, column, values, share), nulls };
  const common = present.reduce((a, b) => intersect(a, b, column) ?? a);
  const passing = usualValues(draft, column).filter((value) => allows(common, value));
  if (passing.length > 0) return { ...listed(draft, column, passing, share), nulls };
  const { uniform, decimals, ...guessed } = guessGenerator(draft.table.name, column, common, {
    indexed: [],
    isInKey: false,
  });
  if (column.type !== 'integer' && column.type !== 'real') return { ...guessed, nulls };
  // A distribution that only mostly lies in the range would be cut off by the constraints, but not by the query.
  const min = uniform?.min ?? Math.max(common.min, Math.min(1, common.max));
  const range = uniform ?? { min, max: Math.min(common.max, min + 1000) };
  const fits = common.min <= 0 && common.max === ANYTHING.max && common.excluded.length === 0;
  if (fits && !uniform) return { nulls: nulls ?? 0 };
  const inward =
    column.type === 'real' ? { min: Math.ceil(range.min * 1e4) / 1e4, max: Math.floor(range.max * 1e4) / 1e4 } : range;
  return {
    uniform: inward.min <= inward.max ? inward : range,
    decimals: column.type === 'real' ? 4 : undefined,
    nulls,
  };
}

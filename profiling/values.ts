import { at, sumOf } from '../base/arrays.js';
import { evenQuantilesOf } from '../base/quantiles.js';
import type { ColumnProfile } from '../schemas/table-profile.js';
import { isPrivateName, isPrivateText, MIN_OWNERS } from './privacy.js';
import type { ProfiledColumn } from './table.js';

// Chooses the values that `--values` keeps.

/** One value of a column in the sample. `owners` stops growing when it has enough members. */
export interface SampledValue {
  text: string;
  rows: number;
  owners: Set<string | number>;
}

/** A column with more different values than this has no list of them. */
export const MAX_LISTED_VALUES = 100;
/** If the shared values of a numeric column cover less of its rows, it gets quantiles instead of a list. */
const MIN_LISTED_SHARE = 0.9;
/** A column is private as a whole if this share of its values is. */
const PRIVATE_SHARE = 0.2;
const QUANTILES = 50;
const EXTREME_SHARE = 0.01;
/** Whole numbers this large are more likely to be phone, account or card numbers than amounts. */
const MIN_IDENTIFYING_NUMBER = 1e8;

const isShared = ({ owners }: SampledValue): boolean => owners.size >= MIN_OWNERS;

/** The share of the rows at one end of the sorted values that it takes to have enough different owners. */
function extremeShareOf(fromEnd: SampledValue[], rows: number): number {
  const owners = new Set<string | number>();
  let passed = 0;
  for (const value of fromEnd) {
    for (const owner of value.owners) owners.add(owner);
    if (owners.size >= MIN_OWNERS) return Math.max(EXTREME_SHARE, (passed + 1) / rows);
    passed += value.rows;
  }
  return 1;
}

function decimalsOf(values: SampledValue[]): number {
  const counts = values.map(({ text }) => /\.(\d*[1-9])/.exec(text)?.[1]?.length ?? 0).sort((a, b) => a - b);
  return Math.min(6, at(counts, Math.floor(0.9 * counts.length)));
}

/** A quantile is some row's own value. Unless enough users share that value, it is rounded so that it is nobody's. */
function quantilesOf(values: SampledValue[]): Pick<ColumnProfile, 'quantiles' | 'decimals'> {
  const ascending = values.toSorted((a, b) => Number(a.text) - Number(b.text));
  const numbers = ascending.flatMap(({ text, rows }) => Array<number>(rows).fill(Number(text)));
  const from = extremeShareOf(ascending, numbers.length);
  const to = 1 - extremeShareOf(ascending.toReversed(), numbers.length);
  if (from >= to) return {};
  const exact = evenQuantilesOf(numbers, QUANTILES, from, to);
  const decimals = decimalsOf(values);
  if (decimals === 0 && Math.abs(at(exact, QUANTILES / 2)) >= MIN_IDENTIFYING_NUMBER) return {};

  const shared = new Set(values.filter(isShared).map(({ text }) => Number(text)));
  const range = at(exact, QUANTILES - 1) - at(exact, 0);
  const digitsOf = (value: number): number =>
    Math.min(15, 2 + Math.max(0, Math.ceil(Math.log10(Math.abs(value) / range)) || 0));
  const quantiles = exact.map((value) => (shared.has(value) ? value : Number(value.toPrecision(digitsOf(value)))));
  return { quantiles: quantiles.sort((a, b) => a - b), decimals };
}

/** `values` are in the order of their ranks. */
export function keptValuesOf(
  { name, kind, key }: ProfiledColumn,
  values: SampledValue[],
  distinct: number,
): Pick<ColumnProfile, 'values' | 'quantiles' | 'decimals'> {
  if (key || isPrivateName(name)) return {};
  const shareOf = (some: SampledValue[]): number => sumOf(some, ({ rows }) => rows) / sumOf(values, ({ rows }) => rows);
  if (kind === 'number') {
    const finite = values.filter(({ text }) => Number.isFinite(Number(text)));
    const isListed = (value: SampledValue): boolean =>
      isShared(value) && Math.abs(Number(value.text)) < MIN_IDENTIFYING_NUMBER;
    if (distinct > MAX_LISTED_VALUES || shareOf(finite.filter(isListed)) < MIN_LISTED_SHARE) return quantilesOf(finite);
    return { values: values.map((value) => (isListed(value) ? Number(value.text) : null)) };
  }
  const privateValues = values.filter(({ text }) => isPrivateText(text));
  if (kind !== 'text' || distinct > MAX_LISTED_VALUES || privateValues.length >= PRIVATE_SHARE * values.length)
    return {};
  const kept = values.map((value) => (isShared(value) && !privateValues.includes(value) ? value.text : null));
  return kept.some((text) => text !== null) ? { values: kept } : {};
}

import { DAY_MS } from '../../base/quantities.js';
import type { CatalogColumn } from '../../schemas/catalog.js';
import { isTime, type Value } from '../../schemas/dataset.js';
import { fitText, type Limits, snap } from '../../values/limits.js';
import { patternSlots, patternText } from '../../values/pattern.js';
import { streamOf } from '../../values/random.js';
import type { ColumnRef } from '../blueprint.js';

/** The values that a column's type and constraints allow. For an array, the lengths count its elements. */
export interface Domain {
  min: number;
  max: number;
  minLength: number;
  maxLength: number;
  values?: Value[];
  excluded: Value[];
  patterns: RegExp[];
  letterCase?: Limits['letterCase'];
  json?: 'any' | 'object' | 'array';
  nulls: 'may' | 'never' | 'always';
  /** A column that refers to this one and can hold fewer values. `declared` is its SQL type. */
  narrowedBy?: ColumnRef & { declared: string };
  /** For a column of an existing table: new rows refer only to the rows that have the first row's value. */
  firstValueOnly?: boolean;
}

export const ANYTHING: Domain = {
  min: -Infinity,
  max: Infinity,
  minLength: 0,
  maxLength: Infinity,
  excluded: [],
  patterns: [],
  nulls: 'may',
};

const PATTERN_TRIALS = 200;

export function isOrdered({ type }: CatalogColumn): boolean {
  return type === 'integer' || type === 'real' || type === 'time' || isTime(type);
}

/** The smallest difference between two values of a column. Floats have no fixed step, so a millionth is used. */
export function stepOf({ type, step, storedAs }: CatalogColumn): number {
  if (type === 'date') return DAY_MS;
  if (type === 'time' || storedAs === 'seconds' || storedAs === 'sql') return 1000;
  return step ?? (type === 'real' ? 1e-6 : 1);
}

/** The values that a column's type allows, before any constraint is applied. */
export function domainOf(column: CatalogColumn): Domain {
  const { min = -Infinity, max = Infinity, length = Infinity } = column;
  return {
    ...ANYTHING,
    // A key that has a sequence leaves one value free for the application's next row.
    ...(column.type === 'time' ? { min: 0, max: DAY_MS - 1000 } : { min, max: column.autoIncrement ? max - 1 : max }),
    ...(column.vector
      ? { minLength: column.length ?? 0, maxLength: length }
      : { maxLength: column.array ? Infinity : length }),
    values: column.type === 'boolean' ? [0, 1] : column.values,
    nulls: column.nullable ? 'may' : 'never',
  };
}

export function allows(domain: Domain, value: Value): boolean {
  if (value === null) return domain.nulls !== 'never';
  if (domain.excluded.includes(value) || domain.values?.includes(value) === false) return false;
  if (typeof value === 'number') return domain.min <= value && value <= domain.max;
  const { length } = [...value];
  return (
    domain.minLength <= length &&
    length <= domain.maxLength &&
    fitText(value, { letterCase: domain.letterCase }) === value &&
    domain.patterns.every((pattern) => pattern.test(value))
  );
}

/**
 * Finds a pattern whose sample texts all lie in the domain. It tries the `preferred` patterns first, and then the
 * domain's own.
 */
export function patternWithin(domain: Domain, preferred: string[] = []): string | undefined {
  const stream = streamOf(0, 'trials');
  return [...preferred, ...domain.patterns.map((pattern) => pattern.source)].find((source) => {
    const slots = patternSlots(source, domain);
    const fits = (trial: number): boolean =>
      slots !== undefined &&
      allows(
        domain,
        fitText(
          patternText(slots, (draw) => stream(trial, draw)),
          domain,
        ),
      );
    return Array.from({ length: PATTERN_TRIALS }).every((_, trial) => fits(trial));
  });
}

/** Returns the values that both domains allow, or undefined if there are none. */
export function intersect(a: Domain, b: Domain, column: CatalogColumn): Domain | undefined {
  if (a.nulls !== 'may' && b.nulls !== 'may' && a.nulls !== b.nulls) return undefined;
  if (a.letterCase && b.letterCase && a.letterCase !== b.letterCase) return undefined;
  const both: Domain = {
    min: snap(Math.max(a.min, b.min), stepOf(column), Math.ceil),
    max: snap(Math.min(a.max, b.max), stepOf(column), Math.floor),
    minLength: Math.max(a.minLength, b.minLength),
    maxLength: Math.min(a.maxLength, b.maxLength),
    excluded: [...new Set([...a.excluded, ...b.excluded])],
    patterns: [...new Map([...a.patterns, ...b.patterns].map((pattern) => [String(pattern), pattern])).values()],
    letterCase: a.letterCase ?? b.letterCase,
    json: a.json === undefined || a.json === 'any' ? (b.json ?? a.json) : a.json,
    nulls: a.nulls === 'may' ? b.nulls : a.nulls,
    narrowedBy: a.narrowedBy,
  };
  const ofElements = (domain: Domain): Domain =>
    column.array ? { ...domain, minLength: 0, maxLength: Infinity } : domain;
  both.values = (a.values ?? b.values)?.filter((value) => allows(ofElements(a), value) && allows(ofElements(b), value));
  if (both.nulls === 'always') return both;
  if (both.values) return both.values.length > 0 ? both : undefined;
  const possible = both.min <= both.max && both.minLength <= both.maxLength;
  return possible && (both.patterns.length === 0 || patternWithin(both) !== undefined) ? both : undefined;
}

/** A text that is equal for two domains if they have the same limits. */
export function signatureOf(domain: Domain): string {
  const { min, max, minLength, maxLength, values, excluded, patterns, letterCase, json, nulls } = domain;
  return JSON.stringify([
    `${[min, max, minLength, maxLength]}`,
    values,
    excluded,
    patterns.map(String),
    letterCase,
    json,
    nulls,
  ]);
}

/**
 * Returns the values that either domain allows, if they form one list or one unbroken range. Otherwise it returns
 * undefined.
 */
export function union(a: Domain, b: Domain, column: CatalogColumn): Domain | undefined {
  const rest = (domain: Domain): string => signatureOf({ ...domain, min: 0, max: 0, values: undefined });
  if (rest(a) !== rest(b) || !a.values !== !b.values) return undefined;
  const range = { min: Math.min(a.min, b.min), max: Math.max(a.max, b.max) };
  if (a.values && b.values) return { ...a, ...range, values: [...new Set([...a.values, ...b.values])] };
  return Math.max(a.min, b.min) <= Math.min(a.max, b.max) + 1.5 * stepOf(column) ? { ...a, ...range } : undefined;
}

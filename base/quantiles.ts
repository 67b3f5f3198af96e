import { at } from './arrays.js';

/** Picks `count` values at evenly spaced quantiles of a sorted list, between the shares `from` and `to`. */
export function evenQuantilesOf<T>(sorted: ArrayLike<T>, count: number, from = 0, to = 1): T[] {
  return Array.from({ length: count }, (_, place) =>
    at(sorted, Math.round((from + ((to - from) * place) / (count - 1)) * (sorted.length - 1))),
  );
}

/** Cuts a sorted list into at most `count` equal parts, and picks the middle item of each. */
export function evenSampleOf<T>(sorted: T[], count: number): T[] {
  const length = Math.min(count, sorted.length);
  return Array.from({ length }, (_, place) => at(sorted, Math.floor(((place + 0.5) * sorted.length) / length)));
}

/** The inverse of `evenQuantilesOf`: turns a uniform number into a value, by straight lines between the quantiles. */
export function valueAtQuantile(quantiles: number[], uniform: number): number {
  const position = uniform * (quantiles.length - 1);
  const place = Math.min(quantiles.length - 2, Math.floor(position));
  const from = at(quantiles, place);
  return from + (position - place) * (at(quantiles, place + 1) - from);
}

/** Keeps four significant digits, which is enough for a stored share or size. */
export function rounded(value: number): number {
  return Number(value.toPrecision(4));
}

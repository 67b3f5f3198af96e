import { at } from './arrays.js';

/** Picks `count` values at evenly spaced quantiles of a sorted list, between the shares `from` and `to`. */
export function evenQuantilesOf(sorted: ArrayLike<number>, count: number, from = 0, to = 1): number[] {
  return Array.from({ length: count }, (_, place) =>
    at(sorted, Math.round((from + ((to - from) * place) / (count - 1)) * (sorted.length - 1))),
  );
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

import { floatAt, wholeAt } from '../../base/arrays.js';

const CROWDED = 32;

/** The indexes of the keys in rising order, ties in their given order. Keys lie about evenly, so buckets do most of the work. */
export function sortedOrder(keys: Float64Array): Uint32Array {
  let [least, most] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  for (let index = 0; index < keys.length; index++) {
    least = Math.min(least, floatAt(keys, index));
    most = Math.max(most, floatAt(keys, index));
  }
  const scale = (keys.length - 1) / (most - least || 1);
  const bucketOf = (index: number): number => ((floatAt(keys, index) - least) * scale) | 0;
  const starts = new Uint32Array(keys.length + 1);
  for (let index = 0; index < keys.length; index++) (starts[bucketOf(index)] as number)++;
  for (let bucket = 0; bucket < keys.length; bucket++)
    starts[bucket + 1] = wholeAt(starts, bucket + 1) + wholeAt(starts, bucket);
  const order = new Uint32Array(keys.length);
  for (let index = keys.length - 1; index >= 0; index--) order[--(starts[bucketOf(index)] as number)] = index;
  for (let bucket = 0; bucket < keys.length; bucket++)
    sortWithin(order, wholeAt(starts, bucket), wholeAt(starts, bucket + 1), keys);
  return order;
}

function sortWithin(order: Uint32Array, from: number, to: number, keys: Float64Array): void {
  if (to - from > CROWDED)
    return void order.subarray(from, to).sort((a, b) => floatAt(keys, a) - floatAt(keys, b) || a - b);
  for (let next = from + 1; next < to; next++) {
    const index = wholeAt(order, next);
    let place = next;
    for (; place > from && floatAt(keys, wholeAt(order, place - 1)) > floatAt(keys, index); place--)
      order[place] = wholeAt(order, place - 1);
    order[place] = index;
  }
}

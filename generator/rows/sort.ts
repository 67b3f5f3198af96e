import { floatAt, uint32At } from '../../base/arrays.js';

/** A bucket with more keys than this is sorted by the built-in sort, and a smaller one by insertion sort. */
const MAX_INSERTION_SORT = 32;

/**
 * Returns the indexes of the keys in ascending order of key. Equal keys keep their order. It is a bucket sort, which is
 * fast because the keys are spread almost evenly.
 */
export function sortedOrder(keys: Float64Array): Uint32Array {
  let least = Number.POSITIVE_INFINITY;
  let most = Number.NEGATIVE_INFINITY;
  for (let index = 0; index < keys.length; index++) {
    least = Math.min(least, floatAt(keys, index));
    most = Math.max(most, floatAt(keys, index));
  }
  const scale = (keys.length - 1) / (most - least || 1);
  const bucketOf = (index: number): number => ((floatAt(keys, index) - least) * scale) | 0;
  const starts = new Uint32Array(keys.length + 1);
  for (let index = 0; index < keys.length; index++) (starts[bucketOf(index)] as number)++;
  for (let bucket = 0; bucket < keys.length; bucket++)
    starts[bucket + 1] = uint32At(starts, bucket + 1) + uint32At(starts, bucket);
  const order = new Uint32Array(keys.length);
  for (let index = keys.length - 1; index >= 0; index--) order[--(starts[bucketOf(index)] as number)] = index;
  for (let bucket = 0; bucket < keys.length; bucket++)
    sortWithin(order, uint32At(starts, bucket), uint32At(starts, bucket + 1), keys);
  return order;
}

function sortWithin(order: Uint32Array, from: number, to: number, keys: Float64Array): void {
  if (to - from > MAX_INSERTION_SORT)
    return void order.subarray(from, to).sort((a, b) => floatAt(keys, a) - floatAt(keys, b) || a - b);
  for (let next = from + 1; next < to; next++) {
    const index = uint32At(order, next);
    let place = next;
    for (; place > from && floatAt(keys, uint32At(order, place - 1)) > floatAt(keys, index); place--)
      order[place] = uint32At(order, place - 1);
    order[place] = index;
  }
}

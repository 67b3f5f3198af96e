/** Returns the element at an index that the caller knows to be in range. */
export function at<T>(items: ArrayLike<T>, index: number): T {
  return items[index] as T;
}

/**
 * The same as `at`, for hot loops. V8 optimises an element access only while that access sees one type of array, so
 * each type of array has its own function.
 */
export function floatAt(items: Float64Array, index: number): number {
  return items[index] as number;
}

export function uint32At(items: Uint32Array, index: number): number {
  return items[index] as number;
}

/** Counts the elements that are at most `value`, in an array that is sorted in ascending order. */
export function countUpTo(sorted: Float64Array, value: number): number {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (floatAt(sorted, middle) > value) high = middle;
    else low = middle + 1;
  }
  return low;
}

/**
 * Finds by binary search the first index in [from, to) for which `holds` is true, or `to` if there is none. If `holds`
 * is true for an index, it must be true for every later index.
 */
export function firstIndex(from: number, to: number, holds: (index: number) => boolean): number {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (holds(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function sumOf<T>(items: Iterable<T>, amount: (item: T) => number): number {
  let sum = 0;
  for (const item of items) sum += amount(item);
  return sum;
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) entryOf(groups, keyOf(item), () => []).push(item);
  return groups;
}

/** Returns the map's value for a key. If the map has none, a value is created and stored first. */
export function entryOf<K, V>(map: Map<K, V>, key: K, create: () => V): V {
  const found = map.get(key);
  if (found !== undefined) return found;
  const created = create();
  map.set(key, created);
  return created;
}

/** The element at an index that the caller knows to be in range. */
export function at<T>(items: ArrayLike<T>, index: number): T {
  return items[index] as T;
}

/** As `at`, for hot loops: V8 compiles an element access well only while it sees one kind of array. */
export function floatAt(items: Float64Array, index: number): number {
  return items[index] as number;
}

export function wholeAt(items: Uint32Array, index: number): number {
  return items[index] as number;
}

/** The number of elements of a rising array that are at most `value`. */
export function countUpTo(rising: Float64Array, value: number): number {
  let low = 0;
  let high = rising.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (floatAt(rising, middle) > value) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The first index in [from, to) for which `holds` is true, or `to`. Once true, `holds` must stay true. */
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

/** A map's value for a key, which is made if there is none. */
export function entryOf<K, V>(map: Map<K, V>, key: K, make: () => V): V {
  const found = map.get(key);
  if (found !== undefined) return found;
  const made = make();
  map.set(key, made);
  return made;
}

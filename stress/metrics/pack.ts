import { Histogram, type PackedHistogram } from '../../base/histogram.js';

/** A value of type `T` as plain data, which can be sent to another thread. The `of` field only carries the type. */
export type Packed<T> = { packed: unknown; of?: T };

function convert(value: unknown, special: (part: object) => unknown): unknown {
  if (typeof value === 'function') return undefined;
  if (typeof value !== 'object' || value === null || value instanceof Set || ArrayBuffer.isView(value)) return value;
  const within = (part: unknown): unknown => convert(part, special);
  if (Array.isArray(value)) return value.map(within);
  if (value instanceof Map) return new Map([...value].map(([key, part]) => [key, within(part)]));
  return special(value) ?? Object.fromEntries(Object.entries(value).map(([key, part]) => [key, within(part)]));
}

export function pack<T>(value: T): Packed<T> {
  return { packed: convert(value, (part) => (part instanceof Histogram ? part.pack() : undefined)) };
}

/**
 * Only the histograms in the value get their methods back. That is enough to pass the value to the `add` method of its
 * class, but not enough for any other use.
 */
export function unpack<T>({ packed }: Packed<T>): T {
  return convert(packed, (part) =>
    'packedCounts' in part ? Histogram.unpack(part as PackedHistogram) : undefined,
  ) as T;
}

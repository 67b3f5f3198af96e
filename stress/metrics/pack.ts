import { Histogram, type PackedHistogram } from '../../base/histogram.js';

/** A value as data that can be sent to another thread. */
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

/** Only its histograms have their methods again. That is enough to `add` it to one of its kind, and for nothing else. */
export function unpack<T>({ packed }: Packed<T>): T {
  return convert(packed, (part) =>
    'packedCounts' in part ? Histogram.unpack(part as PackedHistogram) : undefined,
  ) as T;
}

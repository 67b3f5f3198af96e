import seedrandom from 'seedrandom';
import { countUpTo } from '../base/arrays.js';

/** A uniform number in (0, 1) for each position and draw. Seekable, so any split of the work gives the same numbers. */
export type Stream = (position: number, draw?: number) => number;

/** The next uniform number in (0, 1). */
export type Random = () => number;

const TWO_TO_32 = 2 ** 32;

// The 32-bit finaliser of MurmurHash3: each input bit flips each output bit about half the time.
function mix(word: number): number {
  const first = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return second ^ (second >>> 16);
}

/** Streams with different names are independent, so adding one changes no other. */
export function streamOf(seed: number, ...names: string[]): Stream {
  const keys = seedrandom(JSON.stringify([seed, ...names]));
  const [positionKey, drawKey] = [keys.int32(), keys.int32()];
  return (position, draw = 0) => {
    const highBits = Math.imul(position / TWO_TO_32, 0x27d4eb2f);
    const word = mix(mix(position ^ positionKey) ^ highBits ^ mix(drawKey + draw));
    return ((word >>> 0) + 0.5) / TWO_TO_32;
  };
}

export function randomOf(seed: number, ...names: string[]): Random {
  const stream = streamOf(seed, ...names);
  let position = 0;
  return () => stream(position++);
}

/** Shuffles in place (Fisher-Yates). */
export function shuffle<T extends { length: number; [index: number]: unknown }>(items: T, random: Random): T {
  for (let last = items.length - 1; last > 0; last--) {
    const other = Math.floor(random() * (last + 1));
    const item = items[last];
    items[last] = items[other];
    items[other] = item;
  }
  return items;
}

/** The numbers from 0 to `count` - 1 in random order. */
export function permutation(count: number, random: Random): Uint32Array {
  return shuffle(
    new Uint32Array(count).map((_, index) => index),
    random,
  );
}

/** Turns a uniform number into an index, with a chance in proportion to that index's weight. */
export function weightedIndex(count: number, weightOf: (index: number) => number): (uniform: number) => number {
  let total = 0;
  const cumulative = new Float64Array(count).map((_, index) => {
    total += weightOf(index);
    return total;
  });
  return (uniform) => Math.min(count - 1, countUpTo(cumulative, uniform * total));
}

/** A standard normal number from two uniform ones (Box-Muller). */
export function standardNormal(first: number, second: number): number {
  return Math.sqrt(-2 * Math.log(first)) * Math.cos(2 * Math.PI * second);
}

/** A rank from 1 to `count`, with a chance in proportion to rank ** -exponent. Exact, by rejection-inversion, with no table. */
export function zipfRank(count: number, exponent: number, stream: Stream): (position: number) => number {
  const power = 1 - exponent;
  const area = (x: number): number => (power === 0 ? Math.log(x) : (x ** power - 1) / power);
  const inverse = (y: number): number => (power === 0 ? Math.exp(y) : (1 + y * power) ** (1 / power));
  const [low, high] = [area(1.5) - 1, area(count + 0.5)];
  return (position) => {
    for (let draw = 0; ; draw++) {
      const y = low + stream(position, draw) * (high - low);
      const x = inverse(y);
      const rank = Math.max(1, Math.min(count, Math.round(x)));
      // The upper half of a rank's width is always accepted, which spares the second test for half the draws.
      if (x >= rank || y >= area(rank + 0.5) - rank ** -exponent) return rank;
    }
  };
}

/** A permutation of the numbers below `count` that takes no memory, and sends neighbours far apart. */
export function scatter(count: number): (index: number) => number {
  const divisor = (a: number, b: number): number => (b === 0 ? a : divisor(b, a % b));
  let stride = Math.max(1, Math.floor(Math.min(count * 0.618, 2 ** 52 / count)));
  while (divisor(count, stride) > 1 && count > 0) stride++;
  return (index) => ((index + 1) * stride) % count;
}

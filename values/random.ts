import seedrandom from 'seedrandom';
import { countUpTo } from '../base/arrays.js';

/**
 * Returns a uniform number in (0, 1) for each pair of a position and a draw. Positions can be read in any order, so any
 * split of the work gives the same numbers.
 */
export type Stream = (position: number, draw?: number) => number;

/** Each call returns the next uniform number in (0, 1). */
export type Random = () => number;

const TWO_TO_32 = 2 ** 32;

// The 32-bit finaliser of MurmurHash3: each input bit flips each output bit about half the time.
function mix(word: number): number {
  const first = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return second ^ (second >>> 16);
}

/**
 * Creates the stream for a seed and a list of names. Streams with different names are independent, so adding a stream
 * changes no other stream. Changing a name changes the numbers.
 */
export function streamOf(seed: number, ...names: string[]): Stream {
  const keys = seedrandom(JSON.stringify([seed, ...names]));
  const positionKey = keys.int32();
  const drawKey = keys.int32();
  return (position, draw = 0) => {
    const highBits = Math.imul(position / TWO_TO_32, 0x27d4eb2f);
    const word = mix(mix(position ^ positionKey) ^ highBits ^ mix(drawKey + draw));
    return ((word >>> 0) + 0.5) / TWO_TO_32;
  };
}

/** Reads the stream for this seed and these names in sequence. */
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

/**
 * Returns a function that turns a uniform number into an index. An index's probability is proportional to its weight.
 */
export function weightedIndex(count: number, weightOf: (index: number) => number): (uniform: number) => number {
  let total = 0;
  const cumulative = new Float64Array(count).map((_, index) => {
    total += weightOf(index);
    return total;
  });
  return (uniform) => Math.min(count - 1, countUpTo(cumulative, uniform * total));
}

/** Turns two uniform numbers into a standard normal number (Box-Muller). */
export function standardNormal(first: number, second: number): number {
  return Math.sqrt(-2 * Math.log(first)) * Math.cos(2 * Math.PI * second);
}

/**
 * Draws ranks from 1 to `count`, with probability proportional to rank ** -exponent. It uses rejection-inversion
 * sampling, which is exact and needs no lookup table.
 */
export function zipfRank(count: number, exponent: number, stream: Stream): (position: number) => number {
  const power = 1 - exponent;
  const area = (x: number): number => (power === 0 ? Math.log(x) : (x ** power - 1) / power);
  const inverse = (y: number): number => (power === 0 ? Math.exp(y) : (1 + y * power) ** (1 / power));
  const low = area(1.5) - 1;
  const high = area(count + 0.5);
  return (position) => {
    for (let draw = 0; ; draw++) {
      const y = low + stream(position, draw) * (high - low);
      const x = inverse(y);
      const rank = Math.max(1, Math.min(count, Math.round(x)));
      // The upper half of a rank's interval is always accepted, so half of the draws skip the slower second test.
      if (x >= rank || y >= area(rank + 0.5) - rank ** -exponent) return rank;
    }
  };
}

/** Returns a permutation of the numbers below `count` that needs no memory, and maps neighbours far apart. */
export function scatter(count: number): (index: number) => number {
  const divisor = (a: number, b: number): number => (b === 0 ? a : divisor(b, a % b));
  let stride = Math.max(1, Math.floor(Math.min(count * 0.618, 2 ** 52 / count)));
  while (divisor(count, stride) > 1 && count > 0) stride++;
  return (index) => ((index + 1) * stride) % count;
}

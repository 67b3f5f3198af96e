import { at, floatAt } from '../../base/arrays.js';
import { type Random, shuffle, weightedIndex } from '../../values/random.js';

/** The number of gaps in a table. It must be a power of two. */
export const TABLE_GAPS = 16_384;
/** Gaps are whole numbers of ticks, so that their sums are exact. A gap of size 0 still takes one tick. */
export const TICKS_PER_UNIT = 100;
/**
 * Up to this size, a gap decides whether two rows share a page, so it is kept as it is. Whatever a gap has beyond that
 * is stretched or shrunk to fill the user's span.
 */
const SHORT_TICKS = 200 * TICKS_PER_UNIT;

/**
 * A fixed, repeating sequence of gaps, which all the users of a band read from places of their own. It holds running
 * sums, so the position of any event takes the same few steps to compute.
 */
export class GapTable {
  private readonly short = new Float64Array(TABLE_GAPS + 1);
  private readonly long = new Float64Array(TABLE_GAPS + 1);
  /** The share of the gaps that end a session. */
  readonly longShare: number;

  /** `shares` are the shares of the gaps of 0, 1, 2 to 3, 4 to 7 and so on units. */
  constructor(shares: number[], random: Random) {
    const sizeAt = weightedIndex(shares.length, (size) => at(shares, size));
    const gaps = Array.from({ length: TABLE_GAPS }, (_, place) => {
      const size = sizeAt((place + 0.5) / TABLE_GAPS);
      return 1 + (size === 0 ? 0 : TICKS_PER_UNIT * Math.floor(2 ** (size - 1 + random())));
    });
    for (const [place, gap] of shuffle(gaps, random).entries()) {
      this.short[place + 1] = floatAt(this.short, place) + Math.min(gap, SHORT_TICKS);
      this.long[place + 1] = floatAt(this.long, place) + Math.max(0, gap - SHORT_TICKS);
    }
    this.longShare = gaps.filter((gap) => gap > SHORT_TICKS).length / TABLE_GAPS;
  }

  shortTicks(from: number, count: number): number {
    return sumOver(this.short, from, count);
  }

  longTicks(from: number, count: number): number {
    return sumOver(this.long, from, count);
  }
}

function sumOver(sums: Float64Array, from: number, count: number): number {
  const to = from + count;
  const rounds = Math.floor(to / TABLE_GAPS);
  return rounds * floatAt(sums, TABLE_GAPS) + floatAt(sums, to & (TABLE_GAPS - 1)) - floatAt(sums, from);
}

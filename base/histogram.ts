import { Float64Histogram } from 'hdr-histogram-js';
import { floatAt } from './arrays.js';

/** Two digits make a histogram an eighth the size, for where there are many of them. */
export type Digits = 2 | 3;

export interface PackedHistogram {
  digits: Digits;
  failed: number;
  maxMs: number;
  /** A time in microseconds, then its count, and so on. */
  packedCounts: Float64Array;
}

/**
 * The latencies of a set of requests, in bounded memory, to 0.1% (or 1% with two digits).
 * Failed requests rank above all others, so failing fast never improves a figure.
 */
export class Histogram {
  failed = 0;
  /** The longest that any request took, failed or not. */
  maxMs = 0;
  private readonly micros: Float64Histogram;

  constructor(private readonly digits: Digits = 3) {
    this.micros = new Float64Histogram(1, 2, digits);
    this.micros.autoResize = true;
  }

  static merged(histograms: Histogram[]): Histogram {
    const sum = new Histogram(histograms[0]?.digits);
    for (const histogram of histograms) sum.add(histogram);
    return sum;
  }

  static unpack({ digits, failed, maxMs, packedCounts }: PackedHistogram): Histogram {
    const histogram = Object.assign(new Histogram(digits), { failed, maxMs });
    for (let index = 0; index < packedCounts.length; index += 2)
      histogram.micros.recordValueWithCount(floatAt(packedCounts, index), floatAt(packedCounts, index + 1));
    return histogram;
  }

  pack(): PackedHistogram {
    const { digits, failed, maxMs, micros } = this;
    const pairs: number[] = [];
    for (let index = 0; index < micros.countsArrayLength; index++) {
      const count = micros.getCountAtIndex(index);
      if (count > 0) pairs.push(micros.valueFromIndex(index), count);
    }
    return { digits, failed, maxMs, packedCounts: Float64Array.from(pairs) };
  }

  get succeeded(): number {
    return this.micros.totalCount;
  }

  get count(): number {
    return this.succeeded + this.failed;
  }

  record(ms: number, failed = false): void {
    if (ms > this.maxMs) this.maxMs = ms;
    if (failed) this.failed++;
    else this.micros.recordValue(Math.max(0, Math.round(ms * 1000)));
  }

  add(other: Histogram): void {
    this.failed += other.failed;
    this.maxMs = Math.max(this.maxMs, other.maxMs);
    if (other.succeeded > 0) this.micros.add(other.micros);
  }

  /** The latency of the request at a rank from 1: zero below the first, and infinite among failures or beyond. */
  atRankMs(rank: number): number {
    if (rank < 1) return 0;
    if (rank > this.succeeded) return Number.POSITIVE_INFINITY;
    return Math.min(this.maxMs, this.micros.getValueAtPercentile((100 * (rank - 0.5)) / this.succeeded) / 1000);
  }

  /** By nearest rank. Infinite where it falls among failures, and NaN without samples. */
  quantileMs(quantile: number): number {
    return this.count === 0 ? Number.NaN : this.atRankMs(Math.max(1, Math.ceil(quantile * this.count - 1e-9)));
  }

  /** The requests that failed or took longer than the limit. */
  breaches(limitMs: number): number {
    let slow = 0;
    if (limitMs < this.maxMs) {
      const firstOver = this.micros.countsArrayIndex(Math.max(0, Math.round(limitMs * 1000))) + 1;
      for (let index = firstOver; index < this.micros.countsArrayLength; index++)
        slow += this.micros.getCountAtIndex(index);
    }
    return slow + this.failed;
  }
}

/** Of times among which nothing failed. */
export function spreadOf(histogram: Histogram): { p50: number; p95: number; max: number } | null {
  return histogram.count === 0
    ? null
    : { p50: histogram.quantileMs(0.5), p95: histogram.quantileMs(0.95), max: histogram.maxMs };
}

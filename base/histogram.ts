import { Float64Histogram } from 'hdr-histogram-js';
import { floatAt } from './arrays.js';

/**
 * The precision in significant digits. Two digits need an eighth of the memory, which matters when there are many
 * histograms.
 */
export type SignificantDigits = 2 | 3;

/** A histogram as plain data, which can be sent to another thread or process. */
export interface PackedHistogram {
  digits: SignificantDigits;
  failed: number;
  maxMs: number;
  /** Pairs in one flat array: a latency in microseconds, followed by the number of requests with that latency. */
  packedCounts: Float64Array;
}

/** The library finds a value's place with logarithms and powers. Shifts give the same place, several times faster. */
class Counts extends Float64Histogram {
  override countsArrayIndex(value: number): number {
    if (value >>> 0 !== value) return super.countsArrayIndex(value);
    const bits = this.subBucketHalfCountMagnitude;
    const bucket = Math.max(0, 31 - Math.clz32(value) - bits);
    return (bucket << bits) + (value >>> bucket);
  }
}

/**
 * Records the latencies of requests in bounded memory, with a precision of 0.1% (or 1% with two digits). Failed
 * requests rank above all successful ones, so a service cannot improve a percentile by failing fast.
 */
export class Histogram {
  failed = 0;
  /** The longest latency of any request, including failed requests. */
  maxMs = 0;
  private readonly micros: Counts;

  constructor(private readonly digits: SignificantDigits = 3) {
    this.micros = new Counts(1, 2, digits);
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

  /**
   * Returns the latency of the request with a given rank, where 1 is the fastest. The result is zero for a rank below
   * 1, and infinite for a rank above the last successful request.
   */
  atRankMs(rank: number): number {
    if (rank < 1) return 0;
    if (rank > this.succeeded) return Number.POSITIVE_INFINITY;
    return Math.min(this.maxMs, this.micros.getValueAtPercentile((100 * (rank - 0.5)) / this.succeeded) / 1000);
  }

  /**
   * Returns a quantile by the nearest-rank method. The result is infinite if that rank is a failed request, and NaN if
   * there are no samples.
   */
  quantileMs(quantile: number): number {
    return this.count === 0 ? Number.NaN : this.atRankMs(Math.max(1, Math.ceil(quantile * this.count - 1e-9)));
  }

  /** Counts the requests that failed or took longer than the limit. */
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

/** Returns the median, p95 and maximum of a histogram that has no failed requests, or null if it is empty. */
export function percentileSummary(histogram: Histogram): { p50: number; p95: number; max: number } | null {
  return histogram.count === 0
    ? null
    : { p50: histogram.quantileMs(0.5), p95: histogram.quantileMs(0.95), max: histogram.maxMs };
}

import { at, countUpTo, sumOf } from '../base/arrays.js';
import { rounded } from '../base/quantiles.js';
import { DAY_MS, parseTime } from '../base/quantities.js';

/** A count of seconds since 1970 stays below this until the year 5138. A larger count has a finer unit. */
const MAX_SECONDS = 1e11;
/** A smaller number would be a time before 1973. It counts something else, such as a spreadsheet's days. */
const MIN_SECONDS = 1e8;
const COMPACT_DATE = /^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)$/;

/**
 * Returns a function that reads times in the form of `example`, as milliseconds or else NaN. The forms are ISO 8601,
 * 20260301, and seconds, milliseconds, microseconds or nanoseconds since 1970.
 */
export function timeReaderFor(example: string): (text: string) => number {
  if (COMPACT_DATE.test(example.trim())) return (text) => parseTime(text.trim().replace(COMPACT_DATE, '$1-$2-$3'));
  if (example.trim() === '' || Number.isNaN(Number(example)))
    return (text) => parseTime(text.replace(/^(\d{4})\/(\d\d)\//, '$1-$2-').replace(/ UTC$/, ''));
  if (Math.abs(Number(example)) < MIN_SECONDS) return () => Number.NaN;
  let unitMs = 1000;
  while (Math.abs(Number(example)) * unitMs >= 1000 * MAX_SECONDS) unitMs /= 1000;
  return (text) => (text.trim() === '' ? Number.NaN : Number(text) * unitMs);
}

/** A time this far outside the middle 98% of the rows, in widths of that range, is a placeholder or a mistake. */
const OUTLIER_WIDTHS = 2;

/** Programs write a missing time as the first day of 1970, or of an earlier year. */
const isRealTime = (timeMs: number): boolean => Number.isFinite(timeMs) && timeMs > 2 * DAY_MS;

/** The times of a table's rows, from an even sample of them. */
export class TimeSample {
  readonly fromMs: number;
  readonly toMs: number;
  /** A date stands for its whole day. */
  private readonly lengthMs: number;

  private constructor(private readonly sorted: Float64Array) {
    this.lengthMs = sorted.every((timeMs) => timeMs % DAY_MS === 0) ? DAY_MS : 1;
    this.fromMs = at(sorted, 0);
    this.toMs = at(sorted, sorted.length - 1) + this.lengthMs;
  }

  /** Returns undefined if the rows have no times, or all have the same time. */
  static of(timesMs: number[]): TimeSample | undefined {
    const sorted = Float64Array.from(timesMs.filter(isRealTime)).sort();
    const low = at(sorted, Math.floor(0.01 * sorted.length));
    const high = at(sorted, Math.ceil(0.99 * sorted.length) - 1);
    const reach = OUTLIER_WIDTHS * (high - low);
    return high > low
      ? new TimeSample(sorted.filter((time) => time >= low - reach && time <= high + reach))
      : undefined;
  }

  /** The share of all rows that are older. Rows with the same time get the middle of their range. */
  positionOf(timeMs: number): number {
    const { sorted } = this;
    return (countUpTo(sorted, timeMs - 0.01) + countUpTo(sorted, timeMs)) / 2 / sorted.length;
  }

  /** Adds each time to its part of the span. A day that lies in several parts is divided among them. */
  count(timesMs: Iterable<number>, parts: number[]): void {
    const partMs = (this.toMs - this.fromMs) / parts.length;
    for (const timeMs of timesMs) {
      const from = (timeMs - this.fromMs) / partMs;
      const to = from + this.lengthMs / partMs;
      for (let part = Math.max(0, Math.floor(from)); part < Math.min(to, parts.length); part++)
        parts[part] = at(parts, part) + (Math.min(to, part + 1) - Math.max(from, part)) / (to - from);
    }
  }

  volume(length: number): number[] {
    const parts = Array<number>(length).fill(0);
    this.count(this.sorted, parts);
    return sharesOf(parts);
  }
}

/** If every count is zero, the shares are equal. */
export function sharesOf(counts: number[]): number[] {
  const total = sumOf(counts, Number);
  return counts.map((count) => rounded(total > 0 ? count / total : 1 / counts.length));
}

import { sumOf } from '../../base/arrays.js';
import { Histogram } from '../../base/histogram.js';

export interface Window {
  /** The requests that were due in this window. */
  histogram: Histogram;
  /** The number of successful requests that ended in this window. */
  finished: number;
  /** The load generator's worst lag on the requests that were due in this window. */
  maxLagMs: number;
}

/** Several consecutive windows, merged into one. */
export type TimeSpan = Window & { fromMs: number; widthMs: number };

/** Where a block lies in the time of its phase. */
export interface BlockPlace {
  fromMs: number;
  durationMs: number;
  /** How much each success counts in the throughput. It is less than 1 if some ended after the block's time. */
  successWeight: number;
}

/**
 * The most windows that a phase can have. A phase of known length has 100 windows, and a phase of unknown length has at
 * least half of this maximum.
 */
const MAX_WINDOWS = 256;
/** A block is appended in this many parts, so that a phase of ten blocks leaves no window empty. */
const BLOCK_SPANS = 50;

function mergedWindow(windows: Window[]): Window {
  const sum: Window = { histogram: new Histogram(2), finished: 0, maxLagMs: 0 };
  for (const { histogram, finished, maxLagMs } of windows) {
    sum.histogram.add(histogram);
    sum.finished += finished;
    sum.maxLagMs = Math.max(sum.maxLagMs, maxLagMs);
  }
  return sum;
}

/** Records a phase over time, in bounded memory. When the windows run out, their width doubles. */
export class Windows {
  widthMs: number;
  private windows: Window[] = [];
  private readonly durationMs: number;
  /** The shortest time that a successful request took, including think time. */
  quickestMs = Number.POSITIVE_INFINITY;
  /** For each successful request that ended after the end of the phase, how much later it ended. */
  private readonly overshoots = new Histogram();

  constructor(durationMs?: number) {
    this.widthMs = durationMs === undefined ? 0.125 : durationMs / 100;
    this.durationMs = durationMs ?? Number.POSITIVE_INFINITY;
  }

  record(atMs: number, latencyMs: number, failed: boolean, lagMs: number, tookMs = latencyMs): void {
    const window = this.at(atMs);
    window.histogram.record(latencyMs, failed);
    if (lagMs > window.maxLagMs) window.maxLagMs = lagMs;
    if (failed) return;
    if (tookMs < this.quickestMs) this.quickestMs = tookMs;
    const endMs = atMs + tookMs;
    if (endMs <= this.durationMs) this.at(endMs).finished++;
    else this.overshoots.record(endMs - this.durationMs);
  }

  /** Counts the requests that were due in a span of time. It assumes that they are spread evenly within each window. */
  dueBetween(fromMs: number, toMs: number): number {
    const overlap = (index: number): number =>
      Math.max(0, Math.min(index + 1, toMs / this.widthMs) - Math.max(index, fromMs / this.widthMs));
    return this.windows.reduce((sum, { histogram }, index) => sum + histogram.count * overlap(index), 0);
  }

  /** Both objects must come from the same phase, so that their window widths differ by a power of two. */
  add(other: Windows): void {
    this.quickestMs = Math.min(this.quickestMs, other.quickestMs);
    this.overshoots.add(other.overshoots);
    while (this.widthMs < other.widthMs) this.widen();
    other.windows.forEach((window, index) => {
      const own = this.at((index + 0.5) * other.widthMs);
      Object.assign(own, mergedWindow([own, window]));
    });
  }

  /** Adds the windows of a block. Its successes are spread evenly over its time. */
  append(other: Windows, { fromMs, durationMs, successWeight }: BlockPlace): void {
    this.quickestMs = Math.min(this.quickestMs, other.quickestMs);
    if (durationMs <= 0) return;
    const finished = successWeight * sumOf(other.windows, ({ histogram }) => histogram.succeeded);
    for (const span of other.spans(durationMs, BLOCK_SPANS)) {
      const widthMs = Math.min(span.widthMs, durationMs - span.fromMs);
      const own = this.at(fromMs + span.fromMs + widthMs / 2);
      Object.assign(own, mergedWindow([own, { ...span, finished: (finished * widthMs) / durationMs }]));
    }
  }

  /** Returns the windows from the start of the phase up to `endMs`. */
  upTo(endMs: number): Window[] {
    this.at(endMs * (1 - 1e-9));
    return this.windows.slice(0, Math.max(1, Math.ceil((endMs / this.widthMs) * (1 - 1e-9))));
  }

  /** Cuts the time up to `endMs` into consecutive spans, which are as equal as the windows allow. */
  spans(endMs: number, count: number): TimeSpan[] {
    const windows = this.upTo(endMs);
    const edge = (span: number): number => Math.round((span * windows.length) / count);
    return Array.from({ length: count }, (_, span) => [edge(span), edge(span + 1)] as const)
      .filter(([from, to]) => from < to)
      .map(([from, to]) => ({
        ...mergedWindow(windows.slice(from, to)),
        fromMs: from * this.widthMs,
        widthMs: (to - from) * this.widthMs,
      }));
  }

  /**
   * Returns spans for measuring a phase's throughput. Even an idle service finishes no request until its shortest
   * latency has passed, and it keeps finishing requests for that long after the phase ends. Those late successes are
   * therefore counted at the start.
   */
  blocks(endMs: number, count: number): TimeSpan[] {
    const late = this.overshoots.count - this.overshoots.breaches(this.quickestMs);
    const lateBefore = (ms: number): number => late * Math.min(1, ms / Math.min(endMs, this.quickestMs) || 0);
    return this.spans(endMs, count).map((span) => ({
      ...span,
      finished: span.finished + lateBefore(span.fromMs + span.widthMs) - lateBefore(span.fromMs),
    }));
  }

  private at(timeMs: number): Window {
    while (timeMs >= MAX_WINDOWS * this.widthMs) this.widen();
    const index = Math.floor(timeMs / this.widthMs);
    while (this.windows.length <= index) this.windows.push(mergedWindow([]));
    return this.windows[index] as Window;
  }

  private widen(): void {
    const narrow = this.windows;
    this.windows = Array.from({ length: Math.ceil(narrow.length / 2) }, (_, pair) =>
      mergedWindow(narrow.slice(2 * pair, 2 * pair + 2)),
    );
    this.widthMs *= 2;
  }
}

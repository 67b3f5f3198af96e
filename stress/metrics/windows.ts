import { Histogram } from '../../base/histogram.js';

export interface Window {
  /** The requests that were due in this window. */
  histogram: Histogram;
  /** The successes that ended in it. */
  finished: number;
  /** The generator's worst lag on those that were due in it. */
  maxLagMs: number;
}

export type Span = Window & { fromMs: number; widthMs: number };

/** A phase of known length has a hundred windows, and one of unknown length between this and half of it. */
const MAX_WINDOWS = 256;

function mergedWindow(windows: Window[]): Window {
  const sum: Window = { histogram: new Histogram(2), finished: 0, maxLagMs: 0 };
  for (const { histogram, finished, maxLagMs } of windows) {
    sum.histogram.add(histogram);
    sum.finished += finished;
    sum.maxLagMs = Math.max(sum.maxLagMs, maxLagMs);
  }
  return sum;
}

/** A phase over time, in bounded memory: when the windows run out, they double in width. */
export class Windows {
  widthMs: number;
  private windows: Window[] = [];
  private readonly durationMs: number;
  /** The least time that a success took, think time included. */
  quickestMs = Number.POSITIVE_INFINITY;
  /** How long after the end of the phase each late success came. */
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

  /** The requests that were due in a span of time, taken to be spread evenly within each window. */
  dueBetween(fromMs: number, toMs: number): number {
    const overlap = (index: number): number =>
      Math.max(0, Math.min(index + 1, toMs / this.widthMs) - Math.max(index, fromMs / this.widthMs));
    return this.windows.reduce((sum, { histogram }, index) => sum + histogram.count * overlap(index), 0);
  }

  /** Both must be of the same phase, so that one's width is a doubling of the other's. */
  add(other: Windows): void {
    this.quickestMs = Math.min(this.quickestMs, other.quickestMs);
    this.overshoots.add(other.overshoots);
    while (this.widthMs < other.widthMs) this.widen();
    other.windows.forEach((window, index) => {
      const own = this.at((index + 0.5) * other.widthMs);
      Object.assign(own, mergedWindow([own, window]));
    });
  }

  /** The windows from the start up to a moment. */
  upTo(endMs: number): Window[] {
    this.at(endMs * (1 - 1e-9));
    return this.windows.slice(0, Math.max(1, Math.ceil((endMs / this.widthMs) * (1 - 1e-9))));
  }

  /** That time cut into consecutive spans, as equal as the windows allow. */
  spans(endMs: number, count: number): Span[] {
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
   * Spans for a phase's throughput. Even an idle service finishes nothing for its least latency at the start, and
   * goes on that long after the end, so those late successes fill the start.
   */
  blocks(endMs: number, count: number): Span[] {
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

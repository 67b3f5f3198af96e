import type { MeasuredTime } from '../../stream-sample.js';

/** Records when the chunks of content in one stream arrived. Times are measured from the start of the request. */
export class ChunkTimes {
  chunks = 0;
  first: MeasuredTime | undefined;
  last: MeasuredTime | undefined;
  /** The longest wait after the first chunk. */
  gap: MeasuredTime | undefined;

  content(at: MeasuredTime): void {
    this.waited(at);
    this.chunks++;
    this.first ??= at;
    this.last = at;
  }

  /** Records the wait from the last chunk until the given time. */
  waited({ ms, lagMs }: MeasuredTime): void {
    if (!this.last) return;
    const gapMs = ms - this.last.ms;
    if (gapMs >= (this.gap?.ms ?? 0)) this.gap = { ms: gapMs, lagMs: Math.min(lagMs, gapMs) };
  }

  /** Returns the time from the first chunk to the last, divided by the tokens that arrived in that time. */
  perToken(tokens: number): MeasuredTime | undefined {
    const { first, last } = this;
    if (!first || !last || first === last || tokens < 1) return undefined;
    return { ms: (last.ms - first.ms) / tokens, lagMs: Math.min(last.lagMs, last.ms - first.ms) / tokens };
  }
}

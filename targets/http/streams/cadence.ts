import type { Timed } from '../../stream-sample.js';

/** When the content of one stream came, from the start of its request. */
export class Cadence {
  chunks = 0;
  first: Timed | undefined;
  last: Timed | undefined;
  /** The longest wait after the first content. */
  gap: Timed | undefined;

  content(at: Timed): void {
    this.waited(at);
    this.chunks++;
    this.first ??= at;
    this.last = at;
  }

  waited({ ms, lagMs }: Timed): void {
    if (!this.last) return;
    const gapMs = ms - this.last.ms;
    if (gapMs >= (this.gap?.ms ?? 0)) this.gap = { ms: gapMs, lagMs: Math.min(lagMs, gapMs) };
  }

  /** The time from the first content to the last, for each of the tokens that came in it. */
  perToken(tokens: number): Timed | undefined {
    const { first, last } = this;
    if (!first || !last || first === last || tokens < 1) return undefined;
    return { ms: (last.ms - first.ms) / tokens, lagMs: Math.min(last.lagMs, last.ms - first.ms) / tokens };
  }
}

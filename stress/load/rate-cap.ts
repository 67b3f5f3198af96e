import type { Clock } from './clock.js';

/** Spaces the requests that are sent one at a time, so that they never exceed the highest rate that the user allows. */
export class RateCap {
  private nextAt = Number.NEGATIVE_INFINITY;

  constructor(
    readonly rate: number,
    private readonly clock: Clock,
  ) {}

  /** Resolves when the next request may be sent. */
  async wait(): Promise<void> {
    const leftMs = this.nextAt - this.clock.now();
    if (leftMs > 0) await this.clock.sleep(leftMs);
    this.nextAt = Math.max(this.nextAt, this.clock.now()) + 1000 / this.rate;
  }
}

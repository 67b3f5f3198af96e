import { setImmediate } from 'node:timers/promises';

/** Every time is a multiple of this. It is a power of two, so sums and differences of times have no rounding error. */
const RESOLUTION_MS = 1 / 1024;

/**
 * A `Clock` that jumps straight to its next timer, so that a run takes no real waiting and is the same every time.
 * It lets all promises settle before each jump. It does not wait for real sockets, files or threads.
 */
export class VirtualClock {
  #nowMs = 0;
  #blockedMs = 0;
  /** The pending sleeps, sorted so that the last item is the next to wake. */
  #sleeps = [];
  #intervals = new Set();
  #isRunning = false;

  now() {
    return this.#nowMs;
  }

  sleep(ms) {
    const atMs = this.#nowMs + Math.ceil(ms / RESOLUTION_MS) * RESOLUTION_MS;
    return new Promise((wake) => {
      this.#sleeps.splice(this.#sleeps.findLastIndex((sleep) => sleep.atMs > atMs) + 1, 0, { atMs, wake });
      if (!this.#isRunning) void this.#run();
    });
  }

  yieldToEventLoop() {
    return this.sleep(0);
  }

  every(ms, tick) {
    const interval = { atMs: this.#nowMs + ms, ms, tick };
    this.#intervals.add(interval);
    return () => void this.#intervals.delete(interval);
  }

  measureUsage() {
    const startedAt = this.#nowMs;
    const blockedAtStart = this.#blockedMs;
    return () => {
      const share = (this.#blockedMs - blockedAtStart) / (this.#nowMs - startedAt) || 0;
      return { cpuShare: share, loopShare: share };
    };
  }

  /** Acts like a blocked event loop: time passes, and every timer that was due in it fires late. */
  block(ms) {
    this.#nowMs += ms;
    this.#blockedMs += ms;
  }

  async #run() {
    this.#isRunning = true;
    await setImmediate();
    while (this.#sleeps.length > 0) {
      const { atMs, wake } = this.#sleeps.pop();
      this.#advanceTo(Math.max(this.#nowMs, atMs));
      wake();
      await setImmediate();
    }
    this.#isRunning = false;
  }

  #advanceTo(endMs) {
    for (let next = this.#nextInterval(); next?.atMs <= endMs; next = this.#nextInterval()) {
      this.#nowMs = Math.max(this.#nowMs, next.atMs);
      next.atMs = this.#nowMs + next.ms;
      next.tick();
    }
    this.#nowMs = endMs;
  }

  #nextInterval() {
    let next;
    for (const interval of this.#intervals) if (!next || interval.atMs < next.atMs) next = interval;
    return next;
  }
}

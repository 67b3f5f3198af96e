import type { Clock, GeneratorUsage } from './clock.js';

const TICK_MS = 1;

/** What the load generator's own process was doing during a phase. */
export interface GeneratorHealth extends GeneratorUsage {
  /** When the phase started, on the session's clock. */
  startedAt: number;
  /** How many threads sent the load. It is absent if the caller's thread sent it. */
  threads?: number;
  loopDelayMaxMs: number;
}

/** Measures the delays of this thread's event loop, so that they are not mistaken for the target's latency. */
export class EventLoopMonitor {
  private readonly startedAt: number;
  private readonly usage: () => GeneratorUsage;
  private readonly stopTicking: () => void;
  private lastTickAt: number;
  private lastDelayMs = 0;
  private maxDelayMs = 0;

  constructor(private readonly clock: Clock) {
    this.startedAt = clock.now();
    this.lastTickAt = this.startedAt;
    this.usage = clock.measureUsage();
    this.stopTicking = clock.every(TICK_MS, () => this.tick());
  }

  /**
   * The longest time for which a response that is read now can have waited in its socket. The delay of the previous
   * iteration of the event loop counts too, because each iteration runs timers before it reads sockets.
   */
  delayMs(now: number): number {
    return this.lastDelayMs + Math.max(0, now - this.lastTickAt - TICK_MS);
  }

  stop(): GeneratorHealth {
    this.stopTicking();
    const lastDelayMs = this.clock.now() - this.lastTickAt - TICK_MS;
    return { startedAt: this.startedAt, ...this.usage(), loopDelayMaxMs: Math.max(this.maxDelayMs, lastDelayMs) };
  }

  private tick(): void {
    const now = this.clock.now();
    this.lastDelayMs = Math.max(0, now - this.lastTickAt - TICK_MS);
    this.maxDelayMs = Math.max(this.maxDelayMs, this.lastDelayMs);
    this.lastTickAt = now;
  }
}

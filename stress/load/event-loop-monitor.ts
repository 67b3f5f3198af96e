const TICK_MS = 1;

/** What the generator's own process was doing during a phase. */
export interface GeneratorHealth {
  /** On the clock of `performance.now()`. */
  startedAt: number;
  /** Absent for one. */
  threads?: number;
  /** CPU time over wall time; 1 is one core. */
  cpuShare: number;
  /** The share of time in which the event loop was not waiting. */
  loopShare: number;
  loopDelayMaxMs: number;
}

/** Watches this thread's event loop, so that delays of our own are not taken for the target's. */
export class EventLoopMonitor {
  private readonly startedAt = performance.now();
  private readonly cpuAtStart = process.cpuUsage();
  private readonly loopAtStart = performance.eventLoopUtilization();
  private lastTickAt = this.startedAt;
  private lastDelayMs = 0;
  private maxDelayMs = 0;
  private readonly timer = setInterval(() => {
    const now = performance.now();
    this.lastDelayMs = Math.max(0, now - this.lastTickAt - TICK_MS);
    this.maxDelayMs = Math.max(this.maxDelayMs, this.lastDelayMs);
    this.lastTickAt = now;
  }, TICK_MS);

  /**
   * The longest that a reply read now can have lain unread. The turn of the loop before this one counts
   * too, because timers run before sockets are read.
   */
  delayMs(now: number): number {
    return this.lastDelayMs + Math.max(0, now - this.lastTickAt - TICK_MS);
  }

  stop(): GeneratorHealth {
    clearInterval(this.timer);
    const now = performance.now();
    const { user, system } = process.cpuUsage(this.cpuAtStart);
    return {
      startedAt: this.startedAt,
      cpuShare: (user + system) / 1000 / (now - this.startedAt),
      loopShare: performance.eventLoopUtilization(this.loopAtStart).utilization,
      loopDelayMaxMs: Math.max(this.maxDelayMs, now - this.lastTickAt - TICK_MS),
    };
  }
}

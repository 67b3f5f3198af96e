import { setImmediate, setTimeout } from 'node:timers/promises';

/** How busy the load generator was during some period. */
export interface GeneratorUsage {
  /** The process's CPU time divided by the wall time. A value of 1 is one whole core. */
  cpuShare: number;
  /** The share of the time in which this thread's event loop was working and not waiting. */
  loopShare: number;
}

/** The load loop reads the time and waits only through a clock, so that tests can run it in virtual time. */
export interface Clock {
  /** The time in milliseconds, on the scale of `performance.now()`. */
  now(): number;
  sleep(ms: number): Promise<void>;
  /** Resolves after the event loop has read the responses that have already arrived. */
  yieldToEventLoop(): Promise<void>;
  /** Calls `tick` every `ms` milliseconds, until the returned function is called. */
  every(ms: number, tick: () => void): () => void;
  /** Starts measuring. The returned function gives the usage from this call until its own. */
  measureUsage(): () => GeneratorUsage;
}

export const realClock: Clock = {
  now: () => performance.now(),
  sleep: (ms) => setTimeout(ms),
  yieldToEventLoop: () => setImmediate(),
  every(ms, tick) {
    const timer = setInterval(tick, ms);
    return () => clearInterval(timer);
  },
  measureUsage() {
    const startedAt = performance.now();
    const cpuAtStart = process.cpuUsage();
    const loopAtStart = performance.eventLoopUtilization();
    return () => {
      const { user, system } = process.cpuUsage(cpuAtStart);
      return {
        cpuShare: (user + system) / 1000 / (performance.now() - startedAt),
        loopShare: performance.eventLoopUtilization(loopAtStart).utilization,
      };
    };
  },
};

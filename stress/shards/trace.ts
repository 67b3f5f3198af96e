import { at } from '../../base/arrays.js';
import { type Shard, SharedCounters, shareOf } from '../load/shared-counters.js';

// Shard workers that share no memory cannot see each other's responses. Each worker therefore keeps a trace of its
// state over time, and the coordinator finds the longest stall in all the traces together.

const STEP_MS = 5;
// The states that a shard worker can have in one step of time. The state of several workers is the highest of theirs.
const IDLE = 0;
const LAGGING = 1;
const WAITING = 2;
const RESPONDED = 3;

/** Takes the place of the shared counters on a shard worker that shares no memory with the others. */
export class TracingCounters extends SharedCounters {
  private states = new Uint8Array(1024);
  private steps = 0;
  private claimed = 0;

  /** The requests of a phase go to its `slots` in rotation, and the slots go to the shard workers in rotation. */
  constructor(
    private readonly shard: Pick<Shard, 'index' | 'count'>,
    private readonly slots: number,
  ) {
    super();
  }

  override claim(): number {
    const ownSlots = shareOf(this.slots, this.shard);
    const claimed = this.claimed++;
    return Math.floor(claimed / ownSlots) * this.slots + this.shard.index + (claimed % ownSlots) * this.shard.count;
  }

  override markResponse(nowMs: number): void {
    super.markResponse(nowMs);
    this.mark(nowMs, nowMs, RESPONDED);
  }

  /** Adds the silence to the trace and returns 0, because only all the traces together show whether it was a stall. */
  override silenceMs(nowMs: number, lagMs: number): number {
    const silenceMs = super.silenceMs(nowMs, lagMs);
    if (silenceMs > lagMs) this.mark(nowMs - silenceMs, nowMs - lagMs, WAITING);
    if (silenceMs > 0) this.mark(nowMs - Math.min(lagMs, silenceMs), nowMs, LAGGING);
    return 0;
  }

  trace(): Uint8Array {
    return this.states.slice(0, this.steps);
  }

  private mark(fromMs: number, toMs: number, state: number): void {
    const from = Math.max(0, Math.floor(fromMs / STEP_MS));
    const to = Math.floor(toMs / STEP_MS) + 1;
    if (to > this.states.length) {
      const longer = new Uint8Array(2 * to);
      longer.set(this.states);
      this.states = longer;
    }
    this.steps = Math.max(this.steps, to);
    for (let step = from; step < to; step++) if (at(this.states, step) < state) this.states[step] = state;
  }
}

/**
 * Finds the longest time in which some shard worker was waiting and none received a response. It is accurate to two
 * steps. `withoutLagMs` is the same figure without the workers' own lag.
 */
export function stallIn(traces: Uint8Array[]): { stallMs: number; withoutLagMs: number } {
  const steps = Math.max(0, ...traces.map(({ length }) => length));
  let silent = 0;
  let waiting = 0;
  let longestSilent = 0;
  let longestWaiting = 0;
  for (let step = 0; step < steps; step++) {
    const state = traces.reduce((highest, trace) => Math.max(highest, trace[step] ?? IDLE), IDLE);
    if (state === IDLE || state === RESPONDED) {
      silent = 0;
      waiting = 0;
    } else longestSilent = Math.max(longestSilent, ++silent);
    if (state === WAITING) longestWaiting = Math.max(longestWaiting, ++waiting);
  }
  return { stallMs: longestSilent * STEP_MS, withoutLagMs: longestWaiting * STEP_MS };
}

import { at } from '../../base/arrays.js';
import { type Shard, SharedCounters, shareOf } from '../load/shared-counters.js';

// Hands that share no memory cannot see each other's replies. Each keeps a trace, and the stall is found in all together.

const STEP_MS = 5;
/** What a hand did in a step. Of several hands' states, the highest is that of them all. */
const [IDLE, LAGGING, WAITING, HEARD] = [0, 1, 2, 3];

export class TracingCounters extends SharedCounters {
  private states = new Uint8Array(1024);
  private steps = 0;
  private claimed = 0;

  /** The requests of a phase are dealt to its `slots` in turn, and the slots to the hands. */
  constructor(
    private readonly shard: Pick<Shard, 'index' | 'count'>,
    private readonly slots: number,
  ) {
    super();
  }

  override claim(): number {
    const [own, claimed] = [shareOf(this.slots, this.shard), this.claimed++];
    return Math.floor(claimed / own) * this.slots + this.shard.index + (claimed % own) * this.shard.count;
  }

  override heard(nowMs: number): void {
    super.heard(nowMs);
    this.mark(nowMs, nowMs, HEARD);
  }

  /** Always none: whether this one was a stall depends on the others. */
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
    const [from, to] = [Math.max(0, Math.floor(fromMs / STEP_MS)), Math.floor(toMs / STEP_MS) + 1];
    if (to > this.states.length) {
      const longer = new Uint8Array(2 * to);
      longer.set(this.states);
      this.states = longer;
    }
    this.steps = Math.max(this.steps, to);
    for (let step = from; step < to; step++) if (at(this.states, step) < state) this.states[step] = state;
  }
}

/** The longest time in which some waited and none heard, to within two steps; and the same without the hands' own lag. */
export function stallIn(traces: Uint8Array[]): { stallMs: number; withoutLagMs: number } {
  const steps = Math.max(0, ...traces.map(({ length }) => length));
  let [silent, waiting, mostSilent, mostWaiting] = [0, 0, 0, 0];
  for (let step = 0; step < steps; step++) {
    const state = traces.reduce((highest, trace) => Math.max(highest, trace[step] ?? IDLE), IDLE);
    if (state === IDLE || state === HEARD) [silent, waiting] = [0, 0];
    else mostSilent = Math.max(mostSilent, ++silent);
    if (state === WAITING) mostWaiting = Math.max(mostWaiting, ++waiting);
  }
  return { stallMs: mostSilent * STEP_MS, withoutLagMs: mostWaiting * STEP_MS };
}

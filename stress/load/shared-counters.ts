const [WAITING, SENT] = [0, 1];

/** What all the threads of a phase must see alike. A silence on one of them is no stall while another hears replies. */
export class SharedCounters {
  private readonly counts: Int32Array;
  private readonly silentSinceMs: Float64Array;

  constructor(readonly memory = new SharedArrayBuffer(16)) {
    this.counts = new Int32Array(memory, 0, 2);
    this.silentSinceMs = new Float64Array(memory, 8, 1);
  }

  /** Takes the next request's number. */
  claim(): number {
    return Atomics.add(this.counts, SENT, 1);
  }

  /** A request waits for the service. A journey does so only during its own. */
  startWaiting(nowMs: number): void {
    if (Atomics.load(this.counts, WAITING) === 0) this.silentSinceMs[0] = nowMs;
    Atomics.add(this.counts, WAITING, 1);
  }

  stopWaiting(): void {
    Atomics.sub(this.counts, WAITING, 1);
  }

  heard(nowMs: number): void {
    this.silentSinceMs[0] = nowMs;
  }

  /** For how long some have waited with no reply, the generator's lag included. */
  silenceMs(nowMs: number, _lagMs: number): number {
    return Atomics.load(this.counts, WAITING) > 0 ? nowMs - (this.silentSinceMs[0] ?? nowMs) : 0;
  }
}

/** One hand's part of a phase. */
export interface Shard {
  index: number;
  count: number;
  /** When the phase starts, on this thread's clock of `performance.now()`. */
  startAt: number;
  board: SharedCounters;
}

/** The shard's part of a whole number. The parts add up to it. */
export function shareOf(total: number, { index, count }: Pick<Shard, 'index' | 'count'>): number {
  return Math.ceil((total - index) / count);
}

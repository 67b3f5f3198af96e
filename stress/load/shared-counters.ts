// Indexes into the counts.
const WAITING = 0;
const SENT = 1;

/**
 * The state that all the threads of a phase share. It numbers their requests and measures stalls. A silence on one
 * thread is not a stall while another thread receives responses.
 */
export class SharedCounters {
  private readonly counts: Int32Array;
  private readonly silentSinceMs: Float64Array;

  constructor(readonly memory = new SharedArrayBuffer(16)) {
    this.counts = new Int32Array(memory, 0, 2);
    this.silentSinceMs = new Float64Array(memory, 8, 1);
  }

  /** Returns the number of the next request. No two callers get the same number. */
  claim(): number {
    return Atomics.add(this.counts, SENT, 1);
  }

  /**
   * Counts one more request as waiting for the service. A journey waits only during its requests, not during think
   * time.
   */
  startWaiting(nowMs: number): void {
    if (Atomics.load(this.counts, WAITING) === 0) this.silentSinceMs[0] = nowMs;
    Atomics.add(this.counts, WAITING, 1);
  }

  stopWaiting(): void {
    Atomics.sub(this.counts, WAITING, 1);
  }

  markResponse(nowMs: number): void {
    this.silentSinceMs[0] = nowMs;
  }

  /** For how long requests have been waiting without any response. The time includes the load generator's lag. */
  silenceMs(nowMs: number, _lagMs: number): number {
    return Atomics.load(this.counts, WAITING) > 0 ? nowMs - (this.silentSinceMs[0] ?? nowMs) : 0;
  }
}

/** The part of a phase that one shard worker sends. */
export interface Shard {
  index: number;
  count: number;
  /** When the phase starts, on the clock of this thread's session. */
  startAt: number;
  counters: SharedCounters;
}

/** Returns the shard's part of a whole number. The parts of all the shards add up to `total`. */
export function shareOf(total: number, { index, count }: Pick<Shard, 'index' | 'count'>): number {
  return Math.ceil((total - index) / count);
}

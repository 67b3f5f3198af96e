/** The limit keeps the load generator's memory bounded, even if a target uses a new name in every response. */
const MAX_NAMES = 16;

/** Averages the Server-Timing durations over the responses that had any. */
export class Timings {
  private replies = 0;
  private readonly sumsMs = new Map<string, number>();

  record(timingMs: Record<string, number> | undefined, replies = 1): void {
    if (!timingMs) return;
    this.replies += replies;
    for (const name in timingMs) {
      const sum = this.sumsMs.get(name);
      if (sum !== undefined || this.sumsMs.size < MAX_NAMES) this.sumsMs.set(name, (sum ?? 0) + (timingMs[name] ?? 0));
    }
  }

  add(other: Timings): void {
    this.record(Object.fromEntries(other.sumsMs), other.replies);
  }

  meansMs(): Record<string, number> | undefined {
    if (this.sumsMs.size === 0) return undefined;
    return Object.fromEntries([...this.sumsMs].map(([name, sum]) => [name, sum / this.replies]));
  }
}

/** Limits how many tasks run at once. The others wait, and start in the order in which they arrived. */
export class Semaphore {
  private readonly waiting = new Set<() => void>();

  constructor(private free: number) {}

  /**
   * Calls `start` when a slot is free. The returned function releases the slot, or removes the task from the queue if
   * it has not started.
   */
  acquire(start: () => void): () => void {
    this.waiting.add(start);
    this.admit();
    return () => {
      if (!this.waiting.delete(start)) this.free++;
      this.admit();
    };
  }

  private admit(): void {
    for (const start of this.waiting) {
      if (this.free === 0) return;
      this.free--;
      this.waiting.delete(start);
      start();
    }
  }
}

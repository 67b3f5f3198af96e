interface PooledConnection {
  isAlive(): boolean;
  close(): Promise<void>;
}

/**
 * A pool with a fixed number of slots, which callers get in the order in which they ask. A dead connection is replaced
 * by the next caller that gets its slot.
 */
export class ConnectionPool<C extends PooledConnection> {
  private readonly free: (C | undefined)[] = [];
  private readonly waiting: ((slot: C | undefined) => void)[] = [];
  private readonly open = new Set<C>();
  private closed = false;

  constructor(private readonly connect: () => Promise<C>) {}

  /** Opens all connections in advance, so that the time to connect is not added to the first requests. */
  async fill(size: number): Promise<void> {
    const attempts = await Promise.allSettled(
      Array.from({ length: size }, async () => this.free.push(await this.renew())),
    );
    const refused = attempts.find((attempt) => attempt.status === 'rejected');
    if (refused) throw refused.reason;
  }

  use<T>(work: (connection: C) => Promise<T>): Promise<T> {
    return this.hold(work, 'push');
  }

  /** Resolves once the next `use` would find a live connection, or once an attempt to connect has failed. */
  async ready(): Promise<void> {
    await this.hold(async () => {}, 'unshift').catch(() => {});
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.open].map((connection) => connection.close()));
  }

  private async hold<T>(work: (connection: C) => Promise<T>, putBack: 'push' | 'unshift'): Promise<T> {
    let slot =
      this.free.length > 0
        ? this.free.shift()
        : await new Promise<C | undefined>((resolve) => this.waiting.push(resolve));
    try {
      if (!slot?.isAlive()) slot = await this.renew(slot);
      return await work(slot);
    } finally {
      const next = this.waiting.shift();
      if (next) next(slot);
      else this.free[putBack](slot);
    }
  }

  private async renew(dead?: C): Promise<C> {
    if (dead) this.open.delete(dead);
    const connection = this.closed ? undefined : await this.connect();
    if (connection && !this.closed) {
      this.open.add(connection);
      return connection;
    }
    await connection?.close();
    throw new Error('The pool is closed.');
  }
}

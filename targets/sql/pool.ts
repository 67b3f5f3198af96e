interface Connection {
  isAlive(): boolean;
  close(): Promise<void>;
}

/** A fixed number of places, taken in turn. A connection that has died is replaced by the next to take its place. */
export class ConnectionPool<C extends Connection> {
  private readonly free: (C | undefined)[] = [];
  private readonly waiting: ((place: C | undefined) => void)[] = [];
  private readonly open = new Set<C>();
  private closed = false;

  constructor(private readonly connect: () => Promise<C>) {}

  /** Connecting takes a moment, which must not be charged to the first requests. */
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

  /** Resolves once the next `use` would find a live connection, or when none can be had. */
  async ready(): Promise<void> {
    await this.hold(async () => {}, 'unshift').catch(() => {});
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.open].map((connection) => connection.close()));
  }

  private async hold<T>(work: (connection: C) => Promise<T>, putBack: 'push' | 'unshift'): Promise<T> {
    let place =
      this.free.length > 0
        ? this.free.shift()
        : await new Promise<C | undefined>((resolve) => this.waiting.push(resolve));
    try {
      if (!place?.isAlive()) place = await this.renew(place);
      return await work(place);
    } finally {
      const next = this.waiting.shift();
      if (next) next(place);
      else this.free[putBack](place);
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

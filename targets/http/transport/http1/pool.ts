import type { Http1Connection, ResponseKind } from './connection.js';

/** A server's timeout for idle connections is assumed to be at least this long. */
const MIN_IDLE_MS = 20;

/** The idle connections to one host, and what has been learned about when that host closes them. */
export class HostPool {
  private readonly idle: Http1Connection[] = [];
  /** The longest idle time after which a connection still served a request. */
  private survivedMs = 0;
  /** Whether a connection can be used again after each kind of response. It is absent until a request has tried. */
  private readonly reusableAfter = new Map<ResponseKind, boolean>();
  private maxIdleMs = Number.POSITIVE_INFINITY;

  take(): Http1Connection | undefined {
    for (let found = this.idle.pop(); found; found = this.idle.pop()) {
      const isReusable = found.lastResponse === undefined || this.reusableAfter.get(found.lastResponse) !== false;
      const idleMs = performance.now() - (found.idleSince ?? 0);
      if (isReusable && !found.isClosed && idleMs < Math.min(this.maxIdleMs, found.keepAliveMs)) return found;
      found.close();
    }
    return undefined;
  }

  release(connection: Http1Connection): void {
    connection.idleSince = performance.now();
    if (connection.keepAliveMs > 0 && !connection.isClosed) this.idle.push(connection);
    else connection.close();
  }

  /** Notes that a connection served a request after it had been idle. */
  survived(idleMs: number, after: ResponseKind | undefined): void {
    this.survivedMs = Math.max(this.survivedMs, idleMs);
    if (after) this.reusableAfter.set(after, true);
  }

  /**
   * Decides whether a connection that ended without a response was closed for being idle. If so, connections are from
   * then on kept idle for at most half as long. So a service that drops requests at random is excused only a few times.
   *
   * Some servers close a connection as soon as a response has ended, without saying so. That is believed only if no
   * connection has ever served another request after such a response. Such connections are then not used again.
   */
  closedAsIdle(idleMs: number, after: ResponseKind | undefined): boolean {
    if (after === undefined) return false;
    if (idleMs < MIN_IDLE_MS && !this.reusableAfter.get(after)) {
      this.reusableAfter.set(after, false);
      return true;
    }
    if (idleMs < Math.max(MIN_IDLE_MS, 0.9 * this.survivedMs)) return false;
    this.maxIdleMs = Math.min(this.maxIdleMs, idleMs / 2);
    return true;
  }
}

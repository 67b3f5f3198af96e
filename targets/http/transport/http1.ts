import { Client, type Dispatcher } from 'undici';
import { entryOf } from '../../../base/arrays.js';
import { IDLE_CLOSED, isRepeatable } from './client-errors.js';
import { type Connector, placeOf } from './connector.js';
import { CLOSED, kindOf, RESET } from './errors.js';
import type { HttpRequest, Listener, PendingRequest, ReplyHeaders, Transport } from './transport.js';

/** No server gives up an idle connection sooner than this. */
const MIN_IDLE_MS = 20;
/** A close that crossed a request arrives within a round trip of it. This much is added for a busy machine. */
const CROSSING_MS = 100;

interface Connection {
  client: Client;
  /** When its socket last finished a reply. Absent while that socket is new. */
  idleSince?: number;
  roundTripMs: number;
}

/** The connections to one host. undici's Pool frees one only a turn after its reply, so at fixed concurrency it opens twice as many. */
class Host {
  readonly idle: Connection[] = [];
  /** The longest that a connection has been idle and then served. */
  survivedMs = 0;
  private maxIdleMs = Number.POSITIVE_INFINITY;

  constructor(
    readonly connector: Connector,
    readonly keepAlive: boolean,
  ) {}

  take(wire: HttpRequest): Connection {
    for (let found = this.idle.pop(); found; found = this.idle.pop()) {
      if (performance.now() - (found.idleSince ?? 0) < this.maxIdleMs) return found;
      void found.client.destroy();
    }
    return this.open(wire);
  }

  /**
   * Whether a connection that ended without a word was closed for being idle. Each time halves how long one may stay
   * idle, so a service that drops requests at random is excused a few times at most.
   */
  closedAsIdle(idleMs: number): boolean {
    if (idleMs < Math.max(MIN_IDLE_MS, 0.9 * this.survivedMs)) return false;
    this.maxIdleMs = Math.min(this.maxIdleMs, idleMs / 2);
    return true;
  }

  open(wire: HttpRequest): Connection {
    const client = new Client(wire.origin, {
      // undici's own timeouts restart with every chunk, so a dripping body would never trip them.
      headersTimeout: 0,
      bodyTimeout: 0,
      // By default it gives up a connection after 4 s, or 2 s before the server says that it will.
      keepAliveTimeout: 60_000,
      keepAliveTimeoutThreshold: 500,
      connect: (_, callback) => {
        const askedAt = performance.now();
        this.connector.open(wire, ['http/1.1'], (error, socket) => {
          if (error) return callback(error, null);
          connection.idleSince = undefined;
          connection.roundTripMs = performance.now() - askedAt;
          callback(null, socket);
          // undici does not say which version a reply had. Its reads of the socket show here too.
          socket.once('data', (chunk: Buffer) => {
            const version = /^HTTP\/(\d\.\d)/.exec(chunk.toString('latin1', 0, 8))?.[1];
            if (version) this.connector.settings.log.spoken.add(version);
          });
        });
      },
    });
    const connection: Connection = { client, idleSince: undefined, roundTripMs: 0 };
    return connection;
  }
}

class Handler implements Dispatcher.DispatchHandler, PendingRequest {
  private sentAt = 0;
  /** For how long the connection had been idle. Zero once the server has shown that it got the request. */
  private idleMs = 0;

  constructor(
    private readonly host: Host,
    private connection: Connection,
    private readonly wire: HttpRequest,
    private listener: Listener | undefined,
  ) {
    this.dispatch();
  }

  onRequestStart(): void {
    this.sentAt = performance.now();
    this.idleMs = this.sentAt - (this.connection.idleSince ?? this.sentAt);
    this.listener?.onSent();
  }

  onResponseStart(_: Dispatcher.DispatchController, status: number, headers: ReplyHeaders): void {
    this.host.survivedMs = Math.max(this.host.survivedMs, this.idleMs);
    this.idleMs = 0;
    if (status >= 200) this.listener?.onHeaders(status, headers);
  }

  onResponseData(_: Dispatcher.DispatchController, chunk: Buffer): void {
    this.listener?.onData(chunk);
  }

  onResponseEnd(): void {
    const { listener, connection } = this;
    if (!listener) return;
    this.listener = undefined;
    connection.idleSince = performance.now();
    this.host.idle.push(connection);
    listener.onEnd();
  }

  onResponseError(_: Dispatcher.DispatchController, error: Error): void {
    const kind = kindOf(error);
    const crossed =
      (kind === CLOSED || kind === RESET) &&
      performance.now() - this.sentAt < this.connection.roundTripMs + CROSSING_MS &&
      this.host.closedAsIdle(this.idleMs);
    // undici may fail a request from within `dispatch`, or while it is in the middle of its own bookkeeping.
    setImmediate(() => {
      const { listener } = this;
      this.cancel();
      if (!listener || !crossed || !isRepeatable(this.wire.method))
        return listener?.onError(crossed ? IDLE_CLOSED : kind);
      this.host.connector.settings.log.note(IDLE_CLOSED, { count: 1, resent: 1 });
      [this.listener, this.connection, this.idleMs] = [listener, this.host.open(this.wire), 0];
      this.dispatch();
    });
  }

  cancel(): void {
    const { client } = this.connection;
    if (this.listener) setImmediate(() => void client.destroy());
    this.listener = undefined;
  }

  private dispatch(): void {
    const { path, method, headers, body } = this.wire;
    // Left unsaid, undici closes the connection after a HEAD, and after a GET or DELETE with a body.
    const reset = !this.host.keepAlive;
    this.connection.client.dispatch({ path, method, headers, body, reset }, this);
  }
}

/** One connection for each request in flight. */
export function http1(connector: Connector, keepAlive: boolean): Transport {
  const hosts = new Map<string, Host>();
  return {
    send(wire, listener) {
      const host = entryOf(hosts, placeOf(wire), () => new Host(connector, keepAlive));
      return new Handler(host, host.take(wire), wire, listener);
    },

    async close() {
      await Promise.all(
        [...hosts.values()].flatMap(({ idle }) => idle.splice(0).map(({ client }) => client.destroy())),
      );
      connector.close();
    },
  };
}

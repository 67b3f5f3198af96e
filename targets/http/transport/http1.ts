import { Client, type Dispatcher } from 'undici';
import { entryOf } from '../../../base/arrays.js';
import { IDLE_CLOSED, isRepeatable } from './client-errors.js';
import { type Connector, connectionKey } from './connector.js';
import { kindOf } from './errors.js';
import type { HttpRequest, PendingRequest, ResponseHeaders, ResponseListener, Transport } from './transport.js';

/** A server's timeout for idle connections is assumed to be at least this long. */
const MIN_IDLE_MS = 20;
/**
 * If the server closed a connection while a request was on its way, the close arrives within one round trip of sending.
 * This margin is added for a busy machine.
 */
const CLOSE_MARGIN_MS = 100;

/** A server may treat a connection differently after a response whose length it did not know at the start. */
type ResponseKind = 'sized' | 'streamed';

interface Http1Connection {
  client: Client;
  /** When the socket finished its last response. It is absent until the socket has had one. */
  idleSince?: number;
  /** The kind of that response. */
  lastResponse?: ResponseKind;
  roundTripMs: number;
  /** Whether a request has been sent, and its final status has not arrived. */
  awaitsStatus?: boolean;
}

/**
 * A client must accept a "100 Continue" that it did not ask for (RFC 9110, section 15.2), but undici closes the connection.
 * It does skip a 102, so this changes the status in the bytes that undici is about to parse.
 */
function disguiseContinue(chunk: Buffer): void {
  const hasTextAt = (at: number, text: string): boolean => chunk.toString('latin1', at, at + text.length) === text;
  // The first digit of the status is at place 9.
  for (let at = 0; chunk[at + 9] === 0x31 && hasTextAt(at, 'HTTP/1.'); ) {
    if (hasTextAt(at + 9, '100')) chunk.write('102', at + 9);
    const end = chunk.indexOf('\r\n\r\n', at);
    at = end < 0 ? chunk.length : end + 4;
  }
}

/**
 * The connections to one host. undici's own Pool frees a connection one event loop iteration after its response, so at
 * a fixed concurrency it would open twice as many.
 */
class HostPool {
  readonly idle: Http1Connection[] = [];
  /** The longest idle time after which a connection still served a request. */
  survivedMs = 0;
  /** Whether a connection can be used again after each kind of response. It is absent until a request has tried. */
  readonly reusableAfter = new Map<ResponseKind, boolean>();
  private maxIdleMs = Number.POSITIVE_INFINITY;

  constructor(
    readonly connector: Connector,
    readonly keepAlive: boolean,
  ) {}

  take(request: HttpRequest): Http1Connection {
    for (let found = this.idle.pop(); found; found = this.idle.pop()) {
      const isReusable = found.lastResponse === undefined || this.reusableAfter.get(found.lastResponse) !== false;
      if (isReusable && performance.now() - (found.idleSince ?? 0) < this.maxIdleMs) return found;
      void found.client.destroy();
    }
    return this.open(request);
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

  open(request: HttpRequest): Http1Connection {
    const client = new Client(request.origin, {
      // undici's own timeouts restart with every chunk, so they would never end a body that arrives slowly.
      headersTimeout: 0,
      bodyTimeout: 0,
      // By default, undici closes an idle connection after 4 s, or 2 s before the time that the server announces.
      keepAliveTimeout: 60_000,
      keepAliveTimeoutThreshold: 500,
      connect: (_, callback) => {
        const startedAt = performance.now();
        this.connector.open(request, ['http/1.1'], (error, socket) => {
          if (error) return callback(error, null);
          connection.idleSince = undefined;
          connection.lastResponse = undefined;
          connection.roundTripMs = performance.now() - startedAt;
          callback(null, socket);
          socket.on('data', (chunk: Buffer) => connection.awaitsStatus && disguiseContinue(chunk));
          // undici does not report the HTTP version of a response, so the version is read from the socket's first
          // bytes.
          socket.once('data', (chunk: Buffer) => {
            const version = /^HTTP\/(\d\.\d)/.exec(chunk.toString('latin1', 0, 8))?.[1];
            if (version) this.connector.settings.log.versions.add(version);
          });
        });
      },
    });
    const connection: Http1Connection = { client, idleSince: undefined, roundTripMs: 0 };
    return connection;
  }
}

class RequestHandler implements Dispatcher.DispatchHandler, PendingRequest {
  private sentAt = 0;
  /** How long the connection was idle before this request, and what came before. Both are cleared once a response starts. */
  private idleMs = 0;
  private after: ResponseKind | undefined;

  constructor(
    private readonly pool: HostPool,
    private connection: Http1Connection,
    private readonly request: HttpRequest,
    private listener: ResponseListener | undefined,
  ) {
    this.dispatch();
  }

  onRequestStart(): void {
    this.connection.awaitsStatus = true;
    this.sentAt = performance.now();
    this.idleMs = this.sentAt - (this.connection.idleSince ?? this.sentAt);
    this.after = this.connection.lastResponse;
    this.listener?.onSent();
  }

  onResponseStart(_: Dispatcher.DispatchController, status: number, headers: ResponseHeaders): void {
    this.pool.survivedMs = Math.max(this.pool.survivedMs, this.idleMs);
    if (this.after) this.pool.reusableAfter.set(this.after, true);
    this.connection.lastResponse = headers['content-length'] === undefined ? 'streamed' : 'sized';
    this.idleMs = 0;
    this.after = undefined;
    this.connection.awaitsStatus = status < 200;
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
    this.pool.idle.push(connection);
    listener.onEnd();
  }

  onResponseError(_: Dispatcher.DispatchController, error: Error): void {
    const kind = kindOf(error);
    const wasClosedAsIdle =
      (kind === 'connection closed' || kind === 'connection reset') &&
      performance.now() - this.sentAt < this.connection.roundTripMs + CLOSE_MARGIN_MS &&
      this.pool.closedAsIdle(this.idleMs, this.after);
    // undici may report an error inside `dispatch`, or while it updates its own state. So the error is handled later.
    setImmediate(() => {
      const { listener } = this;
      this.cancel();
      if (!listener || !wasClosedAsIdle || !isRepeatable(this.request.method))
        return listener?.onError(wasClosedAsIdle ? IDLE_CLOSED : kind);
      this.pool.connector.settings.log.note(IDLE_CLOSED, { count: 1, resent: 1 });
      this.listener = listener;
      this.connection = this.pool.open(this.request);
      this.after = undefined;
      this.dispatch();
    });
  }

  cancel(): void {
    const { client } = this.connection;
    if (this.listener) setImmediate(() => void client.destroy());
    this.listener = undefined;
  }

  private dispatch(): void {
    const { path, method, headers, body } = this.request;
    // Unless `reset` is given, undici closes the connection after a HEAD, and after a GET or DELETE with a body.
    const reset = !this.pool.keepAlive;
    this.connection.client.dispatch({ path, method, headers, body, reset }, this);
  }
}

/** The HTTP/1.1 transport. It uses one connection for each request in flight. */
export function http1(connector: Connector, keepAlive: boolean): Transport {
  const pools = new Map<string, HostPool>();
  return {
    send(request, listener) {
      const pool = entryOf(pools, connectionKey(request), () => new HostPool(connector, keepAlive));
      return new RequestHandler(pool, pool.take(request), request, listener);
    },

    async close() {
      await Promise.all(
        [...pools.values()].flatMap(({ idle }) => idle.splice(0).map(({ client }) => client.destroy())),
      );
      connector.close();
    },
  };
}

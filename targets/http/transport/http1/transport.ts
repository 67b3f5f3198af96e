import { entryOf } from '../../../../base/arrays.js';
import type { FailureKind } from '../../../../schemas/failures.js';
import { IDLE_CLOSED, isRepeatable } from '../client-errors.js';
import { type Connector, connectionKey } from '../connector.js';
import { kindOf } from '../errors.js';
import type { HttpRequest, PendingRequest, ResponseListener, Transport } from '../transport.js';
import { type ConnectionListener, Http1Connection } from './connection.js';
import { HostPool } from './pool.js';
import { hasCloseOption, RequestHeadWriter } from './request-head.js';
import { keepAliveMsOf, type ResponseHead } from './response-head.js';

// This client uses sockets directly, because undici and Node's own client each need about as much time for a request as all
// the rest of cliffgate does. test/targets/http1.test.ts compares it with Node's client.

/**
 * If the server closed a connection while a request was on its way, the close arrives within one round trip of sending.
 * This margin is added for a busy machine.
 */
const CLOSE_MARGIN_MS = 100;
const READ_BYTES = 256 * 1024;

/** What the requests to one host share. */
interface Host {
  connector: Connector;
  keepAlive: boolean;
  readBuffer: Buffer;
  pool: HostPool;
  heads: RequestHeadWriter;
  /** The requests that have taken an idle connection, and are not written yet. */
  waiting: RequestHandler[];
}

/**
 * The requests are written after the event loop has read the sockets. A close or a message that has already arrived on an
 * idle connection is then not taken for the response.
 */
function writeSoon(host: Host, handler: RequestHandler): void {
  if (host.waiting.push(handler) > 1) return;
  setImmediate(() => {
    for (const one of host.waiting.splice(0)) one.write();
  });
}

class RequestHandler implements ConnectionListener, PendingRequest {
  private connection: Http1Connection;
  private sentAt = 0;
  /** How long the connection was idle before this request. */
  private idleMs = 0;

  constructor(
    private readonly host: Host,
    private readonly request: HttpRequest,
    private listener: ResponseListener | undefined,
  ) {
    const idle = host.pool.take();
    this.connection = idle ?? this.open();
    if (idle) writeSoon(host, this);
  }

  write(): void {
    const { connection, request, listener } = this;
    if (!listener) return;
    if (connection.isClosed) {
      this.connection = this.open();
      return;
    }
    const head = this.head();
    if (head === undefined) return;
    this.sentAt = performance.now();
    this.idleMs = this.sentAt - (connection.idleSince ?? this.sentAt);
    listener.onSent();
    connection.write(head, request, this);
  }

  onHead(head: ResponseHead): void {
    const { host, connection } = this;
    host.pool.survived(this.idleMs, connection.lastResponse);
    if (connection.lastResponse === undefined) host.connector.settings.log.versions.add(head.version);
    connection.lastResponse = head.headers['content-length'] === undefined ? 'streamed' : 'sized';
    const keepsAlive = host.keepAlive && !hasCloseOption(this.request.headers.connection);
    connection.keepAliveMs = keepsAlive ? keepAliveMsOf(head) : 0;
    this.listener?.onHeaders(head.status, head.headers);
  }

  onData(chunk: Uint8Array): void {
    this.listener?.onData(chunk);
  }

  onEnd(): void {
    const { listener } = this;
    this.listener = undefined;
    this.host.pool.release(this.connection);
    listener?.onEnd();
  }

  onError(kind: FailureKind): void {
    const { host, connection } = this;
    const wasClosedAsIdle =
      (kind === 'connection closed' || kind === 'connection reset') &&
      !connection.hasReceived &&
      performance.now() - this.sentAt < connection.roundTripMs + CLOSE_MARGIN_MS &&
      host.pool.closedAsIdle(this.idleMs, connection.lastResponse);
    connection.close();
    // Some errors come at once. If the next request followed at once too, no timer would get its turn.
    setImmediate(() => {
      const { listener } = this;
      if (listener && wasClosedAsIdle && isRepeatable(this.request.method)) {
        host.connector.settings.log.note(IDLE_CLOSED, { count: 1, resent: 1 });
        this.connection = this.open();
        return;
      }
      this.listener = undefined;
      listener?.onError(wasClosedAsIdle ? IDLE_CLOSED : kind);
    });
  }

  cancel(): void {
    if (this.listener) this.connection.close();
    this.listener = undefined;
  }

  private head(): string | undefined {
    try {
      return this.host.heads.write(this.request);
    } catch (error) {
      this.onError(kindOf(error as Error));
      return undefined;
    }
  }

  private open(): Http1Connection {
    const { connector, readBuffer } = this.host;
    const connection = new Http1Connection();
    connection.open(connector, this.request, readBuffer, (error) => (error ? this.onError(error) : this.write()));
    return connection;
  }
}

/** The HTTP/1.1 transport. It uses one connection for each request in flight. */
export function http1(connector: Connector, keepAlive: boolean): Transport {
  const hosts = new Map<string, Host>();
  const readBuffer = Buffer.allocUnsafe(READ_BYTES);
  const hostOf = ({ origin }: HttpRequest): Host => {
    const heads = new RequestHeadWriter(origin, keepAlive);
    return { connector, keepAlive, readBuffer, pool: new HostPool(), heads, waiting: [] };
  };
  return {
    send(request, listener) {
      const host = entryOf(hosts, connectionKey(request), () => hostOf(request));
      return new RequestHandler(host, request, listener);
    },

    close: async () => connector.close(),
  };
}

import { type ClientHttp2Session, type ClientHttp2Stream, connect, constants } from 'node:http2';
import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { entryOf } from '../../../base/arrays.js';
import type { FailureKind } from '../../../schemas/failures.js';
import { type Connector, connectionKey } from './connector.js';
import { kindOf } from './errors.js';
import type { HttpRequest, ResponseListener, Transport } from './transport.js';

// This uses Node's own HTTP/2 client. On a GOAWAY, undici's client drops the streams that the server is still answering
// and sends them again. Gateways send a GOAWAY about every thousand requests.

export interface Http2Settings {
  /** The number of connections to each host. By default, as many are opened as the load needs. */
  connections?: number;
  streams?: number;
}

interface Http2Request {
  request: HttpRequest;
  /** It is absent once the request has ended or was cancelled. */
  listener?: ResponseListener;
  stream?: ClientHttp2Stream;
  refusals: number;
}

interface Http2Connection {
  /** It is absent until the server has sent its settings. */
  session?: ClientHttp2Session;
  limit: number;
  /** The requests that have an open stream on this connection, or that wait for the connection to open. */
  requests: Set<Http2Request>;
}

const DEFAULT_STREAMS = 100;
/** The server did not process a stream that it refused, so the request may be sent again (RFC 9113, section 8.7). */
const MAX_REFUSALS = 3;
/** The limit is in megabytes. With Node's default of 10, new streams fail once that much data waits to be uploaded. */
const SESSION_MEMORY = 1000;
/** The window is large, so that the client's flow control does not slow a large response. */
const WINDOW_BYTES = 2 ** 24;
/** A response with one of these statuses has no body, whatever its Content-Length says. The same holds for a HEAD. */
const BODILESS = [204, 304];

function finish(pending: Http2Request, error?: FailureKind): void {
  const { listener } = pending;
  pending.listener = undefined;
  if (error === undefined) listener?.onEnd();
  else listener?.onError(error);
}

function requestOn(
  session: ClientHttp2Session,
  { method, path, origin, body, headers }: HttpRequest,
): ClientHttp2Stream {
  const { host = origin.slice(origin.indexOf('//') + 2), connection: _, ...others } = headers;
  const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
  const stream = session.request(
    { ':method': method, ':path': path, ':authority': host, ...others, ...length },
    { endStream: body === undefined },
  );
  return body === undefined ? stream : stream.end(body);
}

/** The connections to one host. */
class Http2Pool {
  private readonly connections = new Set<Http2Connection>();
  private readonly waiting = new Set<Http2Request>();
  /** Whether the host has shown on any connection that it supports HTTP/2. */
  private supportsHttp2 = false;

  constructor(
    private readonly connector: Connector,
    private readonly settings: Http2Settings,
  ) {}

  add(pending: Http2Request): void {
    this.waiting.add(pending);
    this.drain();
  }

  cancel(pending: Http2Request): void {
    pending.listener = undefined;
    this.waiting.delete(pending);
    pending.stream?.close(constants.NGHTTP2_CANCEL);
  }

  private drain(): void {
    for (const pending of this.waiting) {
      const connection = this.connectionFor(pending.request);
      if (!connection) return;
      this.waiting.delete(pending);
      connection.requests.add(pending);
      if (connection.session) this.start(connection, connection.session, pending);
    }
  }

  private connectionFor(request: HttpRequest): Http2Connection | undefined {
    const { connections } = this.settings;
    let best: Http2Connection | undefined;
    for (const connection of this.connections) {
      if (connection.session?.closed || connection.session?.destroyed) this.connections.delete(connection);
      else if (connection.requests.size < Math.min(connection.limit, best?.requests.size ?? connection.limit))
        best = connection;
    }
    if (connections === undefined ? best : this.connections.size >= connections) return best;
    return this.open(request);
  }

  private open(request: HttpRequest): Http2Connection {
    const connection: Http2Connection = { limit: this.settings.streams ?? DEFAULT_STREAMS, requests: new Set() };
    const refuse = (kind: FailureKind): void => {
      if (connection.session || !this.connections.delete(connection)) return;
      for (const pending of connection.requests) finish(pending, kind);
      this.drain();
    };
    this.connections.add(connection);
    this.connector.open(request, ['h2', 'http/1.1'], (error, socket) => {
      if (error) refuse(kindOf(error));
      else if (socket instanceof TLSSocket && socket.alpnProtocol !== 'h2') {
        socket.destroy();
        refuse('not http/2');
      } else this.startSession(connection, request.origin, socket, refuse);
    });
    return connection;
  }

  private startSession(
    connection: Http2Connection,
    origin: string,
    socket: Socket,
    refuse: (kind: FailureKind) => void,
  ): void {
    const session = connect(origin, {
      createConnection: () => socket,
      maxSessionMemory: SESSION_MEMORY,
      settings: { enablePush: false, initialWindowSize: WINDOW_BYTES },
    });
    // Without TLS, the version is not negotiated. A server without HTTP/2 closes the connection or responds in HTTP/1.
    // If the host is known to support HTTP/2, the same signs mean that the service has died.
    const failure = (kind: FailureKind): FailureKind =>
      socket instanceof TLSSocket || this.supportsHttp2 ? kind : 'not http/2';
    // In TLS 1.3, a server rejects a client certificate after the handshake. Only the socket reports that, not the
    // session.
    socket.on('error', (error) => {
      refuse(failure(kindOf(error)));
      session.destroy();
    });
    session
      .once('connect', () => session.destroyed || session.setLocalWindowSize(WINDOW_BYTES))
      .on('error', (error) => refuse(failure(kindOf(error))))
      .on('close', () => refuse(failure('connection closed')))
      .on('remoteSettings', ({ maxConcurrentStreams = Number.POSITIVE_INFINITY }) => {
        connection.limit = Math.max(1, Math.min(this.settings.streams ?? DEFAULT_STREAMS, maxConcurrentStreams));
        if (connection.session) return;
        this.connector.settings.log.versions.add('2');
        this.supportsHttp2 = true;
        connection.session = session;
        for (const pending of connection.requests) if (pending.listener) this.waiting.add(pending);
        connection.requests.clear();
        this.drain();
      });
  }

  private start(connection: Http2Connection, session: ClientHttp2Session, pending: Http2Request): void {
    let failure: FailureKind | undefined;
    let answered = false;
    /** Node treats a stream that is reset with code 0 as complete, even if part of the body is missing. */
    let missingBytes = 0;
    const ended = (code?: number): void => {
      connection.requests.delete(pending);
      pending.stream = undefined;
      if (code === constants.NGHTTP2_REFUSED_STREAM && pending.listener && pending.refusals++ < MAX_REFUSALS)
        this.waiting.add(pending);
      else if (code === constants.NGHTTP2_NO_ERROR && missingBytes > 0) finish(pending, failure ?? 'stream reset');
      else
        finish(pending, code === constants.NGHTTP2_NO_ERROR && answered ? undefined : (failure ?? 'connection closed'));
      this.drain();
    };
    try {
      pending.stream = requestOn(session, pending.request);
    } catch (error) {
      failure = kindOf(error as Error);
      setImmediate(ended);
      return;
    }
    const { stream } = pending;
    pending.listener?.onSent();
    stream
      .on('response', ({ ':status': status = 0, ...headers }) => {
        answered = true;
        if (pending.request.method !== 'HEAD' && !BODILESS.includes(status))
          missingBytes = Number(headers['content-length'] ?? 0);
        pending.listener?.onHeaders(status, headers);
        // The listener is added only here, because a stream that was already flowing could deliver data before the
        // headers.
        stream.on('data', (chunk: Buffer) => {
          missingBytes -= chunk.length;
          pending.listener?.onData(chunk);
        });
      })
      .on('trailers', (trailers) => pending.listener?.onTrailers(trailers))
      .on('error', (error) => {
        failure = kindOf(error);
      })
      .on('close', () => ended(stream.rstCode));
  }
}

/** The HTTP/2 transport. Requests share connections, and each request uses one stream. */
export function http2(connector: Connector, settings: Http2Settings): Transport {
  const pools = new Map<string, Http2Pool>();
  return {
    send(request, listener) {
      const pool = entryOf(pools, connectionKey(request), () => new Http2Pool(connector, settings));
      const pending: Http2Request = { request, listener, refusals: 0 };
      pool.add(pending);
      return { cancel: () => pool.cancel(pending) };
    },
    close: async () => connector.close(),
  };
}

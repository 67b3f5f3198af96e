import type { Socket } from 'node:net';
import type { FailureKind } from '../../../../schemas/failures.js';
import type { Connector } from '../connector.js';
import { kindOf } from '../errors.js';
import type { HttpRequest } from '../transport.js';
import { type ParserListener, ResponseParser } from './response-parser.js';

/** A server may treat a connection differently after a response whose length it did not know at the start. */
export type ResponseKind = 'sized' | 'streamed';

/** Receives the events of one request on a connection. The last is `onEnd` or `onError`. */
export interface ConnectionListener extends ParserListener {
  onEnd(): void;
  onError(kind: FailureKind): void;
}

/** One socket, which carries one request at a time. */
export class Http1Connection {
  isClosed = false;
  roundTripMs = 0;
  /** When the last response ended, and its kind. They are absent until there has been one. */
  idleSince: number | undefined;
  lastResponse: ResponseKind | undefined;
  /** For how long the server lets the connection be idle after that response. */
  keepAliveMs = 0;
  /** Whether any byte has arrived since the last request was written. */
  hasReceived = false;
  private socket: Socket | undefined;
  private parser: ResponseParser | undefined;
  private listener: ConnectionListener | undefined;

  /** `buffer` receives the bytes. All connections may share it, because each read is handled before the next. */
  open(connector: Connector, request: HttpRequest, buffer: Buffer, done: (error?: FailureKind) => void): void {
    const startedAt = performance.now();
    const callback = (length: number): boolean => {
      this.receive(buffer, length);
      return true;
    };
    const opened = (error: Error | undefined, socket: Socket): void => {
      if (this.isClosed) return void socket.destroy();
      if (error) return void done(kindOf(error));
      this.roundTripMs = performance.now() - startedAt;
      // An idle connection must not keep the process alive. For a request in flight, its timeout does that.
      this.socket = socket
        .unref()
        .on('end', () => this.lose('connection closed'))
        .on('close', () => this.lose('connection closed'))
        .on('error', (cause) => this.lose(kindOf(cause)));
      done();
    };
    connector.open(request, ['http/1.1'], opened, { buffer, callback });
  }

  write(head: string, { method, body }: HttpRequest, listener: ConnectionListener): void {
    const { socket } = this;
    this.parser = new ResponseParser(method, listener);
    this.listener = listener;
    this.hasReceived = false;
    if (body?.length) {
      socket?.cork();
      socket?.write(head, 'latin1');
      socket?.write(body);
      socket?.uncork();
    } else socket?.write(head, 'latin1');
  }

  /** The listener gets no `onEnd` or `onError` after this. */
  close(): void {
    this.isClosed = true;
    this.listener = undefined;
    this.socket?.destroy();
  }

  private receive(bytes: Buffer, length: number): void {
    const { parser } = this;
    this.hasReceived = true;
    // If the connection is idle, the parser of the last response takes the bytes as extra ones.
    parser?.feed(bytes, length);
    const state = parser?.state ?? 'invalid http';
    if (state === 'complete') this.complete();
    else if (state === 'invalid http' || state === 'headers too large') this.lose(state);
  }

  private complete(): void {
    const { listener, parser } = this;
    this.listener = undefined;
    if (parser?.hasExtraBytes) this.close();
    listener?.onEnd();
  }

  private lose(kind: FailureKind): void {
    const { listener, parser } = this;
    this.close();
    // A server that has not read the whole request ends with a reset, also after a complete response.
    const isEnd =
      parser?.state === 'body until closed' && (kind === 'connection closed' || kind === 'connection reset');
    if (isEnd) listener?.onEnd();
    else listener?.onError(kind);
  }
}

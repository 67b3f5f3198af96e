import type { Transform } from 'node:stream';
import { type FailureKind, TIMEOUT } from '../../../schemas/failures.js';
import type { Auth } from '../../auth/auth.js';
import { MAX_BODY_BYTES, streamDecoder } from './body.js';
import { redirected } from './redirect.js';
import { retryWaitMs } from './retry.js';
import {
  type HttpRequest,
  isSuccess,
  type PendingRequest,
  type ResponseHeaders,
  type ResponseListener,
  type Transport,
} from './transport.js';

export interface Cookies {
  addTo(request: HttpRequest): HttpRequest;
  takeFrom(request: HttpRequest, headers: ResponseHeaders): void;
}

export interface ExchangeOptions {
  transport: Transport;
  /** The transport to use after a redirect to another origin. It sends no client certificate. */
  crossOriginTransport: Transport;
  timeoutMs: number;
  redirects: number;
  retries: number;
  auth?: Auth;
  cookies?: Cookies;
}

/** The final response of an exchange, or as much of it as arrived before an error. */
export interface HttpResponse {
  /** The last request that was sent, with its credentials. */
  readonly sent: HttpRequest;
  /** It is present if no complete response arrived. */
  readonly error?: FailureKind;
  /** It is zero if no response arrived. */
  readonly status: number;
  /** Over HTTP/2, they include the trailers. */
  readonly headers: ResponseHeaders;
  /**
   * The raw body. It is kept only if it was asked for, the status is not 2xx, or a reader streams it. If `bytes` is
   * larger than the chunks, only the start of the body was kept.
   */
  readonly chunks: Uint8Array[];
  readonly bytes: number;
  readonly latencyMs: number;
  readonly firstByteMs?: number;
  /** The number of responses with status 429. */
  readonly rateLimitedCount: number;
  readonly retries: number;
}

/** Receives the body of a 2xx response as it arrives, decompressed. */
export interface BodyReader {
  /** If true, the timeout of the exchange stops once there is a connection, and the reader must end the exchange. */
  readonly timesItself: boolean;
  begin(): void;
  feed(bytes: Uint8Array): void;
}

/** An exchange that has not ended yet. */
export interface ActiveExchange {
  elapsedMs(): number;
  /** Ends the exchange now. Without an error, it ends as if the response were complete. */
  stop(error?: FailureKind): void;
}

/** This much of a failed response's body is kept, to show what it says. */
const FAILURE_BYTES = 16 * 1024;
/** This much of a streamed body is kept, to show it if it turns out not to be a stream. */
const STREAM_BYTES = 1024;

/** Sends one request, with its redirects and retries. One timeout covers all of it, up to the last byte received. */
export class Exchange implements ResponseListener, HttpResponse, ActiveExchange {
  sent: HttpRequest;
  error: FailureKind | undefined;
  status = 0;
  headers: ResponseHeaders = {};
  chunks: Uint8Array[] = [];
  bytes = 0;
  latencyMs = 0;
  firstByteMs: number | undefined;
  rateLimitedCount = 0;
  retries = 0;
  private redirects = 0;
  private crossOrigin = false;
  private connected = false;
  private holdBytes = 0;
  private sentAt = 0;
  private finished = false;
  private feed: ((bytes: Uint8Array) => void) | undefined;
  private decoder: Transform | undefined;
  private pending: PendingRequest | undefined;
  private pause: NodeJS.Timeout | undefined;
  private readonly startedAt = performance.now();
  private readonly timer: NodeJS.Timeout;

  constructor(
    private request: HttpRequest,
    private readonly options: ExchangeOptions,
    private readonly keepsBody: boolean,
    private readonly done: (response: HttpResponse) => void,
    private readonly reader?: BodyReader,
  ) {
    this.sent = request;
    this.timer = setTimeout(() => this.stop(this.connected ? TIMEOUT : 'connect timeout'), options.timeoutMs);
    this.send();
  }

  elapsedMs(): number {
    return performance.now() - this.startedAt;
  }

  stop(error?: FailureKind): void {
    if (this.finished) return;
    this.pending?.cancel();
    clearTimeout(this.pause);
    this.error = error;
    this.finish();
  }

  onSent(): void {
    if (!this.connected) this.sentAt = performance.now();
    this.connected = true;
    if (this.reader?.timesItself) clearTimeout(this.timer);
  }

  onHeaders(status: number, headers: ResponseHeaders): void {
    this.firstByteMs = performance.now() - this.sentAt;
    this.status = status;
    this.headers = headers;
    this.chunks = [];
    this.bytes = 0;
    this.holdBytes = this.keepsBody ? MAX_BODY_BYTES : status >= 300 ? FAILURE_BYTES : this.reader ? STREAM_BYTES : 0;
    this.options.cookies?.takeFrom(this.request, headers);
    if (this.reader && isSuccess(status)) this.beginReading(this.reader);
  }

  onData(chunk: Uint8Array): void {
    const isHeld = this.bytes < this.holdBytes;
    this.bytes += chunk.length;
    if (!isHeld && !this.feed) return;
    const copy = Buffer.from(chunk);
    if (isHeld) this.chunks.push(copy);
    this.feed?.(copy);
  }

  onTrailers(trailers: ResponseHeaders): void {
    this.headers = { ...this.headers, ...trailers };
  }

  onEnd(): void {
    if (this.decoder) this.decoder.end();
    else if (!(this.status === 429 ? this.retry() : this.follow())) this.finish();
  }

  onError(kind: FailureKind): void {
    this.error = kind;
    this.finish();
  }

  private beginReading(reader: BodyReader): void {
    const decoder = streamDecoder(this.headers);
    if (decoder === null) return void this.stop('undecodable reply');
    const feed = (bytes: Uint8Array): void => reader.feed(bytes);
    this.decoder = decoder
      ?.on('data', feed)
      .on('end', () => this.finish())
      .on('error', () => this.stop('undecodable reply'));
    this.feed = decoder ? (bytes) => decoder.write(bytes) : feed;
    reader.begin();
  }

  private send(): void {
    const { transport, crossOriginTransport, auth, cookies } = this.options;
    const signed = auth && !this.crossOrigin ? auth.sign(this.request) : this.request;
    this.sent = cookies ? cookies.addTo(signed) : signed;
    this.sentAt = performance.now();
    this.pending = (this.crossOrigin ? crossOriginTransport : transport).send(this.sent, this);
  }

  private sendAgain(): void {
    Object.assign(this, { status: 0, headers: {}, chunks: [], bytes: 0, connected: false });
    this.send();
  }

  /**
   * Schedules a retry after a 429. If the wait would outlast the timeout, there is no retry and the 429 is the result.
   */
  private retry(): boolean {
    this.rateLimitedCount++;
    if (this.retries >= this.options.retries) return false;
    const waitMs = retryWaitMs(this.headers, this.retries, Date.now(), Math.random());
    if (this.elapsedMs() + waitMs >= this.options.timeoutMs) return false;
    this.pause = setTimeout(() => {
      this.retries++;
      this.sendAgain();
    }, waitMs);
    return true;
  }

  private follow(): boolean {
    const next =
      this.redirects < this.options.redirects && redirected(this.request, this.sent, this.status, this.headers);
    if (!next) return false;
    this.redirects++;
    this.crossOrigin ||= next.origin !== this.request.origin;
    this.request = next;
    this.sendAgain();
    return true;
  }

  private finish(): void {
    if (this.finished) return;
    this.finished = true;
    this.latencyMs = this.elapsedMs();
    this.decoder?.destroy();
    clearTimeout(this.timer);
    this.done(this);
  }
}

import type { Transform } from 'node:stream';
import { TIMEOUT } from '../../../schemas/failures.js';
import type { Auth } from '../../auth/auth.js';
import { MAX_BODY_BYTES, streamDecoder, UNDECODABLE } from './body.js';
import { NO_CONNECTION } from './errors.js';
import { redirected } from './redirect.js';
import { retryWaitMs } from './retry.js';
import {
  type HttpRequest,
  isSuccess,
  type Listener,
  type PendingRequest,
  type ReplyHeaders,
  type Transport,
} from './transport.js';

export interface Cookies {
  addTo(wire: HttpRequest): HttpRequest;
  takeFrom(wire: HttpRequest, headers: ReplyHeaders): void;
}

export interface ExchangeRules {
  transport: Transport;
  /** For where a redirect leads to another origin. It has no client certificate. */
  foreignTransport: Transport;
  timeoutMs: number;
  redirects: number;
  retries: number;
  auth?: Auth;
  cookies?: Cookies;
}

/** How a request ended. */
export interface Answer {
  /** The last request that was sent for it, credentials included. */
  readonly sent: HttpRequest;
  /** Where no whole reply came. */
  readonly error?: string;
  /** Zero without a reply. */
  readonly status: number;
  readonly headers: ReplyHeaders;
  /** The body as it came, if it was asked for or the status is not 2xx. Only its start where `bytes` is more than is held. */
  readonly chunks: Uint8Array[];
  readonly bytes: number;
  readonly latencyMs: number;
  readonly firstByteMs?: number;
  /** The replies with status 429. */
  readonly limited: number;
  readonly retries: number;
}

/** Takes the body of a 2xx reply as it comes, decoded. */
export interface BodyReader {
  /** It takes over from the timeout once there is a connection, and sees to it that the exchange ends. */
  readonly timesItself: boolean;
  begin(): void;
  feed(bytes: Uint8Array): void;
}

/** An exchange that is under way. */
export interface Line {
  elapsedMs(): number;
  /** Ends it now: as a failure, or else as if the reply were whole. */
  hangUp(error?: string): void;
}

/** Enough of a failure's body to show what it says, and of a stream to show that it is none. */
const [FAILURE_BYTES, STREAM_BYTES] = [16 * 1024, 1024];

/** One request, with its redirects and retries, from the first byte out to the last byte in, under one timeout. */
export class Exchange implements Listener, Answer, Line {
  sent: HttpRequest;
  error: string | undefined;
  status = 0;
  headers: ReplyHeaders = {};
  chunks: Uint8Array[] = [];
  bytes = 0;
  latencyMs = 0;
  firstByteMs: number | undefined;
  limited = 0;
  retries = 0;
  private redirects = 0;
  private foreign = false;
  private connected = false;
  private holdBytes = 0;
  private sentAt = 0;
  private finished = false;
  private feed: ((bytes: Uint8Array) => void) | undefined;
  private decoder: Transform | undefined;
  private sending: PendingRequest | undefined;
  private pause: NodeJS.Timeout | undefined;
  private readonly startedAt = performance.now();
  private readonly timer: NodeJS.Timeout;

  constructor(
    private wire: HttpRequest,
    private readonly rules: ExchangeRules,
    private readonly wantsBody: boolean,
    private readonly done: (answer: Answer) => void,
    private readonly reader?: BodyReader,
  ) {
    this.sent = wire;
    this.timer = setTimeout(() => this.hangUp(this.connected ? TIMEOUT : NO_CONNECTION), rules.timeoutMs);
    this.send();
  }

  elapsedMs(): number {
    return performance.now() - this.startedAt;
  }

  hangUp(error?: string): void {
    if (this.finished) return;
    this.sending?.cancel();
    clearTimeout(this.pause);
    this.error = error;
    this.finish();
  }

  onSent(): void {
    if (!this.connected) this.sentAt = performance.now();
    this.connected = true;
    if (this.reader?.timesItself) clearTimeout(this.timer);
  }

  onHeaders(status: number, headers: ReplyHeaders): void {
    this.firstByteMs = performance.now() - this.sentAt;
    this.status = status;
    this.headers = headers;
    this.chunks = [];
    this.bytes = 0;
    this.holdBytes = this.wantsBody ? MAX_BODY_BYTES : status >= 300 ? FAILURE_BYTES : this.reader ? STREAM_BYTES : 0;
    this.rules.cookies?.takeFrom(this.wire, headers);
    if (this.reader && isSuccess(status)) this.beginReading(this.reader);
  }

  onData(chunk: Uint8Array): void {
    if (this.bytes < this.holdBytes) this.chunks.push(chunk);
    this.bytes += chunk.length;
    this.feed?.(chunk);
  }

  onEnd(): void {
    if (this.decoder) this.decoder.end();
    else if (!(this.status === 429 ? this.retry() : this.follow())) this.finish();
  }

  onError(kind: string): void {
    this.error = kind;
    this.finish();
  }

  private beginReading(reader: BodyReader): void {
    const decoder = streamDecoder(this.headers);
    if (decoder === null) return void this.hangUp(UNDECODABLE);
    const feed = (bytes: Uint8Array): void => reader.feed(bytes);
    this.decoder = decoder
      ?.on('data', feed)
      .on('end', () => this.finish())
      .on('error', () => this.hangUp(UNDECODABLE));
    this.feed = decoder ? (bytes) => decoder.write(bytes) : feed;
    reader.begin();
  }

  private send(): void {
    const { transport, foreignTransport, auth, cookies } = this.rules;
    const signed = auth && !this.foreign ? auth.sign(this.wire) : this.wire;
    this.sent = cookies ? cookies.addTo(signed) : signed;
    this.sentAt = performance.now();
    this.sending = (this.foreign ? foreignTransport : transport).send(this.sent, this);
  }

  private sendAgain(): void {
    Object.assign(this, { status: 0, headers: {}, chunks: [], bytes: 0, connected: false });
    this.send();
  }

  /** A wait that would outlast the timeout is not begun, and the 429 stands. */
  private retry(): boolean {
    this.limited++;
    if (this.retries >= this.rules.retries) return false;
    const waitMs = retryWaitMs(this.headers, this.retries, Date.now(), Math.random());
    if (this.elapsedMs() + waitMs >= this.rules.timeoutMs) return false;
    this.pause = setTimeout(() => {
      this.retries++;
      this.sendAgain();
    }, waitMs);
    return true;
  }

  private follow(): boolean {
    const next = this.redirects < this.rules.redirects && redirected(this.wire, this.sent, this.status, this.headers);
    if (!next) return false;
    this.redirects++;
    this.foreign ||= next.origin !== this.wire.origin;
    this.wire = next;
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

import { formatMs } from '../../../base/quantities.js';
import { type FailureKind, TIMEOUT } from '../../../schemas/failures.js';
import type { RequestContext } from '../../reply.js';
import type { EventPattern, StreamEvent } from '../../scenario/define.js';
import type { Failure } from '../requests/expect.js';
import { MAX_BODY_BYTES } from '../transport/body.js';
import type { ActiveExchange, HttpResponse } from '../transport/exchange.js';
import { ChunkTimes } from './chunk-times.js';
import { EventParser, isErrorEvent, TOO_LARGE } from './event-parser.js';
import type { ReaderResult, ResponseReader } from './reader.js';

export const EVENT_STREAM_SERIES = ['ttft', 'gap'] as const;

/** The memory that an unread event is assumed to take besides its data, in characters. */
const EVENT_OVERHEAD = 100;

function matches({ event, data }: EventPattern, found: StreamEvent): boolean {
  if (event !== undefined && event !== found.event) return false;
  return data === undefined || (typeof data === 'string' ? found.data.includes(data) : found.data.search(data) >= 0);
}

function describePattern({ event, data }: EventPattern): string {
  return `${event === undefined ? 'an event' : `the event ${event}`}${data === undefined ? '' : ` with ${data}`}`;
}

/**
 * A stream of server-sent events. The caller waits for one thing at a time, and then closes the stream. Each wait has
 * its own time limit, and resolves with undefined if the stream has failed. The latency ends when the last awaited
 * thing arrived.
 */
export class EventStream implements ResponseReader {
  readonly body = new EventParser(
    {
      begin: () => this.onBegin(),
      event: (event) => this.onEvent(event),
      overflow: () => this.fail(TOO_LARGE),
    },
    true,
  );
  private readonly chunkTimes = new ChunkTimes();
  private unread: { event: StreamEvent; atMs: number }[] = [];
  private unreadCharacters = 0;
  private reachedMs = 0;
  private failure: Failure | undefined;
  private abandoned = false;
  private closed = false;
  private ended: { response: HttpResponse; done?: (readerResult: ReaderResult) => void } | undefined;
  private poll: (() => void) | undefined;
  private resume: (() => void) | undefined;
  private exchange: ActiveExchange | undefined;
  private context: RequestContext | undefined;

  /** `content` matches the events that carry tokens. `onStart` is called once the request has started. */
  constructor(
    private readonly timeoutMs: number,
    private readonly content: EventPattern | undefined,
    private readonly onStart: (eventStream: EventStream) => void,
  ) {}

  start(exchange: ActiveExchange, context: RequestContext): void {
    this.exchange = exchange;
    this.context = context;
    this.onStart(this);
  }

  finish(response: HttpResponse, done: (readerResult: ReaderResult) => void): void {
    this.ended = { response, done };
    this.poll?.();
    if (this.closed) this.reportResult();
    else if (response.error !== undefined || !this.body.begun) this.close();
  }

  opened(): Promise<true | undefined> {
    return this.until(() => this.body.begun || undefined, 'its start');
  }

  waitFor(pattern: EventPattern, withinMs?: number): Promise<StreamEvent | undefined> {
    return this.until(() => this.read(pattern), describePattern(pattern), withinMs);
  }

  /** Reads to the end of the stream. The stream fails if it ends in the middle of an event. */
  async end(): Promise<void> {
    const whole = (): HttpResponse | undefined =>
      this.read() ?? (this.ended?.response.error ? undefined : this.ended?.response);
    const response = await this.until(whole, 'its end');
    if (response && this.body.begun) {
      this.reachedMs = response.latencyMs;
      this.failure ??= this.body.notAStream(response);
      this.body.flush();
      if (this.unread.length > 0)
        this.failure ??= { error: 'stream ended early', why: 'The stream ended in the middle of an event.' };
      if (this.content && this.chunkTimes.chunks === 0)
        this.failure ??= { error: 'empty reply', why: 'No event matched the content pattern.' };
    }
    this.close();
  }

  /**
   * Keeps the stream open for `ms`, and fails if the server ends it sooner. A probe skips this, as it skips think time.
   */
  async hold(ms: number): Promise<true | undefined> {
    const signal = this.context?.signal;
    let over = this.context?.isProbe || signal?.aborted;
    const release = (): void => {
      over = true;
      this.poll?.();
    };
    const timer = setTimeout(release, ms);
    signal?.addEventListener('abort', release);
    const held = await this.until(() => this.read() ?? (over || undefined), `${formatMs(ms)} had passed`, null);
    clearTimeout(timer);
    signal?.removeEventListener('abort', release);
    this.abandoned ||= held === true && signal?.aborted === true && !this.context?.isProbe;
    return held;
  }

  close(): void {
    if (this.closed) return;
    this.read();
    this.closed = true;
    this.poll?.();
    if (this.ended) this.reportResult();
    else this.exchange?.stop();
  }

  private onBegin(): void {
    this.context?.reportProgress();
    this.reachedMs = this.exchange?.elapsedMs() ?? 0;
    this.poll?.();
  }

  private onEvent(event: StreamEvent): void {
    if (this.closed) return;
    const at = { ms: this.exchange?.elapsedMs() ?? 0, lagMs: this.context?.reportProgress() ?? 0 };
    if (event.data !== '' && matches(this.content ?? {}, event)) this.chunkTimes.content(at);
    this.unread.push({ event, atMs: at.ms });
    this.unreadCharacters += event.data.length + EVENT_OVERHEAD;
    if (this.unreadCharacters > MAX_BODY_BYTES) this.fail(TOO_LARGE);
    else this.poll?.();
  }

  /**
   * Consumes unread events until one matches `wanted`, and returns that event. An error event fails the stream, unless
   * the pattern asks for an error by name.
   */
  private read(): undefined;
  private read(wanted: EventPattern): StreamEvent | undefined;
  private read(wanted?: EventPattern): StreamEvent | undefined {
    for (let next = this.unread.shift(); next && !this.failure; next = this.unread.shift()) {
      const { event, atMs } = next;
      this.unreadCharacters -= event.data.length + EVENT_OVERHEAD;
      const isWanted = wanted !== undefined && matches(wanted, event);
      if (isErrorEvent(event) && !(isWanted && (wanted.event === 'error' || /error/.test(`${wanted.data}`))))
        this.failure = { error: 'error event', why: event.data };
      else if (isWanted) {
        this.reachedMs = atMs;
        return event;
      }
    }
    return undefined;
  }

  /**
   * Waits until `find` returns a value. If `withinMs` is null, there is no time limit and the service may stay silent.
   */
  private until<T>(find: () => T | undefined, what: string, withinMs?: number | null): Promise<T | undefined> {
    if (this.poll) throw new Error('A stream can be waited on only once at a time.');
    const late = (): void => {
      const error = withinMs === undefined ? TIMEOUT : 'event too late';
      this.fail({ error, why: `Waited ${formatMs(withinMs ?? this.timeoutMs)} for ${what}.` }, error);
    };
    const timer = withinMs === null ? undefined : setTimeout(late, withinMs ?? this.timeoutMs);
    this.expect(withinMs !== null);
    return new Promise((resolve) => {
      this.poll = () => {
        const found = this.closed ? undefined : find();
        if (found === undefined && !this.failure && !this.closed && !this.ended) return;
        clearTimeout(timer);
        this.poll = undefined;
        this.expect(false);
        resolve(this.failure ? undefined : found);
        if (found !== undefined && !this.failure) return;
        if (!this.closed && this.body.begun && this.ended && this.ended.response.error === undefined)
          this.failure ??= this.body.notAStream(this.ended.response) ?? {
            error: 'stream ended early',
            why: `The stream ended before ${what}.`,
          };
        this.close();
      };
      this.poll();
    });
  }

  /** The service's silence counts as a stall only while the caller is waiting for something from it. */
  private expect(expecting: boolean): void {
    if (expecting) {
      this.resume?.();
      this.resume = undefined;
    } else if (!this.ended || this.ended.done) this.resume ??= this.context?.pauseWaiting();
  }

  private fail(failure: Failure, transportError?: FailureKind): void {
    this.failure ??= failure;
    if (transportError) this.exchange?.stop(transportError);
    this.close();
  }

  private reportResult(): void {
    const { ended, failure, chunkTimes } = this;
    const done = ended?.done;
    if (!ended || !done) return;
    ended.done = undefined;
    this.expect(true);
    const isWhole = !failure && this.body.begun && ended.response.error === undefined;
    const { first: ttft, gap, chunks } = chunkTimes;
    done({
      failure,
      latencyMs: isWhole ? this.reachedMs : undefined,
      abandoned: this.abandoned,
      stream: { series: EVENT_STREAM_SERIES, ttft, gap, chunks, isTokenStream: this.content !== undefined },
    });
  }
}

import { formatMs } from '../../../base/quantities.js';
import { TIMEOUT } from '../../../schemas/failures.js';
import type { RequestContext } from '../../reply.js';
import type { EventPattern, StreamEvent } from '../../scenario/define.js';
import type { Failure } from '../requests/expect.js';
import { MAX_BODY_BYTES } from '../transport/body.js';
import type { Answer, Line } from '../transport/exchange.js';
import { Cadence } from './cadence.js';
import { ENDED_EARLY, ERROR_EVENT, Events, isErrorEvent, TOO_LARGE } from './events.js';
import type { Conclusion, ResponseReader } from './reader.js';

export const WATCHED_SERIES = ['ttft', 'gap'] as const;

function matches({ event, data }: EventPattern, found: StreamEvent): boolean {
  if (event !== undefined && event !== found.event) return false;
  return data === undefined || (typeof data === 'string' ? found.data.includes(data) : found.data.search(data) >= 0);
}

function wordsFor({ event, data }: EventPattern): string {
  return `${event === undefined ? 'an event' : `the event ${event}`}${data === undefined ? '' : ` with ${data}`}`;
}

/**
 * Any stream of events, which its owner waits on, one wait at a time, and then closes. Each wait has its own time
 * limit, and resolves with nothing if the stream has failed. The latency runs to the last thing that was waited for.
 */
export class Watcher implements ResponseReader {
  readonly body = new Events(
    {
      begin: () => this.onBegin(),
      event: (event) => this.onEvent(event),
      overflow: () => this.fail(TOO_LARGE),
    },
    true,
  );
  private readonly cadence = new Cadence();
  private unread: { event: StreamEvent; atMs: number }[] = [];
  private unreadCharacters = 0;
  private reachedMs = 0;
  private failure: Failure | undefined;
  private abandoned = false;
  private closed = false;
  private ended: { answer: Answer; done?: (conclusion: Conclusion) => void } | undefined;
  private poll: (() => void) | undefined;
  private resume: (() => void) | undefined;
  private line: Line | undefined;
  private turn: RequestContext | undefined;

  /** `onStart` is called once the request is on its way. */
  constructor(
    private readonly timeoutMs: number,
    private readonly content: EventPattern | undefined,
    private readonly onStart: (watcher: Watcher) => void,
  ) {}

  start(line: Line, turn: RequestContext): void {
    this.line = line;
    this.turn = turn;
    this.onStart(this);
  }

  finish(answer: Answer, done: (conclusion: Conclusion) => void): void {
    this.ended = { answer, done };
    this.poll?.();
    if (this.closed) this.conclude();
    else if (answer.error !== undefined || !this.body.begun) this.close();
  }

  opened(): Promise<true | undefined> {
    return this.until(() => this.body.begun || undefined, 'its start');
  }

  waitFor(pattern: EventPattern, withinMs?: number): Promise<StreamEvent | undefined> {
    return this.until(() => this.read(pattern), wordsFor(pattern), withinMs);
  }

  /** Reads on to the end of the stream, which must not be in the middle of an event. */
  async end(): Promise<void> {
    const whole = (): Answer | undefined => this.read() ?? (this.ended?.answer.error ? undefined : this.ended?.answer);
    const answer = await this.until(whole, 'its end');
    if (answer && this.body.begun) {
      this.reachedMs = answer.latencyMs;
      this.failure ??= this.body.notAStream(answer);
      this.body.flush();
      if (this.unread.length > 0) this.failure ??= { error: ENDED_EARLY, why: 'It broke off inside an event.' };
      if (this.content && this.cadence.chunks === 0)
        this.failure ??= { error: 'empty reply', why: 'No event matched content.' };
    }
    this.close();
  }

  /** The stream must stay open for this long. Like think time, it is left out of probes. */
  async hold(ms: number): Promise<true | undefined> {
    const signal = this.turn?.signal;
    let over = this.turn?.probing || signal?.aborted;
    const release = (): void => {
      over = true;
      this.poll?.();
    };
    const timer = setTimeout(release, ms);
    signal?.addEventListener('abort', release);
    const held = await this.until(() => this.read() ?? (over || undefined), `${formatMs(ms)} had passed`, null);
    clearTimeout(timer);
    signal?.removeEventListener('abort', release);
    this.abandoned ||= held === true && signal?.aborted === true && !this.turn?.probing;
    return held;
  }

  close(): void {
    if (this.closed) return;
    this.read();
    this.closed = true;
    this.poll?.();
    if (this.ended) this.conclude();
    else this.line?.hangUp();
  }

  private onBegin(): void {
    this.turn?.heard();
    this.reachedMs = this.line?.elapsedMs() ?? 0;
    this.poll?.();
  }

  private onEvent(event: StreamEvent): void {
    if (this.closed) return;
    const at = { ms: this.line?.elapsedMs() ?? 0, lagMs: this.turn?.heard() ?? 0 };
    if (event.data !== '' && matches(this.content ?? {}, event)) this.cadence.content(at);
    this.unread.push({ event, atMs: at.ms });
    this.unreadCharacters += event.data.length + 100;
    if (this.unreadCharacters > MAX_BODY_BYTES) this.fail(TOO_LARGE);
    else this.poll?.();
  }

  /** Passes over the unread events up to one that is wanted. An error is wanted only by a pattern that says something. */
  private read(): undefined;
  private read(wanted: EventPattern): StreamEvent | undefined;
  private read(wanted?: EventPattern): StreamEvent | undefined {
    for (let next = this.unread.shift(); next && !this.failure; next = this.unread.shift()) {
      const { event, atMs } = next;
      this.unreadCharacters -= event.data.length + 100;
      const isWanted = wanted !== undefined && matches(wanted, event);
      if (isErrorEvent(event) && !(isWanted && (wanted.event === 'error' || /error/.test(`${wanted.data}`))))
        this.failure = { error: ERROR_EVENT, why: event.data };
      else if (isWanted) {
        this.reachedMs = atMs;
        return event;
      }
    }
    return undefined;
  }

  /** With a limit of null, nothing is expected of the service. */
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
        if (!this.closed && this.body.begun && this.ended && this.ended.answer.error === undefined)
          this.failure ??= this.body.notAStream(this.ended.answer) ?? { error: ENDED_EARLY, why: `Before ${what}.` };
        this.close();
      };
      this.poll();
    });
  }

  /** Only while something is expected is the service's silence a stall. */
  private expect(expecting: boolean): void {
    if (expecting) {
      this.resume?.();
      this.resume = undefined;
    } else if (!this.ended || this.ended.done) this.resume ??= this.turn?.aside();
  }

  private fail(failure: Failure, transportError?: string): void {
    this.failure ??= failure;
    if (transportError) this.line?.hangUp(transportError);
    this.close();
  }

  private conclude(): void {
    const { ended, failure, cadence } = this;
    const done = ended?.done;
    if (!ended || !done) return;
    ended.done = undefined;
    this.expect(true);
    const isWhole = !failure && this.body.begun && ended.answer.error === undefined;
    const { first: ttft, gap, chunks } = cadence;
    done({
      failure,
      latencyMs: isWhole ? this.reachedMs : undefined,
      abandoned: this.abandoned,
      stream: { series: WATCHED_SERIES, ttft, gap, chunks, ofTokens: this.content !== undefined },
    });
  }
}

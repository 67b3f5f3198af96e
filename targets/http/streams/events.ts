import { StringDecoder } from 'node:string_decoder';
import { createParser, type EventSourceParser } from 'eventsource-parser';
import { fieldsOf, tryJson } from '../../../base/json.js';
import type { StreamEvent } from '../../scenario/define.js';
import type { Failure } from '../requests/expect.js';
import { MAX_BODY_BYTES } from '../transport/body.js';
import type { Answer, BodyReader } from '../transport/exchange.js';
import { headerOf } from '../transport/transport.js';

export const ENDED_EARLY = 'stream ended early';
export const NOT_A_STREAM = 'not a stream';
export const ERROR_EVENT = 'error event';
export const TOO_LARGE: Failure = { error: 'reply too large', why: 'No more than 16 MiB of events is held.' };

/** Turns the bytes of a reply into server-sent events. */
export class Events implements BodyReader {
  begun = false;
  private count = 0;
  private decoder = new StringDecoder('utf8');
  private parser: EventSourceParser | undefined;
  /** The last character that was parsed. */
  private last = '';

  constructor(
    private readonly on: { begin?(): void; event(event: StreamEvent): void; overflow(): void },
    readonly timesItself = false,
  ) {}

  begin(): void {
    this.begun = true;
    this.decoder = new StringDecoder('utf8');
    this.last = '';
    this.parser = createParser({
      maxBufferSize: MAX_BODY_BYTES,
      onEvent: ({ event = 'message', data, id }) => {
        this.count++;
        this.on.event({ event, data, id });
      },
      onError: ({ type }) => {
        if (type !== 'max-buffer-size-exceeded') return;
        this.parser = undefined;
        this.on.overflow();
      },
    });
    this.on.begin?.();
  }

  feed(bytes: Uint8Array): void {
    const whole = this.decoder.write(bytes);
    if (whole === '') return;
    const skipped = this.last === '' ? '\uFEFF' : this.last === '\r' ? '\n' : '';
    const text = whole[0] === skipped ? whole.slice(1) : whole;
    this.last = whole.slice(-1);
    // The parser would hold a line that ends in CR until more came, which would delay its event.
    this.parser?.feed(this.last === '\r' ? `${text}\n` : text);
  }

  /** Delivers an event that the stream broke off in. */
  flush(): void {
    this.parser?.feed('\n\n');
  }

  /** For a whole reply in which there was no event, and which does not claim to be a stream. */
  notAStream({ headers }: Answer): Failure | undefined {
    const type = headerOf(headers, 'content-type') ?? 'none';
    if (this.count > 0 || /event-stream/i.test(type)) return undefined;
    return { error: NOT_A_STREAM, why: `Content-Type: ${type}.` };
  }
}

export function isErrorEvent({ event, data }: StreamEvent): boolean {
  return event === 'error' || (data.includes('"error"') && Boolean(fieldsOf(tryJson(data)).error));
}

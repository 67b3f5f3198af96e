import { StringDecoder } from 'node:string_decoder';
import { createParser, type EventSourceParser } from 'eventsource-parser';
import { fieldsOf, tryJson } from '../../../base/json.js';
import type { StreamEvent } from '../../scenario/define.js';
import type { Failure } from '../requests/expect.js';
import { MAX_BODY_BYTES } from '../transport/body.js';
import type { BodyReader, HttpResponse } from '../transport/exchange.js';
import { headerOf } from '../transport/transport.js';

export const TOO_LARGE: Failure = { error: 'reply too large', why: 'At most 16 MiB of unread events is kept.' };

/** Parses the bytes of a response into server-sent events. */
export class EventParser implements BodyReader {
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
      onError: ({ type, field, value = '' }) => {
        // Some servers report a failure in a field named `error`, which the standard does not have.
        if (field === 'error') this.on.event({ event: 'error', data: value });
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
    // The parser waits for a possible LF after a CR, which would delay the event. So an LF is added here, and a real LF
    // at the start of the next bytes is skipped.
    this.parser?.feed(this.last === '\r' ? `${text}\n` : text);
  }

  /** Delivers the last event, if the stream ended in the middle of it. */
  flush(): void {
    this.parser?.feed('\n\n');
  }

  /** Returns a failure if a complete response had no event and its Content-Type is not that of an event stream. */
  notAStream({ headers }: HttpResponse): Failure | undefined {
    const type = headerOf(headers, 'content-type') ?? 'none';
    if (this.count > 0 || /event-stream/i.test(type)) return undefined;
    return { error: 'not a stream', why: `Content-Type: ${type}.` };
  }
}

export function isErrorEvent({ event, data }: StreamEvent): boolean {
  return event === 'error' || (data.includes('"error"') && Boolean(fieldsOf(tryJson(data)).error));
}

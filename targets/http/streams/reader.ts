import type { RequestContext } from '../../reply.js';
import type { StreamSample } from '../../stream-sample.js';
import type { ModelOutput } from '../protocols/model.js';
import type { Failure } from '../requests/expect.js';
import type { ActiveExchange, BodyReader, HttpResponse } from '../transport/exchange.js';

/** What a language model's response holds, if it is not streamed. */
export type WholeOutput = ModelOutput | Failure;

export interface ReaderResult {
  failure?: Failure;
  stream: StreamSample;
  /** It is present if the latency ends before the exchange does. */
  latencyMs?: number;
  abandoned?: boolean;
}

/** Reads a response that is a stream or comes from a language model, and measures it. */
export interface ResponseReader {
  /** It is absent if the body is read all at once, after it has arrived. */
  readonly body?: BodyReader;
  /** Returns whether the request may be sent. If it returns true, `start` and `finish` are called later. */
  admit?(): boolean;
  start?(exchange: ActiveExchange, context: RequestContext): void;
  /**
   * Calls `done` once, either immediately or within a bounded time. `output` is given if another thread has already
   * parsed the body.
   */
  finish(response: HttpResponse, done: (readerResult: ReaderResult) => void, output?: WholeOutput): void;
}

import type { RequestContext } from '../../reply.js';
import type { StreamSample } from '../../stream-sample.js';
import type { Failure } from '../requests/expect.js';
import type { Answer, BodyReader, Line } from '../transport/exchange.js';

export interface Conclusion {
  failure?: Failure;
  stream: StreamSample;
  /** Where that is less than the exchange's. */
  latencyMs?: number;
  abandoned?: boolean;
}

/** Makes more of one reply than its status and JSON. */
export interface ResponseReader {
  /** Absent where the body is read whole, at the end. */
  readonly body?: BodyReader;
  /** Whether the request may be sent. If it says so, `start` and `finish` follow. */
  admit?(): boolean;
  start?(line: Line, turn: RequestContext): void;
  /** Calls `done` once, now or within a bounded time. */
  finish(answer: Answer, done: (conclusion: Conclusion) => void): void;
}

import type { Series } from '../../../schemas/streams.js';
import type { RequestContext } from '../../target.js';
import type { Failure } from '../requests/expect.js';
import type { Answer, BodyReader, Line } from '../transport/exchange.js';

/** A length of time, and the most of it that can be the generator's doing. */
export interface Timed {
  ms: number;
  lagMs: number;
}

export interface Tokens {
  input: number;
  /** Of the input. */
  cached: number;
  output: number;
  /** The server gave no usage. */
  estimated: boolean;
}

/** What one stream or completion came to. */
export interface StreamSample {
  /** What this kind of request measures. If it failed, it is over any limit in each. */
  series: readonly Series[];
  ttft?: Timed;
  tpot?: Timed;
  gap?: Timed;
  /** Events with content. */
  chunks: number;
  /** Its content is a model's tokens, so that a gap in it is a stall and its first token is what a user waits for. */
  ofTokens: boolean;
  tokens?: Tokens;
  cost?: number;
  /** It ended at the token limit. Absent where the server does not say. */
  truncated?: boolean;
  /** It had clearly fewer tokens than were asked for. */
  short?: boolean;
}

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

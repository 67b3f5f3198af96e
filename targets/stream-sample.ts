import type { Series } from '../schemas/streams.js';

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

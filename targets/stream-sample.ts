import type { StreamSeries } from '../schemas/streams.js';

/** A measured time. Up to `lagMs` of it may have been caused by the load generator. */
export interface MeasuredTime {
  ms: number;
  lagMs: number;
}

export interface TokenCounts {
  input: number;
  /** How many of the input tokens came from the server's cache. */
  cached: number;
  output: number;
  /** The counts are estimates, because the server did not report its usage. */
  estimated: boolean;
}

/** The measurements of one stream, or of one response from a language model. */
export interface StreamSample {
  /** The series that this kind of request measures. A failed request counts as over the limit in each of them. */
  series: readonly StreamSeries[];
  /** The time to the first token. */
  ttft?: MeasuredTime;
  /** The time per output token, after the first chunk. */
  tpot?: MeasuredTime;
  /** The longest wait after the first chunk. */
  gap?: MeasuredTime;
  /** The number of events that had content. */
  chunks: number;
  /** The content is a model's tokens. So a gap in the stream is a stall, and a user waits for the first token. */
  isTokenStream: boolean;
  tokens?: TokenCounts;
  cost?: number;
  /** The output ended at the token limit. It is absent if the protocol does not give a finish reason. */
  truncated?: boolean;
  /** The output had clearly fewer tokens than the request asked for. */
  short?: boolean;
}

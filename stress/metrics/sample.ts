import type { FailureKind } from '../../schemas/failures.js';
import type { MeasuredTime } from '../../targets/stream-sample.js';

/** The measurements of one request. */
export interface Sample {
  /** When the request was due, counted from the start of its phase. */
  atMs: number;
  latencyMs: number;
  /** The time until the request ended. Think time, or a wait for an access token, makes it longer than the latency. */
  tookMs?: number;
  /** How long after its due time the request was sent. */
  sendLagMs: number;
  /** The largest part of the latency that the load generator can have caused. It includes the send lag. */
  lagMs: number;
  userId?: string;
  events: number;
  error?: FailureKind;
  bytes?: number;
  timingMs?: Record<string, number>;
  firstToken?: MeasuredTime;
}

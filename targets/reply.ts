import type { JsonObject } from '../base/json.js';
import type { FailureKind } from '../schemas/failures.js';
import type { User } from '../schemas/population.js';
import type { RequestKind } from '../schemas/result.js';
import type { RequestTranscript } from '../schemas/transcript.js';
import type { Answer } from './answer.js';
import type { MeasuredTime, StreamSample } from './stream-sample.js';

/** The outcome of one request, journey or transaction. */
export interface Reply {
  /** The kind of failure, such as `http 503` or `timeout`. It is absent on success. */
  error?: FailureKind;
  /** The default is `request`. */
  kind?: RequestKind;
  /**
   * Whether the service has just sent something, which ends a stall. It is false after a timeout and at the end of a
   * journey.
   */
  answered: boolean;
  /** The time spent waiting for the service. The default is the whole time from `send` to `done`. */
  latencyMs?: number;
  /** For a reply that is made of several steps: the total lag of the load generator on those steps. */
  lagMs?: number;
  /** The parts of the latency that the target reports, by name, such as those in a Server-Timing header. */
  timingMs?: Record<string, number>;
  /** The name of the request or type of journey, if the target has several. */
  name?: string;
  /** If the request was for several users, this is the heaviest of them. */
  user?: User;
  /**
   * The latency is not typical of real traffic, so it is not recorded. An invalid body that is refused is an example.
   */
  excludeLatency?: boolean;
  /** The request is not counted, because the run was interrupted, the budget stopped it, or the client lost it. */
  abandoned?: boolean;
  /** The request was abandoned because of a limit of this machine, and counts as not sent. */
  unsent?: boolean;
  /** Describes the failure, without secrets. It is called only for the first few failures of each kind. */
  detail?: () => string;
  firstByteMs?: number;
  /** The size of the response's body as it was sent. */
  bytes?: number;
  /** For a stream of tokens, the cliff sweep judges this time instead of the latency. */
  firstToken?: MeasuredTime;
  stream?: StreamSample;
  /** The value of the `groupBy` header in the response. */
  group?: string;
  /** The number of responses with status 429. */
  rateLimitedCount?: number;
  /** How often the request was sent again after a 429. */
  retries?: number;
  /** The features that the response held for each user. */
  features?: { events: number; values: JsonObject }[];
  /** A summary of the response. It is present only if the response was sampled and the phase keeps answers. */
  answer?: Answer;
}

/** What a target is told about the phase that sends a request, and how it reports progress to that phase. */
export interface RequestContext {
  /**
   * A probe is a request outside the load, such as the first request or one of the cliff sweep. For a probe, a target
   * with several requests or journeys tries each in turn, without think time, and reports the slowest.
   */
  isProbe: boolean;
  /** Only the first token of a stream is measured, so the target may ask for a short output. */
  firstTokenOnly?: boolean;
  signal?: AbortSignal;
  /** Picks another user, for a request that is about several users. */
  pickUser(): User;
  /** Whether to read the features in a response whose body would otherwise be ignored. */
  shouldReadFeatures(user: User): boolean;
  /** Whether to summarise each response whose features are read. */
  keepsAnswers?: boolean;
  /** Starts timing one step. The returned function ends the step, and returns the lag of the load generator on it. */
  startStep(name: string, kind: RequestKind, user: User): (reply: Reply) => number;
  /**
   * Reports that part of a response has arrived, so the service is not stalled. Returns the lag of the load generator.
   */
  reportProgress(): number;
  /**
   * Reports that the request is not waiting for the service, so silence is not a stall. The target must call the
   * returned function when the pause ends.
   */
  pauseWaiting(): () => void;
  /** A probe that tries several requests or journeys awaits this after each. It is no part of any latency. */
  afterAttempt?(name: string, reply: Reply): Promise<void>;
  /** If it is present, the target passes it each request and response, for display. */
  show?(conversation: RequestTranscript): void;
}

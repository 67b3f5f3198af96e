import type { JsonObject } from '../base/json.js';
import type { Conversation } from '../schemas/conversation.js';
import type { User } from '../schemas/population.js';
import type { RequestKind } from '../schemas/result.js';
import type { StreamSample, Timed } from './stream-sample.js';

/** How one request went. */
export interface Reply {
  /** The kind of failure, such as `http 503` or `timeout`. Absent on success. */
  error?: string;
  /** Default `request`. */
  kind?: RequestKind;
  /** Whether the service has just sent something. It is false after a timeout, and at the end of a journey. */
  answered: boolean;
  /** Where less than the whole time from `send` to `done` was spent waiting for the service. */
  latencyMs?: number;
  /** The generator's lag on the steps that it was made of. */
  lagMs?: number;
  /** Where the target says that its time went. */
  timingMs?: Record<string, number>;
  /** Which of several requests, or kinds of journey, it was. */
  name?: string;
  /** The heaviest user whom it asked about, where there were several. */
  user?: User;
  /** Its latency says nothing about real traffic, as with an invalid body that is refused. */
  untimed?: boolean;
  /** It was cut short by an interruption, kept back by the budget or lost by the client, and is not counted. */
  abandoned?: boolean;
  /** It was abandoned at a limit of this machine, and counts as not sent. */
  unsent?: boolean;
  /** Words on the failure, without secrets. Asked for only for the first few of each kind. */
  detail?: () => string;
  firstByteMs?: number;
  /** What the sweep judges in place of the latency, for a stream of tokens. */
  firstToken?: Timed;
  stream?: StreamSample;
  /** The value of the header by which figures are broken down. */
  group?: string;
  /** How many replies had status 429, and how many requests were sent again for it. */
  limited?: number;
  retries?: number;
  /** The features that came for each user. */
  features?: { events: number; values: JsonObject }[];
}

/** What a target is told of the phase in which it is asked. */
export interface RequestContext {
  /** Outside load, a target with several requests or journeys tries each in turn, with no think time, and the slowest counts. */
  probing: boolean;
  /** Of a stream of tokens, only the first one matters. */
  sweeping?: boolean;
  signal?: AbortSignal;
  /** A further user, for a request about several. */
  other(): User;
  /** Whether to read the features in a reply that need not be read. */
  samples(user: User): boolean;
  /** Starts timing a step. The function that ends it returns the generator's lag on it. */
  step(name: string, kind: RequestKind, user: User): (reply: Reply) => number;
  /** Part of a reply has come, so the service is not stalled. Returns the generator's lag on it. */
  heard(): number;
  /** The request waits for the service no more, until the function that this returns is called, which it must be. */
  aside(): () => void;
  show?(conversation: Conversation): void;
}

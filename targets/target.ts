import type { User } from '../schemas/population.js';
import type { Result } from '../schemas/result.js';
import type { StreamSeries } from '../schemas/streams.js';
import type { TargetSpec } from '../schemas/target.js';
import type { Capabilities } from './capabilities.js';
import type { Reply, RequestContext } from './reply.js';

/** Sends one request, or runs one journey, for one user, and says whether the reply was good. */
export interface Target {
  /** The description may change until the first request has ended. For example, a model's name is looked up. */
  describe(): TargetDescription;
  /** It is called once, before the first request. */
  open(context: RequestContext): Promise<void>;
  /** Calls `done` exactly once, after `send` has returned, and within a bounded time. */
  send(user: User, done: (reply: Reply) => void, context: RequestContext): void;
  close(): Promise<void>;
  readonly capabilities: Capabilities;
}

export interface TargetDescription {
  /** The type of target as an error message names it, such as `a query`. */
  noun: string;
  /** The `target` field of the result. */
  summary: NonNullable<Result['target']>;
  timeoutMs: number;
  /** Whether requests differ by user. A scenario says true until its first journey has shown otherwise. */
  namesUser: boolean;
  /** Tells the user how to make requests differ by user. It has no full stop, because the caller may add to it. */
  howToNameUser: string;
  /** The target's own settings that shape the load. */
  settings?: Result['settings'];
  requestMix?: Result['requestMix'];
  /** Whether its replies can have an `answer`. */
  hasAnswers?: boolean;
  /** The columns of the user table that the target reads. */
  columns?: string[];
  /** The names of its requests. They are absent if they are not known before the run. */
  requestNames?: string[];
  /** What the requests measure. It is absent if that is not known before the run. */
  measures?: Measures;
}

/** What a target's requests measure besides their latency. */
export interface Measures {
  /** The key is the name of a request, or the empty string for a request without a name. */
  series: Map<string, readonly StreamSeries[]>;
  /** The names of the requests that are streams of tokens. */
  firstToken: string[];
}

/** One type of target. `open.ts` lists all of them. */
export interface TargetType {
  accepts(spec: TargetSpec): boolean;
  /** Checks all that it can without reading a file or opening a connection. */
  create(spec: TargetSpec, run: { db: string; seed: number }): Target;
}

export const DEFAULT_TIMEOUT_MS = 10_000;

/** The reason with which a target aborts the run when it may send no more requests. */
export const TARGET_EXHAUSTED = Symbol('target exhausted');

/** Takes the place of the user when a target names none. */
export const NO_USER: User = { id: '', events: 0 };

export function isJudgedOnFirstToken({ measures }: Pick<TargetDescription, 'measures'>): boolean {
  return (measures?.firstToken.length ?? 0) > 0;
}

import type { JsonObject } from '../base/json.js';
import type { QueryPlan } from '../database/engine.js';
import type { UserQuery } from '../database/sql/query.js';
import type { Conversation } from '../schemas/conversation.js';
import type { User } from '../schemas/population.js';
import type { RequestKind, Result } from '../schemas/result.js';
import type { Series } from '../schemas/streams.js';
import type { ModelTerms } from './http/llm/payload.js';
import type { TokenBudget } from './http/llm/token-budget.js';
import type { Numbering } from './http/requests/placeholders.js';
import type { StreamSample, Timed } from './http/streams/reader.js';
import type { ConnectionLog } from './http/transport/connector.js';

/** How one request went. */
export interface Reply {
  /** The kind of failure, such as `http 503` or `timeout`. Absent on success. */
  error?: string;
  /** False where the target said nothing at all. */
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

export type Review = Partial<Pick<Result, 'warnings' | 'transport' | 'usage'>>;

/** What a target's requests measure beside their latency. */
export interface Measures {
  /** By the name of the request, or the empty string. */
  series: Map<string, readonly Series[]>;
  /** The requests that are streams of tokens. */
  firstToken: string[];
}

/** What a target has settled in its first request, for its copies on other threads. */
export interface Handover {
  models?: (ModelTerms | undefined)[];
  shared?: unknown;
}

/** What a target counts over a whole run. */
export interface Totals {
  log: ConnectionLog;
  tokenBudget: TokenBudget['totals'];
}

export interface Spreading {
  /** What keeps this one from being spread. */
  obstacle?: string;
  /** So that no row of a file or number of a sequence is used by two copies. */
  numbering: Numbering;
  handover(): Handover;
  /** Called on a copy, between `load` and `open`. */
  adopt(handover: Handover): void;
  totals(): Totals;
  absorb(totals: Totals): void;
}

/** Performs one request, or one journey, for one user. */
export interface Target {
  readonly description: NonNullable<Result['target']>;
  /** Whether requests differ by user. A scenario knows only after its first journey, and until then says so. */
  readonly namesUser: boolean;
  /** Whether it sends journeys, which wait for the service only during their steps, and may need no users. */
  readonly journeys?: boolean;
  readonly timeoutMs: number;
  /** The SQL that it runs, where that names a user. */
  readonly query?: UserQuery;
  /** The columns of a user that it reads. */
  readonly columns?: string[];
  /** The names of its requests, where they are known beforehand. */
  readonly names?: string[];
  /** Absent where that is not known beforehand. */
  readonly measures?: Measures;
  /** Where it may ask models. */
  readonly tokenBudget?: TokenBudget;
  /** Whatever else of it shapes the load. */
  readonly settings?: Result['settings'];
  /** Absent where its load cannot come from several threads or workers. */
  readonly spreading?: Spreading;
  /** Reads its files. Called once, before the users are read. */
  load?(): Promise<void>;
  /** Called once, before the first request. */
  open?(turn: RequestContext): Promise<void>;
  /** Awaited between requests that are sent one at a time, so that clearing up after one is not charged to the next. */
  ready?(): Promise<void>;
  /** Calls `done` exactly once, later, and within a bounded time. */
  send(user: User, done: (reply: Reply) => void, turn: RequestContext): void;
  /** For the first request only: the error to stop with if this reply means that the run is set up wrongly. */
  diagnose(reply: Reply): Error | undefined;
  /**
   * After the run: throws if the replies together show that it measured nothing. It may ask for `others` to be sure.
   * It does not throw if `isExplained`: a check already says that the run measured too little.
   */
  review(others: User[], turn: RequestContext, isExplained?: boolean): Promise<Review>;
  /** Hides its secrets in a text that quotes its query. */
  scrub?(text: string): string;
  explain?(user: User): Promise<QueryPlan>;
  close(): Promise<void>;
}

export function isJudgedOnFirstToken({ measures }: Pick<Target, 'measures'>): boolean {
  return (measures?.firstToken.length ?? 0) > 0;
}

export const TIMEOUT = 'timeout';
export const RATE_LIMITED = 'http 429';

/** Stands in where a target names no user. */
export const NO_USER: User = { id: '', events: 0 };

/** A probe: tries each in turn as a step of its own, and answers for all with the first failure and the slowest time. */
export async function slowestOf(
  tries: { name: string; send(done: (reply: Reply) => void): void }[],
  kind: RequestKind,
  user: User,
  turn: RequestContext,
): Promise<Reply> {
  let [slowest, error]: [Reply, string?] = [{ answered: false, latencyMs: 0 }];
  let firstToken: Timed | undefined;
  for (const { name, send } of tries) {
    const end = turn.step(name, kind, user);
    const reply = await new Promise<Reply>(send);
    const lagMs = end(reply);
    if (reply.abandoned) return { answered: false, abandoned: true, unsent: reply.unsent };
    error ??= reply.error;
    const { answered, latencyMs = 0, timingMs } = reply;
    if (latencyMs >= (slowest.latencyMs ?? 0)) slowest = { answered, latencyMs, lagMs, timingMs };
    const waited = reply.firstToken ?? { ms: latencyMs, lagMs };
    if (waited.ms >= (firstToken?.ms ?? 0)) firstToken = waited;
  }
  return { ...slowest, firstToken, error };
}

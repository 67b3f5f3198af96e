import type { QueryPlan } from '../database/connections.js';
import type { UserQuery } from '../database/sql/query.js';
import type { PlanComparison, WorkCounts } from '../database/work.js';
import type { User } from '../schemas/population.js';
import type { Result } from '../schemas/result.js';
import type { Reply, RequestContext } from './reply.js';

/** Features that only some targets have. Code that needs one asks for it by name, and never for the type of target. */
export interface Capabilities {
  files?: FileLoading;
  pool?: Pooling;
  review?: Reviewing;
  sharding?: Sharding;
  budget?: Budgeting;
  query?: Querying;
  /** Each `send` is a journey of several requests. A journey may run without users. */
  journeys?: true;
}

export interface FileLoading {
  /** Reads the target's own files. It is called once, before the users are read and before `open`. */
  load(): Promise<void>;
}

export interface Pooling {
  /**
   * Resolves when a connection is free. Experiments that send one request at a time await it, so that the cleanup
   * after one request is not added to the latency of the next.
   */
  ready(): Promise<void>;
}

export type Review = Partial<Pick<Result, 'warnings' | 'transport' | 'usage'>>;

/** Finds out whether the run is set up correctly. */
export interface Reviewing {
  /** Returns the error to stop with, if the reply to the run's first request shows a wrong setup. */
  firstReply(reply: Reply): Error | undefined;
  /**
   * Throws if all the replies together show that the run measured nothing. To be sure, it may send requests for
   * `extraUsers`. It does not throw if `isExplained`, which means that a check already reports the same problem.
   */
  wholeRun(extraUsers: User[], context: RequestContext, isExplained?: boolean): Promise<Review>;
}

/** For each named value, the number of its next draw, and the amount by which each draw raises that number. */
export interface DrawCounters {
  counters: Uint32Array;
  step: number;
}

/**
 * Lets copies of the target send load from several threads or workers. `State` and `Totals` travel between threads,
 * so they hold only plain data and histograms. Only the target itself reads them.
 */
export interface Sharding<State = unknown, Totals = unknown> {
  /** The setting that prevents sharding in this run, such as `a budget`. */
  obstacle?: string;
  /**
   * The copies share these counters, so that no two copies use the same row of a file or the same number of a sequence.
   */
  numbering: DrawCounters;
  /** Returns what the target learned from its first request. */
  exportState(): State;
  /** Gives that state to a copy. It is called between `load` and `open`. */
  importState(state: State): void;
  /** Returns what a copy counted over the whole run, such as connections and tokens. */
  totals(): Totals;
  /** Adds the totals of a copy to the target's own. */
  addTotals(totals: Totals): void;
}

export interface Budgeting {
  /** Whether the user set a limit on what the run may spend. */
  readonly isLimited: boolean;
  /** It is aborted with `TARGET_EXHAUSTED` when one more request could pass the limit. */
  readonly signal: AbortSignal;
}

export interface Querying {
  /** The SQL that the target runs. It is absent if the SQL does not read the user's id. */
  readonly statement?: UserQuery;
  /** Hides the target's secrets in a text that quotes its query. */
  scrub(text: string): string;
  /** The query on one line, without its literals. */
  readonly text: string;
  explain(user: User): Promise<QueryPlan>;
  /** Runs the query for a user, outside any timing, to count its work. */
  measure(user: User): Promise<WorkCounts>;
  /** See `GenericPlans.compare`. The list is empty for an engine that has no generic plans. */
  comparePlans(users: User[]): Promise<PlanComparison[]>;
}

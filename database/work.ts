import type { User } from '../schemas/population.js';

// How an engine reports the work of statements, and how it tries out an index.

export interface WorkCounts {
  calls: number;
  /** The rows that were returned or changed. */
  rows: number;
  /** The pages that were read, from memory or from disk. It is NaN if the engine cannot count them here. */
  pages: number;
  timeMs: number;
}

export interface OpenTransaction {
  id: string;
  /** Whether it is running a statement other than its COMMIT or ROLLBACK. */
  isRunning: boolean;
  /** It changes whenever the transaction starts a statement. */
  lastStatement: string;
}

export interface StatisticsChange {
  /** What each entry of the statistics has gained since the last reading, by the entry's id. */
  entries: Map<string, WorkCounts>;
  /** It is false if entries were evicted or reset meanwhile, so that some work may be missing. */
  isComplete: boolean;
  /** The other clients' transactions. Their last statement may not be counted yet. */
  transactions: OpenTransaction[];
}

/** One entry of the statistics. Several entries can belong to one statement. */
export type StatisticsEntry =
  | { kind: 'statement'; role: string; sql: string }
  /** The statements of a role whose texts this user may not see. */
  | { kind: 'hidden'; role: string }
  | { kind: 'own' };

/** Reads the server's running totals for each statement in one database. It changes nothing on the server. */
export interface StatementStatistics {
  read(): Promise<StatisticsChange>;
  /** An entry that has been evicted is left out. */
  describe(ids: string[]): Promise<Map<string, StatisticsEntry>>;
  close(): Promise<void>;
}

/** Why a server has no statistics to read. */
export type NoStatistics = 'not-loaded' | 'not-created' | 'no-privilege' | 'not-tracked';

/** The plan that Postgres makes for one user's id, and the generic plan, which it may reuse for every user. */
export interface PlanComparison {
  events: number;
  custom: WorkCounts;
  /** It is absent if the generic plan timed out. */
  generic?: WorkCounts;
}

/** What an engine that reuses the plans of prepared statements can say about them. */
export interface GenericPlans {
  /** Runs the bound query with both plans. It leaves out the users for whom the generic plan cannot matter. */
  compare(users: User[]): Promise<PlanComparison[]>;
  /** The tables that a statement's generic plan scans, or undefined if it cannot be planned. It is not run. */
  scansOf(sql: string): Promise<string[] | undefined>;
}

export interface IndexKey {
  column: string;
  descending: boolean;
  nullsFirst: boolean;
}

export interface IndexDefinition {
  name: string;
  /** If the index has an expression, only the keys before it are listed. */
  keys: IndexKey[];
  /** Every column whose values the index holds. */
  stored: string[];
}

export interface AdvisedIndex {
  table: string;
  /** The statement that creates the index. */
  sql: string;
  quotedTable: string;
  /** The keys as they stand in the statement, with their brackets. */
  keys: string;
}

/** The names of the indexes that `--try-advice` builds begin with this text. */
export const TRIAL_PREFIX = '_cliffgate_trial_';

/** Only one process at a time holds this for a database. It is released when that process ends in any way. */
export interface TrialLock {
  /** Builds an index under this name, and returns its size in bytes. If it fails, no index is left. */
  createIndex(index: AdvisedIndex, name: string, signal?: AbortSignal): Promise<number>;
  /** Drops every index whose name begins with `TRIAL_PREFIX`. */
  dropIndexes(): Promise<void>;
  release(): Promise<void>;
}

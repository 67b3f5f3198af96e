import type { CompiledQuery } from 'kysely';
import type { RowBatch } from '../schemas/cells.js';
import type { User } from '../schemas/population.js';
import type { GenericPlans, WorkCounts } from './work.js';

// The connections that every engine offers for running queries outside a reader's transaction.

export interface TimedRows {
  rows: Record<string, unknown>[];
  /** Time spent waiting for a free connection. */
  waitMs: number;
  queryMs: number;
}

/** A fixed number of read-only connections. When all of them are busy, a query waits for a free one. */
export interface Pool {
  run(query: CompiledQuery): Promise<TimedRows>;
  close(): Promise<void>;
}

export interface QueryFailure {
  /** `invalid` means that the query cannot work for any user. `lost` means that the connection is gone. */
  kind: 'timeout' | 'invalid' | 'failed' | 'lost';
  /** The engine's own error code, or an empty string. Shared code may show the code, but must not interpret it. */
  code: string;
  message: string;
  /** How to correct the query, if the engine knows the cure for this error. */
  hint?: string;
}

/** The result of a query, or its failure. `rows` is the number of rows, and `first` is the first row as JSON. */
export type QueryOutcome = { rows: number; first: string; queryMs: number } | QueryFailure;

export interface QueryPlan {
  lines: string[];
  /** The tables that are read in full or by a range, rather than by looking up a key. */
  scanned: string[];
}

/** A statement with the engine's own placeholders. A null in `values` stands for the user's id. */
export interface BoundQuery {
  sql: string;
  values: (string | null)[];
  /** Whether each connection prepares the statement once and reuses it, as many drivers do. */
  isPrepared?: boolean;
}

/** A read-only connection that runs one query at a time, and stops any query that exceeds the timeout. */
export interface QueryConnection {
  /** Runs the bound query for a user. It never rejects: a failure is returned as a `QueryFailure`. */
  run(user: User): Promise<QueryOutcome>;
  /** Runs another statement, which has no parameters, under the same limits. It never rejects. */
  runSql(sql: string): Promise<QueryOutcome>;
  explain(user: User): Promise<QueryPlan>;
  /** Runs the bound query again to count its work. It rejects if the query fails or times out. */
  measure(user: User): Promise<WorkCounts>;
  /** It is absent if the engine has only one plan for a statement. */
  readonly genericPlans?: GenericPlans;
  isAlive(): boolean;
  close(): Promise<void>;
}

export const BATCH_ROWS = 5000;

export interface SelectOptions {
  /** How an error names the query, such as `--query`. */
  subject: string;
  user?: Pick<User, 'id' | 'isTextId'>;
  /** No column may have the type `any`. An engine that has no types for a result then runs the query twice. */
  needsTypes?: boolean;
  /** An engine that cannot stop a query ignores it. */
  timeoutMs?: number;
}

/** A read-only connection that returns whole results, with their types. It runs one query at a time. */
export interface RowReader {
  /** Yields at least one batch, of at most `BATCH_ROWS` rows. A transaction is open until the iteration ends. */
  select(query: BoundQuery, options: SelectOptions): AsyncIterable<RowBatch>;
  close(): Promise<void>;
}

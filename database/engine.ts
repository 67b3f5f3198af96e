import type { Kysely } from 'kysely';
import type { BoundQuery, Pool, QueryConnection, RowReader } from './connections.js';
import type { EngineName } from './dialect.js';
import type { AnyTables, DatabaseReader } from './reader.js';
import type { NoStatistics, StatementStatistics, TrialLock } from './work.js';
import type { StagingLoader, WriteMode, Writer } from './writer.js';

export type { EngineName };

/** How a config file refers to a database. */
export interface ConfigLocation {
  /** The value of `db` in the config. It never contains a password. */
  db: string;
  /** Tells the user how the password will be found, if a password was left out. */
  note?: string;
}

/**
 * One database of one engine. This object holds no connection itself. Its methods turn the driver's errors into
 * `CliffgateError`s.
 */
export interface Database {
  readonly engine: EngineName;
  readonly label: string;
  /** Builds queries in this engine's SQL, for a pool to run. */
  readonly builder: Kysely<AnyTables>;
  /** Runs `work` with a reader that sees one consistent state of the database, and cannot change it. */
  read<T>(work: (reader: DatabaseReader) => Promise<T>): Promise<T>;
  /**
   * Runs `work` in a transaction. It commits if `work` resolves, and otherwise leaves the database unchanged. Only one
   * writer runs at a time.
   */
  write<T>(mode: WriteMode, work: (writer: Writer) => Promise<T>): Promise<T>;
  pool(size: number): Promise<Pool>;
  openRowReader(): Promise<RowReader>;
  connectQuery(query: BoundQuery, timeoutMs: number): Promise<QueryConnection>;
  /** It is undefined if the engine keeps no statistics on other clients' statements. */
  readonly openStatistics: (() => Promise<StatementStatistics | NoStatistics>) | undefined;
  /** Resolves with undefined if another process holds the lock. */
  lockTrial(): Promise<TrialLock | undefined>;
  /** Returns false for a database file that has not been created yet. */
  exists(): boolean;
  /** How a config file in `folder` should refer to this database. */
  configLocation(folder: string): ConfigLocation;
  /** A text that is the same for all URLs that lead to one server. It is undefined if the engine has no server. */
  serverId(): Promise<string | undefined>;
  /**
   * Lets a worker load slices into the staging tables with this id, for as long as their writer is alive. It is
   * undefined if other processes cannot write to the database while a writer is open.
   */
  readonly withStagingTables: (<T>(id: string, work: (loader: StagingLoader) => Promise<T>) => Promise<T>) | undefined;
}

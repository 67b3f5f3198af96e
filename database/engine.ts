import type { ColumnDataType, CompiledQuery, Kysely } from 'kysely';
import type { Catalog, CatalogTable } from '../schemas/catalog.js';
import type { RowBatch } from '../schemas/cells.js';
import type { ColumnType, Storage, Value } from '../schemas/dataset.js';
import type { User, UserCounts } from '../schemas/population.js';
import type { Dialect, EngineName } from './dialect.js';
import type {
  GenericPlans,
  IndexDefinition,
  NoStatistics,
  StatementStatistics,
  TrialLock,
  WorkCounts,
} from './work.js';

export type { EngineName };

/** The schema type for Kysely. It allows any name, because tables and columns are known only at run time. */
export type AnyTables = Record<string, Record<string, unknown>>;

/**
 * Cells in a form that is cheap to send between threads. `kinds` says whether each cell is null, a number or text.
 * `numbers` holds a number's value, or a text's length. `text` is all the texts joined together.
 */
export interface PackedCells {
  kinds: Uint8Array;
  numbers: Float64Array;
  text: string;
}

/** Rows in the form that one engine loads fastest. That engine's encoder makes a batch, possibly on another thread. */
export interface Batch {
  /** On Postgres, whether the data is in the binary format of COPY. */
  isBinary?: boolean;
  rows: number;
  data: PackedCells | Uint8Array;
}

/**
 * Turns rows into a batch. `cells` holds all the cells of the first row, then those of the second, and so on. `fresh` says
 * that cliffgate created the table, so each column has the type that `Writer.types` gives it.
 */
export type Encoder = (columns: Storage[], cells: Value[], fresh?: boolean) => Batch;

export interface TableOrView {
  /** The name that the catalog uses. */
  name: string;
  columns: string[];
  /** The SELECT that defines a view. A table has none. */
  definition?: string;
  materialized?: boolean;
}

/** The user table, and the event tables that refer directly to it. */
export interface UserRowsRequest {
  userTable: string;
  idColumn: string;
  /** An event belongs to the user whose `userColumns` equal the event's `columns`. */
  eventTables: { table: string; columns: string[]; userColumns: string[] }[];
}

/** Reads from a database, inside one transaction. */
export interface DatabaseReader {
  /** Whether the database's URL names one schema. No table of another schema is then chosen by a guess. */
  readonly isConfinedToSchema?: boolean;
  /** The name of the database in messages. It never contains a password. */
  readonly label: string;
  readonly engine: EngineName;
  readonly dialect: Dialect;
  readonly sql: Kysely<AnyTables>;
  /** Splits a table's name into identifiers: the schema, if the name includes one, and then the table. */
  pathOf(table: string): string[];
  /**
   * Writes a value as a SQL literal, with the type that the value would have as a parameter. With `isText`, a value
   * that consists of digits stays text.
   */
  literal(value: string, isText?: boolean): string;
  /** The hidden columns that identify a row in a table that has no primary key. */
  readonly rowIdentity: string[];
  /** Whether the engine has types for dates and times. If it does not, they are stored as text or numbers. */
  readonly hasTimeTypes: boolean;
  /** The database's encoding can store every character up to this code point. */
  readonly maxCodePoint: number;
  catalog(): Promise<Catalog>;
  /** The number of pages that hold a table's rows. */
  pagesOf(table: string): Promise<number>;
  /** The planner's estimate of a table's rows, or undefined if it has none. */
  estimateRows(table: string): Promise<number | undefined>;
  /** Returns an item for FROM that has about this share of a table's rows. `rows` is the number of all its rows. */
  sampleOf(table: string, share: number, rows: number): Promise<string>;
  /**
   * Returns SQL for where the row of the table with the alias `t` is stored, counted in rows. Only differences between
   * two such places have a meaning. It is undefined if the engine cannot tell.
   */
  rowPlace(table: string, rows: number, rowsPerPage: number): Promise<string | undefined>;
  indexesOf(table: string): Promise<IndexDefinition[]>;
  /** The names of the indexes that `--try-advice` has built and not yet dropped. */
  trialIndexes(): Promise<string[]>;
  /** Finds the table or view that a name in a query refers to. The path may start with a schema. */
  relationAt(path: string[]): Promise<TableOrView | undefined>;
  /** Whether any of these functions is defined in the database by its users, and may read tables. */
  hasStoredFunction(names: string[]): Promise<boolean>;
  /** The columns of a table or view in order, or undefined if there is no table or view with that name. */
  columnsOf(table: string): Promise<string[] | undefined>;
  /**
   * Counts each user's events by index lookups, with the users in the order of their ids. Returns undefined if that
   * would not be faster than grouping each table, which the caller then does. An engine may always return undefined.
   */
  countUserRowsByIndex(request: UserRowsRequest): Promise<UserCounts | undefined>;
  /**
   * Whether a parameter must be bound as text to match the values of this column, even if it looks like a number. This
   * is always false for an engine that converts a parameter to the type of the column that it is compared with.
   */
  needsTextParameter(table: string, column: string): Promise<boolean>;
}

export interface LoadTarget {
  name: string;
  columns: (Storage & { name: string })[];
  /** Whether the table was created in this transaction. */
  fresh: boolean;
}

/** Replaces old tables by new ones, inside a writer's transaction. */
export interface TableSwap {
  /** The name under which to create and load a new table. */
  temporaryName(table: string): string;
  /** After this call the old tables are gone, and the new tables have their real names. */
  finish(): Promise<void>;
}

export interface StagingTable extends Omit<LoadTarget, 'fresh'> {
  /** The definition of the table, if the table does not exist yet and cliffgate creates it. */
  created?: Pick<CatalogTable, 'columns' | 'primaryKey' | 'indexes'>;
}

/** The writer's view of the staging tables. Workers load slices into these tables, and each slice is loaded once. */
export interface StagingTables {
  readonly id: string;
  /** How much the workers have loaded so far. */
  progress(): Promise<{ slices: number; rows: number }>;
  /**
   * Moves the rows of the staging table at index `part` into `target`. Call it instead of `Writer.load`. If the target
   * is `fresh`, this call creates it.
   */
  moveRows(part: number, target: LoadTarget): Promise<void>;
}

/** A worker's view of the staging tables. */
export interface StagingLoader {
  /** The text that the writer gave to `openStagingTables`. */
  plan(): Promise<string>;
  /**
   * Loads one slice into the staging table at index `part`, either completely or not at all. Returns false, and loads
   * nothing, if the slice was already loaded.
   */
  loadSlice(part: number, slice: number, make: () => Promise<Batch[]>): Promise<boolean>;
}

/** The rows of a table that meet the SQL condition `where`. Without a condition, all the rows of the table. */
export interface TableRows {
  table: string;
  where?: string;
}

export interface RefreshedView {
  name: string;
  /** Why the database refused to refresh the view. The view then keeps its old rows. */
  failure?: string;
}

/** Changes a database, inside one transaction. */
export interface Writer extends DatabaseReader {
  /** The engine's column type for each of cliffgate's types. */
  readonly types: Record<ColumnType, ColumnDataType>;
  /** Whether a primary key can be added to a table after its rows are loaded. */
  readonly addsKeysLater: boolean;
  /** Names the server, database and schemas that these tables are or will be in. It is absent if the engine has no server. */
  placeOf?(tables: string[]): Promise<string>;
  /** The bytes that can still be written. It is absent if the engine cannot tell. */
  freeBytes?(): number;
  /** Blocks other writers from these tables, so that what this writer reads from them stays true. */
  lock(tables: string[]): Promise<void>;
  /**
   * Prepares the user's own tables to be filled or emptied. It suspends their triggers, foreign keys and non-unique
   * indexes, and deletes the rows in `emptied`. The returned function restores what was suspended, checks the foreign
   * keys and advances the sequences.
   */
  refill(filled: string[], emptied: TableRows[]): Promise<() => Promise<void>>;
  /** Starts to replace `oldTables` by `newTables`. */
  beginSwap(oldTables: string[], newTables: string[]): Promise<TableSwap>;
  load(target: LoadTarget, batches: AsyncIterable<Batch>): Promise<void>;
  /**
   * Creates staging tables, and stores `plan` for the workers to read. Call it before `refill`. An engine has this
   * method if, and only if, it has `Database.withStagingTables`.
   */
  openStagingTables?(tables: StagingTable[], plan: string): Promise<StagingTables>;
  analyze(table: string): Promise<void>;
  /** Refreshes the materialized views that read these tables. An engine without such views omits this method. */
  refreshViews?(tables: string[]): Promise<RefreshedView[]>;
  /** Returns a digest that changes when any of these rows changes. */
  fingerprint(rows: TableRows): Promise<string>;
}

export interface WriteMode {
  /** Whether a missing SQLite file is created. */
  create: boolean;
  /** Whether to wait for another writer to finish. If false, the write fails after a short wait. */
  wait: boolean;
}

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

import type { ColumnDataType, CompiledQuery, Kysely } from 'kysely';
import type { Catalog, CatalogTable } from '../schemas/catalog.js';
import type { ColumnType, Storage, Value } from '../schemas/dataset.js';
import type { User } from '../schemas/population.js';

export type EngineName = 'sqlite' | 'postgres';

/** Tables and columns are known only at run time. */
export type AnyTables = Record<string, Record<string, unknown>>;

/** For each cell its kind, and its value or the length of its part of the text. */
export interface PackedCells {
  kinds: Uint8Array;
  numbers: Float64Array;
  text: string;
}

/** Rows in the form that one engine loads fastest, made by that engine's encoder, possibly on another thread. */
export interface Batch {
  rows: number;
  data: PackedCells | Uint8Array;
}

/** Takes cells row after row. */
export type Encoder = (columns: Storage[], cells: Value[]) => Batch;

/** A table or a view. */
export interface Relation {
  /** As the catalog names it. */
  name: string;
  columns: string[];
  /** The SELECT of a view. */
  definition?: string;
  materialized?: boolean;
}

export interface DatabaseReader {
  /** Names the database in messages; never holds a password. */
  readonly label: string;
  readonly engine: EngineName;
  readonly sql: Kysely<AnyTables>;
  /** The identifiers that a table's name stands for: its schema, if it names one, and the table. */
  pathOf(table: string): string[];
  /** A value as SQL, of the type that it would have as a parameter. `isText` keeps digits from becoming a number. */
  literal(value: string, isText?: boolean): string;
  /** The hidden columns that tell the rows of a table without a primary key apart. */
  readonly rowIdentity: string[];
  /** Whether times have types of their own. Otherwise they are text or numbers. */
  readonly hasTimeTypes: boolean;
  /** The highest code point up to which the database's encoding holds every character. */
  readonly maxCodePoint: number;
  catalog(): Promise<Catalog>;
  /** What a name in a query stands for. The path may start with a schema. */
  relationAt(path: string[]): Promise<Relation | undefined>;
  /** Whether one of these functions is the database's own and may read tables. */
  hasStoredFunction(names: string[]): Promise<boolean>;
  /** The columns of a table or view in order, or undefined if there is none by that name. */
  columnsOf(table: string): Promise<string[] | undefined>;
}

export interface LoadTarget {
  name: string;
  columns: (Storage & { name: string })[];
  /** Created in this transaction. */
  fresh: boolean;
}

export interface Swap {
  /** The name under which to create and load a new table. */
  stagedName(table: string): string;
  /** After this the old tables are gone and the new ones have their real names. */
  finish(): Promise<void>;
}

export interface StagingTable extends Omit<LoadTarget, 'fresh'> {
  /** Its definition, if it is to be created. */
  created?: Pick<CatalogTable, 'columns' | 'primaryKey' | 'indexes'>;
}

/** Where other processes load slices of a writer's tables, each slice once. */
export interface StagingTables {
  readonly id: string;
  delivered(): Promise<{ slices: number; rows: number }>;
  /** In place of `load`, for the table at that place in the depot. A fresh one is created by this. */
  collect(part: number, target: LoadTarget): Promise<void>;
}

/** The rows of a table that meet a SQL condition, or all of them. */
export interface TableRows {
  table: string;
  where?: string;
}

export interface RefreshedView {
  name: string;
  /** Why the database refused. The view is then as it was. */
  failure?: string;
}

/** Works inside one transaction. */
export interface Writer extends DatabaseReader {
  readonly types: Record<ColumnType, ColumnDataType>;
  /** Whether a primary key can be added to a table after its rows. */
  readonly addsKeysLater: boolean;
  /** Keeps other writers out of these tables, so that what is seen in them stays true. */
  lock(tables: string[]): Promise<void>;
  /**
   * Readies a user's own tables to be filled or emptied: sets aside their triggers, foreign keys and plain indexes, and
   * deletes `emptied`. The function that it returns puts all that back, checks the keys and advances the sequences.
   */
  refill(filled: string[], emptied: TableRows[]): Promise<() => Promise<void>>;
  stage(oldTables: string[], newTables: string[]): Promise<Swap>;
  load(target: LoadTarget, batches: AsyncIterable<Batch>): Promise<void>;
  /** Only where other processes can write. They are handed the `plan`. It must come before `refill`. */
  openStagingTables?(tables: StagingTable[], plan: string): Promise<StagingTables>;
  analyze(table: string): Promise<void>;
  /** Refreshes the materialized views that read these tables. Absent where the engine has none. */
  refreshViews?(tables: string[]): Promise<RefreshedView[]>;
  /** A digest that changes when any of these rows does. */
  fingerprint(rows: TableRows): Promise<string>;
}

export interface WriteMode {
  /** Whether a missing SQLite file is created. */
  create: boolean;
  /** Whether to wait for another writer, or to refuse. */
  wait: boolean;
}

export interface TimedRows {
  rows: Record<string, unknown>[];
  /** Time spent waiting for a free connection. */
  waitMs: number;
  queryMs: number;
}

/** A fixed number of read-only connections. Queries beyond that wait their turn. */
export interface Pool {
  run(query: CompiledQuery): Promise<TimedRows>;
  close(): Promise<void>;
}

/** `invalid`: the query can work for no user. `lost`: the connection is gone. */
export interface QueryFailure {
  kind: 'timeout' | 'invalid' | 'failed' | 'lost';
  code: string;
  message: string;
}

/** `first` is the first row as text. */
export type QueryAnswer = { rows: number; first: string; queryMs: number } | QueryFailure;

export interface QueryPlan {
  lines: string[];
  /** The tables that are read whole or by a range, and not by looking up a key. */
  scanned: string[];
}

/** A statement with the engine's own kind of parameters. Those whose value is null take the user's id. */
export interface BoundQuery {
  sql: string;
  values: (string | null)[];
}

/** A read-only connection that runs a user's query, one at a time, and stops any that outlasts the timeout. */
export interface QueryConnection {
  /** Never rejects. */
  run(user: User): Promise<QueryAnswer>;
  /** Runs another statement, which has no parameters, within the same limits. Never rejects. */
  runOther(sql: string): Promise<QueryAnswer>;
  explain(user: User): Promise<QueryPlan>;
  isAlive(): boolean;
  close(): Promise<void>;
}

/** One database of one engine. It holds no connection itself, and explains its driver's errors as CliffgateErrors. */
export interface Database {
  readonly engine: EngineName;
  readonly label: string;
  /** Builds queries in this engine's dialect, for a pool to run. */
  readonly builder: Kysely<AnyTables>;
  /** Sees one consistent state of the database, and cannot change it. */
  read<T>(work: (reader: DatabaseReader) => Promise<T>): Promise<T>;
  /** Commits if `work` resolves and leaves no trace if it does not. One writer at a time. */
  write<T>(mode: WriteMode, work: (writer: Writer) => Promise<T>): Promise<T>;
  pool(size: number): Promise<Pool>;
  connectQuery(query: BoundQuery, timeoutMs: number): Promise<QueryConnection>;
  /** False for a SQLite file that is yet to be created. */
  exists(): boolean;
}

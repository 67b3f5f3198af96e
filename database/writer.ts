import type { ColumnDataType } from 'kysely';
import type { CatalogTable } from '../schemas/catalog.js';
import type { ColumnType, Storage, Value } from '../schemas/dataset.js';
import type { DatabaseReader } from './reader.js';

// What every engine offers for writing a dataset.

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

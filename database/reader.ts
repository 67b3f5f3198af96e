import type { Kysely } from 'kysely';
import type { Catalog } from '../schemas/catalog.js';
import type { UserCounts } from '../schemas/population.js';
import type { Dialect, EngineName } from './dialect.js';
import type { IndexDefinition } from './work.js';

// What every engine offers for reading inside one transaction.

/** The schema type for Kysely. It allows any name, because tables and columns are known only at run time. */
export type AnyTables = Record<string, Record<string, unknown>>;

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

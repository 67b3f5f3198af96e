import type { DatabaseReader } from '../../database/reader.js';
import type { Catalog } from '../../schemas/catalog.js';

/** The database as `gen` finds it, without the tables and rows of an earlier `gen` that this run replaces. */
export interface DatabaseState {
  /** Undefined if the database does not exist yet. */
  reader?: DatabaseReader;
  catalog: Catalog;
  holdsRows(table: string): Promise<boolean>;
  /**
   * If an earlier `gen` added its rows to a table that had other rows, returns the SQL condition that selects those
   * other rows.
   */
  otherRowsCondition?(table: string): string | undefined;
}

import type { DatabaseReader } from '../../database/engine.js';
import type { Catalog } from '../../schemas/catalog.js';

/** The database as `gen` finds it, less what an earlier `gen` wrote and this one replaces. */
export interface DatabaseState {
  /** Absent where the database is yet to be created. */
  reader?: DatabaseReader;
  catalog: Catalog;
  holdsRows(table: string): Promise<boolean>;
  /** Where an earlier `gen` wrote beside other rows: the SQL condition that finds those other rows. */
  stayingRows?(table: string): string | undefined;
}

import type { Activity } from './activity.js';
import type { Warning } from './result.js';

export interface GenerateSummary {
  /** The database's location, without its password. */
  db: string;
  seed: number;
  end: string;
  /** The number of rows of each table, in the order in which the tables were written. */
  rows: Record<string, number>;
  /** The tables whose rows `activity` counts. */
  eventTables: string[];
  activity: Activity;
  /** The tables that already had rows and were not changed. Generated rows may refer to them. */
  leftAlone: string[];
  /** The tables that already had rows, and to which generated rows were added. */
  extended: string[];
  /** The materialized views that were refreshed, because they read a table that was filled. */
  refreshedViews: string[];
  warnings: Warning[];
  /** The estimated size of each table with its indexes. Only a dry run, which writes nothing, has this field. */
  estimatedBytes?: Record<string, number>;
  /** It is true if the database already held this dataset, so that nothing was written. */
  reused?: boolean;
  durationMs: number;
}

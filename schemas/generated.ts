import type { Activity } from './activity.js';
import type { Warning } from './result.js';

export interface GenerateSummary {
  /** The database, without its password. */
  db: string;
  seed: number;
  end: string;
  /** Rows by table, in the order of writing. */
  rows: Record<string, number>;
  /** The tables whose rows `activity` counts. */
  eventTables: string[];
  activity: Activity;
  /** Tables that hold rows of their own, and were at most referred to. */
  leftAlone: string[];
  /** Tables that held rows of their own, beside which `rows` were added. */
  extended: string[];
  /** The materialized views that were refreshed, because they read a table that was filled. */
  refreshedViews: string[];
  warnings: Warning[];
  /** By table, with its indexes. Present only for a dry run, which writes nothing. */
  estimatedBytes?: Record<string, number>;
  durationMs: number;
}

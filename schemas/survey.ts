import type { DatasetSpec } from './dataset.js';

/** A guess of `init` that may be wrong, or a requirement of a query that `init` could not meet. */
export type Doubt =
  /** The users were taken from `table`, but the tables in `others` could contain them too. */
  | { code: 'users'; table: string; others: string[] }
  /** The events were taken from `tables`. The tables in `others` were the next most likely. */
  | { code: 'events'; tables: string[]; others: string[] }
  | { code: 'no-events' }
  /** Each user gets their own row of `parent`, and the rows of `table` belong to that row. */
  | { code: 'shared-parent'; table: string; parent: string }
  /** These columns were taken to refer to the owners of the events, only because of their names. */
  | { code: 'owners'; keys: UndeclaredKey[] }
  /** No values were found that pass this condition. */
  | { code: 'unmet-condition'; table: string; condition: string }
  /** The queries read time windows of this column that do not overlap. */
  | { code: 'windows-differ'; table: string; column: string }
  /** A query reads only the last two days or less, so the generated rows soon become too old for it. */
  | { code: 'short-window'; table: string; column: string }
  /** The queries only look up rows by key, so this table was added to give the users a history. */
  | { code: 'events-beside-lookup'; table: string };

/** A foreign key that the schema does not declare. */
export interface UndeclaredKey {
  table: string;
  column: string;
  parent: string;
  /** True if the key was guessed from the column's name. False if a query joins on it. */
  isGuessed: boolean;
}

/** The dataset that `init` infers from a schema, with the guesses behind it. */
export interface Survey {
  dataset: DatasetSpec;
  keys: UndeclaredKey[];
  /** The tables that the dataset needs and that contain rows which cliffgate did not write. */
  holdingRows: string[];
  /** The most uncertain guess comes first. */
  doubts: Doubt[];
}

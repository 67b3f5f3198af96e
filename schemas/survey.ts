import type { DatasetSpec } from './dataset.js';

/** A guess of `init` that may well be wrong, or something that it could not provide for. */
export type Doubt =
  | { code: 'users'; table: string; others: string[] }
  | { code: 'events'; tables: string[]; others: string[] }
  | { code: 'no-events' }
  /** Each user gets a row of `parent` to themselves, and the rows of `table` hang off it. */
  | { code: 'shared-parent'; table: string; parent: string }
  /** Only their names say that these columns hold the owners of the events. */
  | { code: 'owners'; keys: UndeclaredKey[] }
  | { code: 'unmet-condition'; table: string; condition: string }
  | { code: 'windows-differ'; table: string; column: string }
  | { code: 'short-window'; table: string; column: string }
  | { code: 'events-beside-lookup'; table: string };

/** A foreign key that the schema does not declare. */
export interface UndeclaredKey {
  table: string;
  column: string;
  parent: string;
  /** Its name suggests it. Otherwise a query joins by it. */
  isGuessed: boolean;
}

/** What `init` makes of a schema. */
export interface Survey {
  dataset: DatasetSpec;
  keys: UndeclaredKey[];
  /** Of the tables that matter to the dataset, those that hold rows which cliffgate did not write. */
  holdingRows: string[];
  /** The most doubtful first. */
  doubts: Doubt[];
}

// Describes how much data a query reads for the heaviest users. This is measured before the query is timed.

/** A condition of the query, in the form in which a report shows it. */
export interface ShownCondition {
  text: string;
  /**
   * Set if the condition tests only one column. `generator` is a config entry whose values pass the condition, if such
   * an entry is obvious.
   */
  column?: { table: string; name: string; generator?: string };
}

export type ExerciseFinding =
  /** The query could not be parsed, or the database did not answer in time. */
  | { code: 'unmeasured'; reason: string }
  /** The analysis cannot follow the user's id to any table. */
  | { code: 'no-route' }
  /** A join, or the comparison with the user's id, finds no row. */
  | { code: 'no-match'; table: string; condition: ShownCondition }
  /** The heaviest user has too few rows, or not enough more than the median user. */
  | { code: 'no-tail'; table: string; heaviest: number; median: number; isEventTable: boolean }
  /**
   * The query's conditions remove most rows. `users` is the number of heaviest users that were examined, `rows` is the
   * number of their rows, and `passing` is how many of those rows pass.
   */
  | { code: 'filtered'; table: string; users: number; rows: number; passing: number; condition?: ShownCondition }
  /** The query compares the user's id with a table's own key, but another column says which user owns each row. */
  | { code: 'not-owner'; table: string; owner: string; condition: ShownCondition }
  /**
   * The rows that pass a condition could not be counted, and the query returns the same result for heavy and median
   * users.
   */
  | { code: 'same-answer'; condition: ShownCondition }
  /** The database could not evaluate a condition separately from the query. */
  | { code: 'untested'; condition: ShownCondition };

export interface Exercise {
  /** The table that contains the users' history, or the table whose rows the query looks up by key. */
  table?: string;
  isLookup: boolean;
  /**
   * `rows` is the number of rows that the heaviest users have in that table, and `share` is the share of those rows
   * that pass the query's conditions. For a lookup, both count users instead of rows.
   */
  rows: number;
  share: number;
  /** The number of rows of the single heaviest user, and how many of them pass the conditions. */
  heaviest: { rows: number; passing: number };
  /** The findings that make the run inconclusive, whatever `share` is. */
  problems: ExerciseFinding[];
  /** If the share is low, the finding that says what removes the rows. */
  filtered?: ExerciseFinding;
  /** The findings that the user should know about, but that do not prevent approval. */
  doubts: ExerciseFinding[];
  /** Whether `gen` filled this database. */
  isGenerated: boolean;
  /** Whether the values were generated from those of production. */
  hasRealValues?: boolean;
}

/** A query gets a warning if less than this share of the heavy users' rows pass its conditions. */
export const LOW_SHARE = 0.2;

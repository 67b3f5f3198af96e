// What a query reads for the heaviest users, as found before it is timed.

/** A condition of the query, ready to be shown. */
export interface ShownCondition {
  text: string;
  /** The one column that it tests, and a generator for the config whose values pass, where one is plain to see. */
  column?: { table: string; name: string; generator?: string };
}

export type ExerciseFinding =
  /** The query could not be parsed, or the database did not answer in time. */
  | { code: 'unmeasured'; reason: string }
  /** No table is reached from the user's id in a way that can be followed. */
  | { code: 'no-route' }
  /** A join, or the comparison with the user's id, finds no row. */
  | { code: 'no-match'; table: string; condition: ShownCondition }
  | { code: 'no-tail'; table: string; heaviest: number; median: number; isEventTable: boolean }
  /** `rows` are those of the `users` heaviest users. */
  | { code: 'filtered'; table: string; users: number; rows: number; passing: number; condition?: ShownCondition }
  /** The user's id is compared with the key of a table whose rows belong to users by another column. */
  | { code: 'not-owner'; table: string; owner: string; condition: ShownCondition }
  /** A condition could not be counted, and the query answers heavy and ordinary users alike. */
  | { code: 'same-answer'; condition: ShownCondition }
  /** The database could not evaluate a condition apart from the query. */
  | { code: 'untested'; condition: ShownCondition };

export interface Exercise {
  /** The table that holds the history, or whose rows are looked up by a key. */
  table?: string;
  isLookup: boolean;
  /** The heaviest users' rows in that table, and the share of them that the query's conditions keep. For a lookup, users. */
  rows: number;
  share: number;
  /** The same two counts for the very heaviest user. */
  heaviest: { rows: number; passing: number };
  /** What makes the run inconclusive, whatever the share. */
  problems: ExerciseFinding[];
  /** What removes the rows, where the share is low. */
  filtered?: ExerciseFinding;
  /** What the user should know, though the run can be approved. */
  doubts: ExerciseFinding[];
  /** Whether `gen` filled this database. */
  isGenerated: boolean;
}

/** A query that keeps less of the heavy users' rows than this gets a warning. */
export const LOW_SHARE = 0.2;

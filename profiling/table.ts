import type { UserCounts } from '../schemas/population.js';

// What the profiler needs from a table of a database or from a log. Nothing here holds all of a large table's rows.

export interface ProfiledColumn {
  name: string;
  /** `opaque` is JSON, bytes or an unknown type, of which only the size is read. */
  kind: 'number' | 'text' | 'boolean' | 'time' | 'list' | 'opaque';
  /** `reference` identifies something that many rows share, and `unique` identifies the row. */
  key?: 'reference' | 'unique';
  /** Whether the column names the user, whose distribution is described elsewhere. */
  isUser?: boolean;
}

/** A sampled value is cut after this many characters. */
export const SAMPLED_CHARACTERS = 100;
const MAX_SAMPLED_ROWS = 50_000;
const MAX_SAMPLED_CELLS = 1_000_000;

export function sampleSizeFor(columns: number): number {
  return Math.min(MAX_SAMPLED_ROWS, Math.ceil(MAX_SAMPLED_CELLS / Math.max(1, columns)));
}

export interface SampledRow {
  /** The user whom the row belongs to. It is null if that is unknown, and absent if the table belongs to no user. */
  owner?: string | null;
  /** In the order of the columns. The text of a list is its number of elements. */
  texts: (string | null)[];
  bytes: number[];
}

/** Pairs of a number of rows, and the number of values that each have that many rows. */
export type Frequencies = [rows: number, values: number][];

/** The rows of one user. */
export interface History {
  rows: number;
  timesMs: number[];
  /** Where each row lies, counted in rows from the start of the table. It is empty if that is not known. */
  places: number[];
  /** For each reference column, the different values in it. */
  keys: Set<string>[];
}

export function emptyHistory(references: number): History {
  return { rows: 0, timesMs: [], places: [], keys: Array.from({ length: references }, () => new Set()) };
}

/** A table in which each user has any number of rows. */
export interface UserRows {
  counts: UserCounts;
  /** An even sample of the rows' times. It is empty if the table has no time. */
  sampleTimes(): Promise<number[]>;
  /** Reads the history of each user of these groups. It may read one group at a time, to save memory. */
  histories(groups: string[][]): AsyncIterable<History[]>;
  /** It is absent if the rows do not lie in pages. */
  rowsPerPage?: number;
}

export interface ProfiledTable {
  name: string;
  rows: number;
  columns: ProfiledColumn[];
  sampleRows(): Promise<SampledRow[]>;
  /** Counts the rows for each value of a reference column. */
  frequenciesOf(column: string): Promise<Frequencies>;
  users?: UserRows;
}

/** The reference columns whose values a user can return to. */
export function referencesIn(columns: ProfiledColumn[]): string[] {
  return columns.flatMap(({ name, key, isUser }) => (key === 'reference' && !isUser ? name : []));
}

export function frequenciesIn(counts: Iterable<number>): Frequencies {
  const values = new Map<number, number>();
  for (const count of counts) values.set(count, (values.get(count) ?? 0) + 1);
  return [...values];
}

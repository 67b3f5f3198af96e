import type { Value } from '../../schemas/dataset.js';
import type { Blueprint, KeyPart, LinkPlan, TablePlan } from '../blueprint.js';
import type { Schedule } from './schedule.js';

/** Identifies a row. All of the row's values are computed from these fields. */
export interface Row {
  index: number;
  /**
   * The index of the row at the top of this row's chain of owners. For a row that belongs to a user, it is the user's
   * index.
   */
  root: number;
  /** The row's position among the rows of its owner, from 0. */
  ordinal: number;
  /** When the row happens. It is NaN if the table's layout gives its rows no time. */
  timeMs: number;
  owner: Row | undefined;
}

/** Computes one column's value for a row. */
export type CellGenerator = (row: Row) => Value;

/** Picks the parent row that a row refers to. It returns undefined if the foreign key is null. */
export type ParentPicker = (row: Row) => Row | undefined;

/**
 * How many different values one part of a unique key can take among the rows of one owner. If `user` is not given, the
 * result is the smallest for any user.
 */
export type Radix = (owner: number, user?: number) => number;

/** Returns the row at an index of a table whose rows have no owner. */
export function rowAt(index: number): Row {
  return { index, root: index, ordinal: 0, timeMs: Number.NaN, owner: undefined };
}

/** Says which rows a table has. The rows are divided into slices, which can be made in any order and on any thread. */
export interface Layout {
  rows: number;
  slices: number;
  slice(index: number): Row[];
  /** If present, makes a slice's rows a few at a time, which means less work for the garbage collector. */
  lazySlice?(index: number): { length: number; slice(from: number, to: number): Row[] };
  /** If present, returns any row without making its slice. */
  at?(index: number): Row;
  /** The number of rows of each user. Only a `perUser` table has it. */
  counts?: Uint32Array;
  /** Names the constraint that made the table smaller than requested, if there is one. */
  limitedBy?: string;
}

/** The rows of a parent table that a link can pick. */
export interface Candidates {
  count: number;
  at(index: number): Row;
}

/** Lets the code that generates one table look up the rows and values of any table. Results are cached. */
export interface RowLookup {
  readonly blueprint: Blueprint;
  /** Rows per slice. It limits memory use and has no effect on the rows. */
  readonly sliceRows: number;
  layout(table: string): Layout;
  cell(table: string, column: string): CellGenerator;
  /** The schedule of a table whose rhythm does not follow its owners. */
  freeSchedule(table: string): Schedule;
  /** See `profiledEventCounts`. */
  eventCounts(): Map<string, Uint32Array>;
  candidates(link: LinkPlan): Candidates;
  /** `link` is an index into `table.links`. */
  picker(table: TablePlan, link: number): ParentPicker;
  /** The first or last row that each root has in a table, indexed by `Row.root`. */
  byRoot(table: string, end: 'first' | 'last'): (Row | undefined)[];
  /** The rows that each root has in a table. For a large table, only the first few rows of each root are returned. */
  ownedRows(table: string): Row[][];
  /** Returns a function that gives the tenant key of each row of a table, as text. */
  tenant(table: string): (row: Row) => string;
  /** The rows of a table, grouped by tenant key. */
  tenantGroups(table: string): Map<string, Candidates>;
  radix(table: TablePlan, part: KeyPart): Radix;
}

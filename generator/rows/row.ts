import type { Value } from '../../schemas/dataset.js';
import type { Blueprint, Key, Link, Table } from '../blueprint.js';

/** A row's place, from which all its values follow. */
export interface Row {
  index: number;
  /** The row, at the top of its chain of owners, that it belongs to: a user, in a table of users' rows. */
  root: number;
  /** Its number among its owner's rows. */
  ordinal: number;
  /** NaN where its place gives it no time. */
  timeMs: number;
  owner: Row | undefined;
}

export type Cell = (row: Row) => Value;

/** A row that belongs to nothing. */
export function rowAt(index: number): Row {
  return { index, root: index, ordinal: 0, timeMs: Number.NaN, owner: undefined };
}

/** Which rows a table has. Its slices can be made in any order, on any thread. */
export interface Layout {
  rows: number;
  slices: number;
  slice(index: number): Row[];
  /** Where a slice's rows can be made a few at a time, which spares the garbage collector. */
  lazily?(index: number): { length: number; slice(from: number, to: number): Row[] };
  /** Where any row can be had without making its slice. */
  at?(index: number): Row;
  /** Rows by user, where they were planned. */
  counts?: Uint32Array;
  /** What kept it from the size that was asked for. */
  limitedBy?: string;
}

/** The rows of a parent that a link can pick. */
export interface Candidates {
  count: number;
  at(index: number): Row;
}

/** What the parts of the generator ask each other. Every answer is made once. */
export interface Source {
  readonly blueprint: Blueprint;
  /** Rows per slice. It bounds memory and has no effect on the rows. */
  readonly sliceRows: number;
  layout(table: string): Layout;
  cell(table: string, column: string): Cell;
  candidates(link: Link): Candidates;
  /** The parent's row that a table's link picks, or undefined for null. */
  picker(table: Table, link: number): (row: Row) => Row | undefined;
  /** Each root's first or last row in a table. */
  byRoot(table: string, end: 'first' | 'last'): (Row | undefined)[];
  /** Each root's rows in a table, or the first few where it has many. */
  ownedRows(table: string): Row[][];
  tenant(table: string): (row: Row) => string;
  /** The rows of a table by tenant. */
  tenantGroups(table: string): Map<string, Candidates>;
  /** How many values a part of a key can take, for the rows of one owner. Without the user, it is the least for any. */
  radix(table: Table, part: Key['parts'][number]): (owner: number, user?: number) => number;
}

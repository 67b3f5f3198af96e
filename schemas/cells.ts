// The rows of a query's result, in a form that is the same for every database engine.

/**
 * The type of a column, which also says what its cells are. Any cell may be null.
 *
 * - An integer is a number, or a bigint if a number would round it.
 * - A `decimal` is its digits as text, and `json` is JSON text.
 * - A date or time is ISO 8601 text. Only a `timestamptz` ends in `Z`.
 * - `bytes` is a Buffer.
 * - A cell of `any` is a number, a bigint, text or a Buffer.
 */
export type CellType =
  | 'boolean'
  | 'int32'
  | 'int64'
  | 'float32'
  | 'float64'
  | 'decimal'
  | 'text'
  | 'json'
  | 'bytes'
  | 'date'
  | 'timestamp'
  | 'timestamptz'
  | 'any';

export interface ResultColumn {
  name: string;
  type: CellType;
  /** The digits of a decimal, in all and after the point. They are absent if its type does not limit them. */
  precision?: number;
  scale?: number;
  /** Each cell is an array of values of the type. */
  isList?: boolean;
}

export interface RowBatch {
  columns: ResultColumn[];
  rows: unknown[][];
}

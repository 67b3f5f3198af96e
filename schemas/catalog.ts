import type { Storage } from './dataset.js';
import type { Literal } from './generators.js';

// The description of a database's tables, in a form that is the same for every engine.

/**
 * A parsed SQL expression. An operator is a call too, with a lower-case name such as `and`, `not`, `<=`, `in` or `is
 * null`.
 */
export type Expression =
  { column: string } | { literal: Literal; cast?: string } | { call: string; args: Expression[] };

export interface CatalogColumn extends Storage {
  name: string;
  /** The column's type, as the schema writes it. */
  declared: string;
  nullable: boolean;
  /** True if cliffgate cannot generate values of this type without a generator in the config. */
  unknown?: boolean;
  default?: string;
  /** True if the database takes the column's values from a sequence. */
  autoIncrement?: boolean;
  /** The expression from which the database computes the column. cliffgate never writes to such a column. */
  generated?: Expression;
  /** The maximum number of characters, or the number of dimensions of a vector. */
  length?: number;
  vector?: boolean;
  min?: number;
  max?: number;
  /** The smallest difference between two values that the type can store. */
  step?: number;
  /** The labels of an enum. */
  values?: string[];
  /** A regular expression for valid values of a type that is written as text, such as a network address or a range. */
  pattern?: string;
}

export interface ForeignKey {
  name: string;
  columns: string[];
  parent: string;
  parentColumns: string[];
  /** True if the parent table must be filled first, because the constraint can be neither deferred nor disabled. */
  immediate?: boolean;
  /**
   * How many columns at the end of `columns` only copy values from the parent's row. The columns before them identify
   * that row.
   */
  copiedColumnCount?: number;
}

export interface UniqueKey {
  name: string;
  parts: Expression[];
  /** For a partial index, the condition that selects the rows that it covers. */
  where?: Expression;
}

export interface CheckConstraint {
  name: string;
  text: string;
  condition: Expression;
}

export interface CatalogTable {
  /** The name starts with the schema and a dot, unless the database finds the table without them. */
  name: string;
  columns: CatalogColumn[];
  primaryKey: string[];
  uniques: UniqueKey[];
  foreignKeys: ForeignKey[];
  /**
   * Includes the checks of the columns' domains. A partitioned table also has a check that says which rows fit in a
   * partition.
   */
  checks: CheckConstraint[];
  /** The columns of each index. If an index contains an expression, only the columns before it are listed. */
  indexes: string[][];
  /** The indexes that cover only the rows that meet a condition. */
  partialIndexes: { columns: string[]; where: Expression }[];
  triggers: string[];
}

export type Catalog = Map<string, CatalogTable>;

export function columnsIn(expression: Expression): string[] {
  if ('column' in expression) return [expression.column];
  return 'args' in expression ? [...new Set(expression.args.flatMap(columnsIn))] : [];
}

/** Whether the given columns include all the columns of a unique key that covers every row. */
export function isUniqueBy({ uniques }: CatalogTable, columns: string[]): boolean {
  return uniques.some(
    ({ parts, where }) => !where && parts.every((part) => 'column' in part && columns.includes(part.column)),
  );
}

/**
 * Builds a table that has only columns, with no keys, checks or indexes. A string stands for a nullable text column.
 */
export function tableWith(name: string, given: (CatalogColumn | string)[]): CatalogTable {
  const columns = given.map(
    (column): CatalogColumn =>
      typeof column === 'string' ? { name: column, declared: '', type: 'text', nullable: true } : column,
  );
  return {
    name,
    columns,
    primaryKey: [],
    uniques: [],
    foreignKeys: [],
    checks: [],
    indexes: [],
    partialIndexes: [],
    triggers: [],
  };
}

import type { Storage } from './dataset.js';
import type { Literal } from './generators.js';

// What a database says about its tables, in terms that no longer depend on the engine.

/** Operators are calls too, named in lower case: `and`, `not`, `<=`, `in`, `is null`. */
export type Expression =
  { column: string } | { literal: Literal; cast?: string } | { call: string; args: Expression[] };

export interface CatalogColumn extends Storage {
  name: string;
  /** As the schema spells it. */
  declared: string;
  nullable: boolean;
  /** The type is none that cliffgate can write by itself. */
  unknown?: boolean;
  default?: string;
  /** Its values come from a sequence. */
  counted?: boolean;
  /** What the database computes it from. Such a column is never written. */
  generated?: Expression;
  /** The most characters, or a vector's dimensions. */
  length?: number;
  vector?: boolean;
  min?: number;
  max?: number;
  /** The smallest difference that the type keeps. */
  step?: number;
  /** The labels of an enum. */
  values?: string[];
  /** Valid text for a type that is written as text, such as an address or a range. */
  pattern?: string;
}

export interface ForeignKey {
  name: string;
  columns: string[];
  parent: string;
  parentColumns: string[];
  /** Its parent must be filled first, because the check can neither be deferred nor set aside. */
  immediate?: boolean;
  /** So many of its last columns only copy values of the parent's row. The others say which row that is. */
  copied?: number;
}

export interface UniqueKey {
  name: string;
  parts: Expression[];
  /** The rows that a partial index covers. */
  where?: Expression;
}

export interface CheckConstraint {
  name: string;
  text: string;
  condition: Expression;
}

export interface CatalogTable {
  /** With its schema and a dot in front, unless the name alone finds it. */
  name: string;
  columns: CatalogColumn[];
  primaryKey: string[];
  uniques: UniqueKey[];
  foreignKeys: ForeignKey[];
  /** Those of domains too, and one that says which rows have a partition. */
  checks: CheckConstraint[];
  /** The columns of each index, up to its first expression. */
  indexes: string[][];
  /** Those of the indexes that cover only some rows. */
  partialIndexes: { columns: string[]; where: Expression }[];
  triggers: string[];
}

export type Catalog = Map<string, CatalogTable>;

export function columnsIn(expression: Expression): string[] {
  if ('column' in expression) return [expression.column];
  return 'args' in expression ? [...new Set(expression.args.flatMap(columnsIn))] : [];
}

/** Whether some columns hold a whole unique key. */
export function isUniqueBy({ uniques }: CatalogTable, columns: string[]): boolean {
  return uniques.some(
    ({ parts, where }) => !where && parts.every((part) => 'column' in part && columns.includes(part.column)),
  );
}

/** A table of which only the columns are known. A name alone stands for a text column. */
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

import type { ColumnType } from '../schemas/dataset.js';
import type { Token, TokenSyntax } from './sql/tokens.js';

/** Each name needs an entry in `ENGINES`, in open.ts. A name can be sent to another thread, which a `Dialect` cannot. */
export type EngineName = 'sqlite' | 'postgres';

/** How an engine writes the parameters of a statement. */
export interface ParameterSyntax {
  /**
   * The forms of parameter that only this engine accepts, such as `@name`. Each form is a symbol, followed directly by
   * a token of the given kind. The forms that every engine accepts are listed at `withParameters`.
   */
  extraForms: { symbol: string; followedBy: Token['kind'] }[];
  /** Whether `?` is also an operator. If it is, `?` counts as a parameter only where a value is expected. */
  questionMarkIsOperator: boolean;
  /** The text that the driver expects for the value at this position. Positions start at 1. */
  placeholder(position: number): string;
  /** Whether a placeholder that appears twice in a statement takes the same value both times. */
  canRepeatPlaceholder: boolean;
}

/** Approximate sizes on disk, in bytes. `gen --dry-run` estimates the size of a dataset from them. */
export interface StorageCosts {
  /** What a row takes in addition to its values. */
  rowOverhead: number;
  /** What an index entry takes in addition to its key. */
  indexEntryOverhead: number;
  /** The types that have a fixed size. A value of any other type takes the length of its text. */
  fixedSizes: Partial<Record<ColumnType, number>>;
}

/**
 * What differs between engines and can be known without a connection. Shared code uses these members, and never
 * compares an engine's name. No member has a default, so a new engine cannot get another engine's SQL by accident.
 * What needs a connection is in `Database` and `DatabaseReader`.
 *
 * Every dialect is loaded at startup and by each generator thread, so a dialect must not import a driver or Kysely.
 *
 * All other SQL that shared code writes is standard: names in double quotes, savepoints, `limit` and subqueries.
 */
export interface Dialect {
  /** How the engine quotes strings and names, and whether its comments nest. */
  readonly tokens: TokenSyntax;
  readonly parameters: ParameterSyntax;
  readonly storage: StorageCosts;
  /** Whether a key of an index can say NULLS FIRST or NULLS LAST. */
  readonly indexesOrderNulls: boolean;

  /**
   * Rewrites a query so that Postgres's parser, which analyses the queries of every engine, can read it. `written` has
   * the text of each token. The result has one text for each token too, and an empty text drops the token. The result
   * is only parsed, and is never run.
   */
  toParserSyntax(tokens: Token[], written: string[]): string[];

  /**
   * Returns SQL that converts the SQL expression `value` to text. A large integer keeps every digit, bytes become `\x`
   * followed by lower-case hex, and NULL stays NULL.
   */
  asText(value: string): string;

  /**
   * Returns SQL that converts the SQL expression `value`, a column of the given type, to JSON text. A boolean becomes
   * `true` or `false`, a JSON column keeps its structure, and bytes become a string as in `asText`. NULL may become
   * either NULL or the text `null`.
   */
  asJson(value: string, type: ColumnType): string;
}

import type { CatalogTable } from '../../schemas/catalog.js';

// The model of what a query reads: its tables, and the conditions on their rows. Views, common table expressions and
// subqueries are expanded.

/** A part of the query whose conditions must all be true together, such as a subquery or one side of an outer join. */
export interface QueryBlock {
  parent?: QueryBlock;
  /**
   * What happens to a row of the parent block.
   * - `required`: the row is dropped if it has no match, as with EXISTS.
   * - `optional`: the row is kept even if it has no match, as with LEFT JOIN.
   * - `excluded`: the row is dropped if it has a match, as with NOT EXISTS.
   * - `arm`: this block is one SELECT of a UNION.
   */
  kind: 'required' | 'optional' | 'excluded' | 'arm';
  /** If this block is one SELECT of a UNION, INTERSECT or EXCEPT, these are all the SELECTs of that operation. */
  siblings?: QueryBlock[];
}

/** One use of a table. A table that the query names twice is two sources. */
export interface QuerySource {
  /** The alias of this source in the statements that cliffgate writes. */
  alias: string;
  table: CatalogTable;
  block: QueryBlock;
  /** The columns of this source that the query uses. */
  used: Set<string>;
}

export interface ColumnUse {
  source: QuerySource;
  column: string;
}

/** A column of a UNION. Each arm of the UNION has its own expression for the column. */
export interface ArmChoice {
  arms: QueryBlock[];
  terms: Term[];
}

/**
 * A value that cannot be computed from one row of a table, such as an aggregate or the result of a function in FROM.
 */
export const UNKNOWN = { unknown: true } as const;

/** A piece of a term's SQL. A parameter without a value is the user's id. */
export type SqlPiece = string | ColumnUse | ArmChoice | { parameter: string; value?: string } | typeof UNKNOWN;

/** An expression. An operator is represented as a call, with the same name as in `Expression`. */
export interface Term {
  /** The SQL of the expression, in the engine's own dialect. */
  sql: SqlPiece[];
  call?: string;
  args: Term[];
  /** If the term is a subquery, the expressions that it selects. */
  selected?: Term[];
  /** If the term is a subquery, its block. */
  block?: QueryBlock;
}

export interface Condition {
  term: Term;
  block: QueryBlock;
  /** The arms of unions to which this copy of the condition applies. */
  arms: QueryBlock[];
  /** The condition is not written in the query. It is the equality `x = y` that `x IN (SELECT y …)` implies. */
  implied?: boolean;
}

export interface SortKey {
  term: Term;
  descending: boolean;
  /** It is absent unless the query says where nulls go. */
  nullsFirst?: boolean;
}

export type OrderedColumn = Omit<SortKey, 'term'> & { column: string };

/** What one SELECT does with the rows of the sources in its FROM, including those inside subqueries there. */
export interface QuerySelect {
  sources: QuerySource[];
  order: SortKey[];
  isLimited: boolean;
  /** Whether it needs all its rows, because it aggregates, groups or ranks them, or removes duplicates. */
  summarises: boolean;
  /** Whether it needs all its rows only to rank them, as with `row_number` or DISTINCT ON. */
  ranks?: boolean;
}

export interface QueryModel {
  /** A SELECT comes after those inside it. */
  selects: QuerySelect[];
  sources: QuerySource[];
  conditions: Condition[];
  /** The functions in FROM. They may read tables that the model does not show. */
  functions: Term[];
  /** The query passes a column or the user's id to a stored function, which may also read tables. */
  callsStoredFunction?: boolean;
  /** The expressions that the whole query returns. */
  returned?: Term[];
  /** The whole query. */
  statement?: Term;
}

export const leaf = (piece: SqlPiece): Term => ({ sql: [piece], args: [] });

export const isColumn = (piece: SqlPiece | undefined): piece is ColumnUse =>
  piece instanceof Object && 'column' in piece;
export const isArmChoice = (piece: SqlPiece): piece is ArmChoice => piece instanceof Object && 'arms' in piece;
const isUserId = (piece: SqlPiece): boolean =>
  piece instanceof Object && 'parameter' in piece && piece.value === undefined;

export function equality(left: Term, right: Term): Term {
  return { sql: [...enclosed(left), ' = ', ...enclosed(right)], call: '=', args: [left, right] };
}

/** A term's SQL, in brackets if it needs them to be used inside another expression. */
export function enclosed({ sql }: Term): SqlPiece[] {
  return sql.length === 1 && typeof sql[0] !== 'string' ? sql : ['(', ...sql, ')'];
}

export function sourcesIn({ sql }: Term): QuerySource[] {
  return [...new Set(sql.filter(isColumn).map(({ source }) => source))];
}

export const readsUser = ({ sql }: Term): boolean => sql.some(isUserId);
export const isKnown = ({ sql }: Term): boolean => !sql.includes(UNKNOWN);

/** Whether a term has the same value for every row and user. */
export function isConstant(term: Term): boolean {
  return isKnown(term) && !readsUser(term) && sourcesIn(term).length === 0;
}

/** A term without the casts and collations around it. */
export function withoutCasts(term: Term): Term {
  return term.call === 'cast' && term.args[0] ? withoutCasts(term.args[0]) : term;
}

/** If a term is a single column, apart from casts, returns that column. */
export function columnOf(term: Term): ColumnUse | undefined {
  const [piece, ...rest] = withoutCasts(term).sql;
  return isColumn(piece) && rest.length === 0 ? piece : undefined;
}

/** A term without the casts, case changes and trims around it. Equal values stay equal under these functions. */
export function withoutCaseOrTrim(term: Term): Term {
  const { call = '', args } = withoutCasts(term);
  return /^(lower|upper|[blr]?trim)$/.test(call) && args[0] && args.length === 1
    ? withoutCaseOrTrim(args[0])
    : withoutCasts(term);
}

/** Whether a term is the user's id, apart from casts. */
export function isUser(term: Term): boolean {
  const { sql } = withoutCasts(term);
  return sql.length === 1 && sql.every(isUserId);
}

/** A block and the blocks that enclose it, from the innermost to the outermost. */
export function enclosingBlocks(block: QueryBlock): QueryBlock[] {
  return block.parent ? [block, ...enclosingBlocks(block.parent)] : [block];
}

/** Whether a match with this source removes rows, as in NOT EXISTS. It is normal for such a source to match nothing. */
export function isExcluded({ block }: QuerySource): boolean {
  return enclosingBlocks(block).some(({ kind }) => kind === 'excluded');
}

/** Returns the term with each column of one UNION replaced by the expression that the given arm selects. */
export function inArm(term: Term, arms: QueryBlock[], arm: number): Term {
  const chosen = (piece: SqlPiece | undefined): Term | undefined =>
    piece && isArmChoice(piece) && piece.arms === arms ? (piece.terms[arm] ?? leaf(UNKNOWN)) : undefined;
  const whole = term.sql.length === 1 ? chosen(term.sql[0]) : undefined;
  if (whole) return whole;
  const sql = term.sql.flatMap((piece) => {
    const part = chosen(piece);
    return part ? enclosed(part) : [piece];
  });
  return { ...term, sql, args: term.args.map((arg) => inArm(arg, arms, arm)) };
}

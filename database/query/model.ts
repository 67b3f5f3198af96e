import type { CatalogTable } from '../../schemas/catalog.js';

// What a query reads, with its views, common table expressions and subqueries written out: the tables, and the
// conditions on their rows.

/** A part of the query whose conditions hold together. */
export interface Block {
  parent?: Block;
  /**
   * `required`: a row of the parent is dropped without a match, as with EXISTS. `optional`: it is kept, as with LEFT JOIN.
   * `excluded`: it is dropped if there is a match, as with NOT EXISTS. `arm`: one SELECT of a UNION.
   */
  kind: 'required' | 'optional' | 'excluded' | 'arm';
}

/** One use of a table. A table that the query names twice is two sources. */
export interface Source {
  /** Its name in the statements that cliffgate writes. */
  alias: string;
  table: CatalogTable;
  block: Block;
  /** The columns that the query names. */
  used: Set<string>;
}

export interface ColumnUse {
  source: Source;
  column: string;
}

/** A column of a UNION, which is another expression in each arm. */
export interface ArmChoice {
  arms: Block[];
  terms: Term[];
}

/** A value that no single row has, such as an aggregate, or that comes from a function in FROM. */
export const UNKNOWN = { unknown: true } as const;

/** A parameter without a value is the user's id. */
export type Piece = string | ColumnUse | ArmChoice | { parameter: string; value?: string } | typeof UNKNOWN;

/** An expression. Operators are calls, named as in `Expression`. */
export interface Term {
  /** Its SQL, in the engine's own dialect. */
  sql: Piece[];
  call?: string;
  args: Term[];
  /** Of a subquery: what it selects. */
  selected?: Term[];
  /** Of a subquery: its block. */
  block?: Block;
}

export interface Condition {
  term: Term;
  block: Block;
  /** The arms of unions for which this copy of the condition holds. */
  arms: Block[];
  /** It is the equality that `x IN (SELECT y …)` implies, and is not written in the query. */
  implied?: boolean;
}

export interface QueryModel {
  sources: Source[];
  conditions: Condition[];
  /** The functions in FROM. They may read tables that the model does not show. */
  functions: Term[];
  /** It passes a column or the user's id to a stored function, which may read tables too. */
  callsStoredFunction?: boolean;
  /** The whole query. */
  statement?: Term;
}

export const leaf = (piece: Piece): Term => ({ sql: [piece], args: [] });

export const isColumn = (piece: Piece | undefined): piece is ColumnUse => piece instanceof Object && 'column' in piece;
export const isArmChoice = (piece: Piece): piece is ArmChoice => piece instanceof Object && 'arms' in piece;
const isUserId = (piece: Piece): boolean =>
  piece instanceof Object && 'parameter' in piece && piece.value === undefined;

export function equality(left: Term, right: Term): Term {
  return { sql: [...enclosed(left), ' = ', ...enclosed(right)], call: '=', args: [left, right] };
}

/** A term's SQL in a form that can stand inside another expression. */
export function enclosed({ sql }: Term): Piece[] {
  return sql.length === 1 && typeof sql[0] !== 'string' ? sql : ['(', ...sql, ')'];
}

export function sourcesIn({ sql }: Term): Source[] {
  return [...new Set(sql.filter(isColumn).map(({ source }) => source))];
}

export const readsUser = ({ sql }: Term): boolean => sql.some(isUserId);
export const isKnown = ({ sql }: Term): boolean => !sql.includes(UNKNOWN);

/** Whether a term has the same value for every row and user. */
export function isConstant(term: Term): boolean {
  return isKnown(term) && !readsUser(term) && sourcesIn(term).length === 0;
}

/** A term without the casts and collations around it. */
export function uncast(term: Term): Term {
  return term.call === 'cast' && term.args[0] ? uncast(term.args[0]) : term;
}

/** The column that a term is, apart from casts. */
export function columnOf(term: Term): ColumnUse | undefined {
  const [piece, ...rest] = uncast(term).sql;
  return isColumn(piece) && rest.length === 0 ? piece : undefined;
}

/** A term without the casts and the changes of case or spaces around it. Equal values stay equal under those. */
export function untidied(term: Term): Term {
  const { call = '', args } = uncast(term);
  return /^(lower|upper|[blr]?trim)$/.test(call) && args[0] && args.length === 1 ? untidied(args[0]) : uncast(term);
}

/** Whether a term is the user's id, apart from casts. */
export function isUser(term: Term): boolean {
  const { sql } = uncast(term);
  return sql.length === 1 && sql.every(isUserId);
}

/** A block and the blocks around it, from the inside out. */
export function lineageOf(block: Block): Block[] {
  return block.parent ? [block, ...lineageOf(block.parent)] : [block];
}

/** Whether a match with a source removes rows, as in NOT EXISTS. To match nothing is normal for such a source. */
export function isExcluded({ block }: Source): boolean {
  return lineageOf(block).some(({ kind }) => kind === 'excluded');
}

/** A term with each column of one UNION replaced by what one of its arms selects. */
export function inArm(term: Term, arms: Block[], arm: number): Term {
  const chosen = (piece: Piece | undefined): Term | undefined =>
    piece && isArmChoice(piece) && piece.arms === arms ? (piece.terms[arm] ?? leaf(UNKNOWN)) : undefined;
  const whole = term.sql.length === 1 ? chosen(term.sql[0]) : undefined;
  if (whole) return whole;
  const sql = term.sql.flatMap((piece) => {
    const part = chosen(piece);
    return part ? enclosed(part) : [piece];
  });
  return { ...term, sql, args: term.args.map((arg) => inArm(arg, arms, arm)) };
}

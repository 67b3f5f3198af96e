import type { CommonTableExpr } from 'libpg-query';
import { enclosed, type QueryBlock, type SqlPiece, type Term } from './model.js';
import type { Statement, TokenSpan } from './syntax.js';

/** An item of FROM, as the rest of its SELECT sees it. */
export interface FromItem {
  name: string;
  columns: { name: string; term: Term; merged?: boolean }[];
  /** The item may have columns that are not listed. This is so for a function. */
  open?: boolean;
}

/** A name in the text, and the SQL that it refers to. `depth` is the nesting depth at which the name is defined. */
interface Resolution extends TokenSpan {
  depth: number;
  sql: SqlPiece[];
}

/** The names that a part of a statement can see. */
export interface Scope {
  statement: Statement;
  /** Every name in the statement that has been resolved so far. */
  resolutions: Resolution[];
  outer?: Scope;
  depth: number;
  relations: FromItem[];
  ctes: CommonTableExpr[];
  /**
   * The common table expressions that are being expanded. A recursive one refers to itself while it is in this list.
   */
  expanding: CommonTableExpr[];
  block: QueryBlock;
}

/**
 * Finds an item by its name. An exact match is preferred, because Postgres's parser has already put unquoted names in
 * lower case. Any other case matches too, because SQLite ignores the case of names.
 */
export function findByName<T extends { name: string }>(items: T[], name: string): T | undefined {
  return (
    items.find((item) => item.name === name) ?? items.find((item) => item.name.toLowerCase() === name.toLowerCase())
  );
}

export function innerScope(outer: Scope, block: QueryBlock): Scope {
  return { ...outer, outer, depth: outer.depth + 1, relations: [], ctes: [], block };
}

/**
 * Finds a column by its name and its table's name, from the innermost SELECT outwards. The result has no `term` if the
 * column's value is not known.
 */
export function findColumn(scope: Scope, name: string, table?: string): { term?: Term; depth: number } | undefined {
  const relations = table === undefined ? scope.relations : [findByName(scope.relations, table) ?? []].flat();
  const columns = relations.flatMap((relation) => relation.columns);
  const column = findByName(
    columns.filter(({ merged }) => table !== undefined || !merged),
    name,
  );
  if (column || (table !== undefined && relations.length > 0)) return { term: column?.term, depth: scope.depth };
  const further = scope.outer && findColumn(scope.outer, name, table);
  return further ?? (relations.some(({ open }) => open) ? { depth: scope.depth } : undefined);
}

export function resolveAs(scope: Scope, span: TokenSpan, depth: number, term: Term): void {
  scope.resolutions.push({ ...span, depth, sql: enclosed(term) });
}

/**
 * The SQL of a span, in which each name that is defined in `scope` or outside it is replaced by what it refers to. The
 * result can therefore be used in another statement. `since` is the number of resolutions that were made before the
 * span was read.
 */
export function sqlOf(
  scope: Scope,
  { first, last }: TokenSpan,
  since: number,
  params: Map<string, string>,
): SqlPiece[] {
  const { text, tokens } = scope.statement;
  const outside = scope.resolutions.slice(since).filter(({ depth }) => depth <= scope.depth);
  const byStart = new Map(outside.map((resolution) => [resolution.first, resolution]));
  const pieces: SqlPiece[] = [];
  for (let index = first; index <= last; index++) {
    const token = tokens[index];
    if (!token) break;
    if (index > first && tokens[index - 1]?.end !== token.start) pieces.push(' ');
    const resolution = byStart.get(index);
    if (resolution) {
      for (const piece of resolution.sql) pieces.push(piece);
      index = resolution.last;
    } else if (token.kind === 'parameter') pieces.push({ parameter: token.text, value: params.get(token.text) });
    else pieces.push(text.slice(token.start, token.end));
  }
  return pieces;
}

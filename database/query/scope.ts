import type { CommonTableExpr } from 'libpg-query';
import type { Block, Piece, Term } from './model.js';
import { enclosed } from './model.js';
import type { Span, Statement } from './syntax.js';

/** An item of FROM, as the rest of its SELECT sees it. */
export interface Relation {
  name: string;
  columns: { name: string; term: Term; merged?: boolean }[];
  /** Its columns are not all known, as with a function. */
  open?: boolean;
}

/** A name in the text that stands for something defined at a depth of nesting. */
interface Resolution extends Span {
  depth: number;
  sql: Piece[];
}

/** The names that a part of a statement can see. */
export interface Scope {
  statement: Statement;
  /** Every name in the statement that has been resolved so far. */
  resolutions: Resolution[];
  outer?: Scope;
  depth: number;
  relations: Relation[];
  ctes: CommonTableExpr[];
  /** The common table expressions that are being written out, of which a recursive one names itself. */
  expanding: CommonTableExpr[];
  block: Block;
}

/** SQLite ignores the case of names. Postgres's parser has folded the unquoted ones, so an exact match comes first. */
export function named<T extends { name: string }>(items: T[], name: string): T | undefined {
  return (
    items.find((item) => item.name === name) ?? items.find((item) => item.name.toLowerCase() === name.toLowerCase())
  );
}

export function innerScope(outer: Scope, block: Block): Scope {
  return { ...outer, outer, depth: outer.depth + 1, relations: [], ctes: [], block };
}

/** A column by its name and its table's, looked for from the innermost SELECT outwards. `term` is absent if it is not known. */
export function findColumn(scope: Scope, name: string, table?: string): { term?: Term; depth: number } | undefined {
  const relations = table === undefined ? scope.relations : [named(scope.relations, table) ?? []].flat();
  const columns = relations.flatMap((relation) => relation.columns);
  const column = named(
    columns.filter(({ merged }) => table !== undefined || !merged),
    name,
  );
  if (column || (table !== undefined && relations.length > 0)) return { term: column?.term, depth: scope.depth };
  const further = scope.outer && findColumn(scope.outer, name, table);
  return further ?? (relations.some(({ open }) => open) ? { depth: scope.depth } : undefined);
}

export function resolveAs(scope: Scope, span: Span, depth: number, term: Term): void {
  scope.resolutions.push({ ...span, depth, sql: enclosed(term) });
}

/**
 * The SQL of a span, in which every name that is defined at `scope` or outside it is replaced by what it stands for.
 * It can then be evaluated in another statement. `since` is the number of resolutions before the span was read.
 */
export function sqlOf(scope: Scope, { first, last }: Span, since: number, params: Map<string, string>): Piece[] {
  const { text, tokens } = scope.statement;
  const outside = scope.resolutions.slice(since).filter(({ depth }) => depth <= scope.depth);
  const byStart = new Map(outside.map((resolution) => [resolution.first, resolution]));
  const pieces: Piece[] = [];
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

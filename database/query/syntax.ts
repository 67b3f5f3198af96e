import type { SelectStmt } from 'libpg-query';
import { firstIndex } from '../../base/arrays.js';
import { messageOf } from '../../base/errors.js';
import type { Dialect } from '../dialect.js';
import { closingBracket, lexemeOf, type Token } from '../sql/tokens.js';

/** The indexes of a node's first and last token. */
export interface TokenSpan {
  first: number;
  last: number;
}

/**
 * A SELECT as Postgres's parser reads it, together with its text and tokens, so that a node can be traced to its text.
 */
export interface Statement {
  text: string;
  tokens: Token[];
  select: SelectStmt;
  /** The index of the token at a node's `location`. */
  tokenAt(location: number): number;
}

/** Thrown when cliffgate cannot analyse a query. The database may still be able to run the query. */
export class UnreadableQuery extends Error {}

export async function parseSelect(text: string, tokens: Token[], dialect: Dialect): Promise<Statement> {
  const written = tokens.map(({ kind, start, end }) => (kind === 'parameter' ? ' $1 ' : text.slice(start, end)));
  const rewritten = dialect.toParserSyntax(tokens, written);
  // Tokens with no space between them stay together, because several of them may form one operator.
  const parts = rewritten.map((part, index) => (tokens[index + 1]?.start === tokens[index]?.end ? part : `${part} `));
  // The parser gives locations in bytes, not in characters.
  let bytes = 0;
  const ends = parts.map((part) => {
    bytes += Buffer.byteLength(part);
    return bytes;
  });
  const { parse } = await import('libpg-query');
  const parsed = await parse(parts.join('')).catch((error: unknown) => {
    throw new UnreadableQuery(messageOf(error).replace(/'.*'/s, "'…'"));
  });
  const statement = parsed.stmts?.[0]?.stmt;
  if (!statement || !('SelectStmt' in statement)) throw new UnreadableQuery('it is not a SELECT');
  const tokenAt = (location: number): number => firstIndex(0, ends.length, (index) => (ends[index] ?? 0) > location);
  return { text, tokens, select: statement.SelectStmt, tokenAt };
}

/** Calls `visit` with every key and value at any depth of a node. */
export function walk(node: unknown, visit: (key: string, value: unknown) => void): void {
  if (!(node instanceof Object)) return;
  for (const [key, value] of Object.entries(node)) {
    visit(key, value);
    walk(value, visit);
  }
}

const TIME_UNIT = /^(year|month|day|hour|minute|second)$/;

/**
 * Whether the token after `last` still belongs to an expression. `last` is at or after the last part of the expression
 * for which the parser gave a location.
 */
function continues(tokens: Token[], last: number): boolean {
  const token = tokens[last];
  const next = tokens[last + 1];
  if (!token || !next) return false;
  const lexeme = lexemeOf(token);
  const nextLexeme = lexemeOf(next);
  if (/^(\.|-|\+|is|not|collate|over|within|to)$/.test(lexeme) || /^[([.]$/.test(nextLexeme)) return true;
  // Literals such as x'00' and 0x1f are split into two tokens.
  if (token.kind !== 'symbol' && next.kind !== 'symbol' && next.start === token.end) return true;
  if (TIME_UNIT.test(nextLexeme)) return token.kind === 'string';
  if (nextLexeme === 'to') return TIME_UNIT.test(lexeme);
  if (nextLexeme === 'time') return lexeme === 'with' || lexeme === 'without';
  if (nextLexeme === 'with' || nextLexeme === 'without') return lexemeOf(tokens[last + 2]) === 'time';
  return /^(zone|varying|precision)$/.test(nextLexeme) && token.kind === 'word';
}

function depthChange(tokens: Token[], index: number): number {
  if (lexemeOf(tokens[index - 1]) === '.') return 0;
  const lexeme = lexemeOf(tokens[index]);
  return Number(/^(\(|\[|case)$/.test(lexeme)) - Number(/^(\)|\]|end)$/.test(lexeme));
}

/**
 * Finds the tokens of an expression. The parser says only where each part starts, so the end is found from the text.
 */
export function spanOf({ tokens, tokenAt }: Statement, node: unknown): TokenSpan {
  let least = Number.POSITIVE_INFINITY;
  let most = 0;
  walk(node, (key, value) => {
    if (key !== 'location' || typeof value !== 'number' || value < 0) return;
    least = Math.min(least, value);
    most = Math.max(most, value);
  });
  let first = tokenAt(least);
  let last = tokenAt(most);
  let depth = 0;
  for (let index = first; index <= last; index++) {
    depth += depthChange(tokens, index);
    // A bracket that closes here was opened before the first part.
    while (depth < 0 && first > 0) depth += depthChange(tokens, --first);
  }
  while (last + 1 < tokens.length && (depth > 0 || continues(tokens, last))) depth += depthChange(tokens, ++last);
  return { first, last };
}

/** Finds the SELECT, with its brackets, of the common table expression whose name is at `location`. */
export function bodySpanOf({ tokens, tokenAt }: Statement, location: number): TokenSpan {
  let first = tokenAt(location) + 1;
  if (lexemeOf(tokens[first]) === '(') first = closingBracket(tokens, first) + 1;
  while (first < tokens.length && lexemeOf(tokens[first]) !== '(') first++;
  return { first, last: closingBracket(tokens, first) };
}

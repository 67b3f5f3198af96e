import type { SelectStmt } from 'libpg-query';
import { firstIndex } from '../../base/arrays.js';
import { messageOf } from '../../base/errors.js';
import type { EngineName } from '../engine.js';
import { closing, markOf, type Token } from '../sql/tokens.js';
import { inPostgresSyntax } from './sqlite-syntax.js';

/** The indexes of a node's first and last token. */
export interface Span {
  first: number;
  last: number;
}

/** A SELECT as Postgres's parser reads it, with the way back from each node to the text. */
export interface Statement {
  text: string;
  tokens: Token[];
  select: SelectStmt;
  /** The index of the token at a node's `location`. */
  tokenAt(location: number): number;
}

/** The query cannot be analysed. The database may still run it. */
export class UnreadableQuery extends Error {}

export async function parseSelect(text: string, tokens: Token[], engine: EngineName): Promise<Statement> {
  const written = tokens.map(({ kind, start, end }) => (kind === 'parameter' ? ' $1 ' : text.slice(start, end)));
  const spelt = engine === 'sqlite' ? inPostgresSyntax(tokens, written) : written;
  // The parser counts bytes. Tokens that touch stay together, since several of them may be one operator.
  const parts = spelt.map((part, index) => (tokens[index + 1]?.start === tokens[index]?.end ? part : `${part} `));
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

/** Whether the token after `last` still belongs to an expression whose parts with a location have all been passed. */
function continues(tokens: Token[], last: number): boolean {
  const [token, next] = [tokens[last], tokens[last + 1]];
  if (!token || !next) return false;
  const [mark, nextMark] = [markOf(token), markOf(next)];
  if (/^(\.|-|\+|is|not|collate|over|within|to)$/.test(mark) || /^[([.]$/.test(nextMark)) return true;
  // Such as x'00' and 0x1f.
  if (token.kind !== 'symbol' && next.kind !== 'symbol' && next.start === token.end) return true;
  if (TIME_UNIT.test(nextMark)) return token.kind === 'string';
  if (nextMark === 'to') return TIME_UNIT.test(mark);
  if (nextMark === 'time') return mark === 'with' || mark === 'without';
  if (nextMark === 'with' || nextMark === 'without') return markOf(tokens[last + 2]) === 'time';
  return /^(zone|varying|precision)$/.test(nextMark) && token.kind === 'word';
}

function depthChange(tokens: Token[], index: number): number {
  if (markOf(tokens[index - 1]) === '.') return 0;
  const mark = markOf(tokens[index]);
  return Number(/^(\(|\[|case)$/.test(mark)) - Number(/^(\)|\]|end)$/.test(mark));
}

/** The tokens of an expression. The parser says only where each of its parts starts, so the rest is read from the text. */
export function spanOf({ tokens, tokenAt }: Statement, node: unknown): Span {
  let [least, most] = [Number.POSITIVE_INFINITY, 0];
  walk(node, (key, value) => {
    if (key !== 'location' || typeof value !== 'number' || value < 0) return;
    least = Math.min(least, value);
    most = Math.max(most, value);
  });
  let [first, last] = [tokenAt(least), tokenAt(most)];
  let depth = 0;
  for (let index = first; index <= last; index++) {
    depth += depthChange(tokens, index);
    // A bracket that closes here was opened before the first part.
    while (depth < 0 && first > 0) depth += depthChange(tokens, --first);
  }
  while (last + 1 < tokens.length && (depth > 0 || continues(tokens, last))) depth += depthChange(tokens, ++last);
  return { first, last };
}

/** The brackets around the SELECT of the common table expression whose name is at `location`. */
export function bodySpanOf({ tokens, tokenAt }: Statement, location: number): Span {
  let first = tokenAt(location) + 1;
  if (markOf(tokens[first]) === '(') first = closing(tokens, first) + 1;
  while (first < tokens.length && markOf(tokens[first]) !== '(') first++;
  return { first, last: closing(tokens, first) };
}

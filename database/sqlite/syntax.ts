import { quote } from '../quote.js';
import { closingBracket, lexemeOf, type Token } from '../sql/tokens.js';

// Postgres's parser can read SQLite's queries too, after the few forms that only SQLite has are rewritten in Postgres's
// syntax. The result is only parsed. SQLite always runs the user's own text.

const wordSet = (words: string): Set<string> => new Set(words.split(' '));

/** These words are ordinary names in SQLite, but keywords in Postgres. */
const RESERVED = wordSet(
  'analyse analyze any array asymmetric authorization binary both collation column concurrently current_catalog current_role current_schema current_user do fetch for freeze grant ilike lateral leading localtime localtimestamp only overlaps placing session_user similar some symmetric system_user tablesample trailing user variadic verbose',
);
/** The words that can stand before a bracket without being the name of a function. */
const BEFORE_BRACKET = wordSet(
  'all and as between by case cast coalesce distinct else except exists filter from glob having in intersect is join like limit match materialized not offset on or over regexp select then union using values when where',
);
const AFTER_JOIN = wordSet(
  'join left right full inner cross natural where group order limit having window union intersect except ) ,',
);
const OPERATORS: Record<string, string> = { '==': '=', glob: 'ilike', regexp: 'ilike', match: 'ilike' };

/** The index of the first wanted token from `start` on. Tokens inside brackets that open after `start` are skipped. */
function findToken(tokens: Token[], start: number, isWanted: (lexeme: string) => boolean): number {
  let index = start;
  while (index < tokens.length && !isWanted(lexemeOf(tokens[index])))
    index = lexemeOf(tokens[index]) === '(' ? closingBracket(tokens, index) + 1 : index + 1;
  return index;
}

/**
 * In SQLite, both an inner join and a cross join may have a condition or none. In Postgres, an inner join must have a
 * condition and a cross join must not.
 */
function rewriteJoin(tokens: Token[], join: number, rewritten: string[]): void {
  const end = findToken(tokens, join + 1, (lexeme) => lexeme === 'on' || lexeme === 'using' || AFTER_JOIN.has(lexeme));
  const before = tokens.slice(Math.max(0, join - 3), join).map(lexemeOf);
  const hasCondition = /^(on|using)$/.test(lexemeOf(tokens[end])) || before.includes('natural');
  if (/^(left|right|full|outer)$/.test(before.at(-1) ?? '')) return;
  if (/^(cross|inner)$/.test(before.at(-1) ?? '')) rewritten[join - 1] = '';
  if (!hasCondition) rewritten[join] = 'cross join';
}

function rewriteToken(tokens: Token[], index: number, written: string): string {
  const token = tokens[index] as Token;
  const lexeme = lexemeOf(token);
  const next = lexemeOf(tokens[index + 1]);
  if (token.kind === 'name') return quote(token.text);
  if (Object.hasOwn(OPERATORS, lexeme) && lexemeOf(tokens[index - 1]) !== '.') return OPERATORS[lexeme] as string;
  if (token.kind !== 'word') return written;
  return RESERVED.has(lexeme) || (next === '(' && !BEFORE_BRACKET.has(lexeme)) ? quote(lexeme) : written;
}

/** See `Dialect.toParserSyntax`. */
export function inPostgresSyntax(tokens: Token[], written: string[]): string[] {
  const rewritten = written.map((text, index) => rewriteToken(tokens, index, text));
  const lexemeAt = (index: number): string => lexemeOf(tokens[index]);
  for (const index of tokens.keys()) {
    const lexeme = lexemeAt(index);
    if (lexeme === 'indexed' && lexemeAt(index + 1) === 'by') rewritten.fill('', index, index + 3);
    if (lexeme === 'indexed' && lexemeAt(index - 1) === 'not') rewritten.fill('', index - 1, index + 1);
    if (lexeme === 'not' && lexemeAt(index + 1) === 'null' && lexemeAt(index - 1) !== 'is') rewritten[index] = 'is not';
    if (lexeme === 'limit') {
      const end = findToken(tokens, index + 1, (other) => other === ',' || other === ')');
      if (lexemeAt(end) === ',') rewritten[end] = ' offset ';
    }
    if (lexeme === 'is') {
      const negated = lexemeAt(index + 1) === 'not';
      if (/^(null|true|false|distinct)$/.test(lexemeAt(index + 1 + Number(negated)))) continue;
      rewritten[index] = negated ? 'is distinct from' : 'is not distinct from';
      if (negated) rewritten[index + 1] = '';
    }
  }
  for (const index of tokens.keys()) if (lexemeAt(index) === 'join') rewriteJoin(tokens, index, rewritten);
  return rewritten;
}

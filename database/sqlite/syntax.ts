import { quote } from '../quote.js';
import { closing, markOf, type Token } from '../sql/tokens.js';

// Postgres's parser reads SQLite's queries too, once the few forms that only SQLite has are spelt in Postgres's way.
// The result is only parsed. What runs on SQLite is always the user's own text.

const oneOf = (words: string): Set<string> => new Set(words.split(' '));

/** Ordinary names in SQLite, and keywords in Postgres. */
const RESERVED = oneOf(
  'analyse analyze any array asymmetric authorization binary both collation column concurrently current_catalog current_role current_schema current_user do fetch for freeze grant ilike lateral leading localtime localtimestamp only overlaps placing session_user similar some symmetric system_user tablesample trailing user variadic verbose',
);
/** The words before a bracket that do not name a function. */
const BEFORE_BRACKET = oneOf(
  'all and as between by case cast coalesce distinct else except exists filter from glob having in intersect is join like limit match materialized not offset on or over regexp select then union using values when where',
);
const AFTER_JOIN = oneOf(
  'join left right full inner cross natural where group order limit having window union intersect except ) ,',
);
const OPERATORS: Record<string, string> = { '==': '=', glob: 'ilike', regexp: 'ilike', match: 'ilike' };

/** The index of the first token from `start` on that is one of `marks`, outside any brackets that open on the way. */
function find(tokens: Token[], start: number, isWanted: (mark: string) => boolean): number {
  let index = start;
  while (index < tokens.length && !isWanted(markOf(tokens[index])))
    index = markOf(tokens[index]) === '(' ? closing(tokens, index) + 1 : index + 1;
  return index;
}

/** SQLite lets an inner or a cross join have a condition or none. In Postgres, the condition decides which it is. */
function respellJoin(tokens: Token[], join: number, spelt: string[]): void {
  const end = find(tokens, join + 1, (mark) => mark === 'on' || mark === 'using' || AFTER_JOIN.has(mark));
  const before = tokens.slice(Math.max(0, join - 3), join).map(markOf);
  const hasCondition = /^(on|using)$/.test(markOf(tokens[end])) || before.includes('natural');
  if (/^(left|right|full|outer)$/.test(before.at(-1) ?? '')) return;
  if (/^(cross|inner)$/.test(before.at(-1) ?? '')) spelt[join - 1] = '';
  if (!hasCondition) spelt[join] = 'cross join';
}

function respell(tokens: Token[], index: number, written: string): string {
  const token = tokens[index] as Token;
  const mark = markOf(token);
  const next = markOf(tokens[index + 1]);
  if (token.kind === 'name') return quote(token.text);
  if (Object.hasOwn(OPERATORS, mark) && markOf(tokens[index - 1]) !== '.') return OPERATORS[mark] as string;
  if (token.kind !== 'word') return written;
  return RESERVED.has(mark) || (next === '(' && !BEFORE_BRACKET.has(mark)) ? quote(mark) : written;
}

/** Each token as Postgres would spell it. `written` has the tokens as they stand. */
export function inPostgresSyntax(tokens: Token[], written: string[]): string[] {
  const spelt = written.map((text, index) => respell(tokens, index, text));
  const markAt = (index: number): string => markOf(tokens[index]);
  for (const index of tokens.keys()) {
    const mark = markAt(index);
    if (mark === 'indexed' && markAt(index + 1) === 'by') spelt.fill('', index, index + 3);
    if (mark === 'indexed' && markAt(index - 1) === 'not') spelt.fill('', index - 1, index + 1);
    if (mark === 'not' && markAt(index + 1) === 'null' && markAt(index - 1) !== 'is') spelt[index] = 'is not';
    if (mark === 'limit') {
      const end = find(tokens, index + 1, (other) => other === ',' || other === ')');
      if (markAt(end) === ',') spelt[end] = ' offset ';
    }
    if (mark === 'is') {
      const negated = markAt(index + 1) === 'not';
      if (/^(null|true|false|distinct)$/.test(markAt(index + 1 + Number(negated)))) continue;
      spelt[index] = negated ? 'is distinct from' : 'is not distinct from';
      if (negated) spelt[index + 1] = '';
    }
  }
  for (const index of tokens.keys()) if (markAt(index) === 'join') respellJoin(tokens, index, spelt);
  return spelt;
}

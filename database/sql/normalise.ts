import type { Dialect } from '../dialect.js';
import { withParameters } from './parameters.js';
import { closingBracket, itemsIn, lexemeOf, type Token, tokenize } from './tokens.js';

/** A token, and the text that stands for it. */
type Written = Token & { written: string; hasSpaceBefore: boolean };

/** These statements manage a session or a transaction, and read no rows. */
const SESSION_COMMAND =
  /^(begin|start|commit|end|rollback|abort|savepoint|release|set|reset|show|discard|deallocate|close|listen|unlisten)$/;
const AFTER_BY = /^(limit|offset|fetch|for|having|window|union|intersect|except|rows|range|groups|\))$/;
const SIZED_TYPE = /^(varchar|char|character|varying|numeric|decimal|timestamp|timestamptz|time|bit|float|vector)$/;
export const DECLARE_CURSOR = 'DECLARE c CURSOR';
export const DECLARE_HELD_CURSOR = `${DECLARE_CURSOR} WITH HOLD`;
export const FETCH = 'FETCH FROM c';
const MORE_ITEMS = ' /*, ... */';

const isValue = ({ kind }: Token): boolean => kind === 'parameter' || kind === 'string' || kind === 'number';

/** The indexes of the numbers that are not values: positions in ORDER BY and GROUP BY, and the sizes of types. */
function structuralNumbers(tokens: Token[]): Set<number> {
  const found = new Set<number>();
  for (const [start, token] of tokens.entries()) {
    const opensSize = lexemeOf(token) === '(' && SIZED_TYPE.test(lexemeOf(tokens[start - 1]));
    if (!opensSize && lexemeOf(token) !== 'by') continue;
    for (let index = start + 1; index < tokens.length && !AFTER_BY.test(lexemeOf(tokens[index])); index++) {
      const startsItem = index === start + 1 || lexemeOf(tokens[index - 1]) === ',';
      if (lexemeOf(tokens[index]) === '(') index = closingBracket(tokens, index);
      else if (startsItem && tokens[index]?.kind === 'number' && /^\d{1,4}$/.test(tokens[index]?.text ?? ''))
        found.add(index);
    }
  }
  return found;
}

/** Whether the tokens are one value with any sign and cast, or a row of such values. */
function isValueItem(item: Token[]): boolean {
  const first = item.find((token) => !/^[-(]$/.test(lexemeOf(token)));
  const readsColumn = item.some(
    (token, index) =>
      (token.kind === 'name' || token.kind === 'word') &&
      !/^(default|null|true|false)$/.test(lexemeOf(token)) &&
      !item.slice(0, index).some((earlier) => lexemeOf(earlier) === '::'),
  );
  return first !== undefined && item.some(isValue) && !readsColumn;
}

/** If a list of values starts at this token, returns the indexes of the end of its first item and of its last. */
function listAt(tokens: Token[], index: number): { firstEnd: number; lastEnd: number } | undefined {
  const opener = `${lexemeOf(tokens[index - 1])} ${lexemeOf(tokens[index])}`;
  if (opener === 'values (') {
    const firstEnd = closingBracket(tokens, index);
    let lastEnd = firstEnd;
    while (lexemeOf(tokens[lastEnd + 1]) === ',' && lexemeOf(tokens[lastEnd + 2]) === '(')
      lastEnd = closingBracket(tokens, lastEnd + 2);
    return { firstEnd, lastEnd };
  }
  if (opener !== 'in (' && opener !== 'array [') return undefined;
  const items = itemsIn(tokens, index);
  if (!items[0] || !items.every(isValueItem)) return undefined;
  return { firstEnd: index + items[0].length, lastEnd: closingBracket(tokens, index) - 1 };
}

/** Keeps only the first item of each list of values, so that lists of any length give the same text. */
function withShortLists(tokens: Written[]): Written[] {
  const kept: Written[] = [];
  for (let index = 0; index < tokens.length; index++) {
    const list = listAt(tokens, index);
    const part = tokens.slice(index, (list?.firstEnd ?? index) + 1);
    kept.push(...part);
    const last = part.at(-1);
    if (!list || !last) continue;
    kept.push({ ...last, kind: 'symbol', text: '', written: MORE_ITEMS, hasSpaceBefore: false });
    index = list.lastEnd;
  }
  return kept;
}

/** Removes the names that drivers make up for prepared statements and cursors, since they differ between requests. */
function withoutGeneratedNames(tokens: Written[]): Written[] {
  const [first] = tokens;
  const command = lexemeOf(first);
  const after = (word: string): Written[] => tokens.slice(tokens.findIndex((token) => lexemeOf(token) === word) + 1);
  if (command === 'prepare') return after('as');
  if (first && command === 'declare') {
    const query = after('for');
    const isHeld = tokens.slice(0, -query.length).some((token) => lexemeOf(token) === 'with');
    return [{ ...first, written: `${isHeld ? DECLARE_HELD_CURSOR : DECLARE_CURSOR} FOR` }, ...query];
  }
  return first && (command === 'fetch' || command === 'move') ? [{ ...first, written: FETCH }] : tokens;
}

/**
 * Writes a statement on one line without comments, with a parameter in place of each literal. The result holds no
 * value and so no secret, and two runs of one statement with other values give the same text.
 */
export function normaliseStatement(sql: string, dialect: Dialect): string {
  const tokens = withParameters(tokenize(sql, dialect.tokens), dialect.parameters, () => false);
  const written = tokens.flatMap((token, index): Written[] => {
    const previous = tokens[index - 1];
    const hasSpaceBefore = previous?.end !== token.start;
    // The tokenizer splits numbers such as 0x1f and 1_000 into a number and a word.
    const isRestOfNumber = token.kind === 'word' && previous?.kind === 'number' && !hasSpaceBefore;
    if (isRestOfNumber || lexemeOf(token) === ';') return [];
    return [{ ...token, written: sql.slice(token.start, token.end), hasSpaceBefore }];
  });
  const short = withShortLists(withoutGeneratedNames(written));
  const structural = structuralNumbers(short);
  const numbers = new Map<string, number>();
  const textOf = (token: Written, index: number): string => {
    if (!isValue(token) || structural.has(index) || /^[:@]/.test(token.written)) return token.written;
    const key = token.kind === 'parameter' ? token.text : `literal ${index}`;
    numbers.set(key, numbers.get(key) ?? numbers.size + 1);
    return `$${numbers.get(key)}`;
  };
  return short
    .map((token, index) => (token.hasSpaceBefore && !/^[)\]]$/.test(token.written) ? ' ' : '') + textOf(token, index))
    .join('')
    .trim();
}

/** Whether a normalised statement only manages its session or checks its connection, as pools and drivers do. */
export function isSessionStatement(text: string): boolean {
  const [command = ''] = text.toLowerCase().split(/\W/, 1);
  return (
    text === '' ||
    SESSION_COMMAND.test(command) ||
    /^select (\$\d+( as \S+)?|(pg_catalog\.)?set_config\([^()]*\))$/i.test(text)
  );
}

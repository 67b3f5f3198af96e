import type { EngineName } from '../engine.js';

export interface Token {
  /** A `word` is bare, and a `name` was in quotes. Only `withParameters` makes a `parameter`. */
  kind: 'word' | 'name' | 'string' | 'number' | 'symbol' | 'parameter';
  /** Without its quotes. */
  text: string;
  start: number;
  end: number;
}

type Rule = [kind: Token['kind'] | 'blank', pattern: RegExp, unquote?: (match: RegExpExecArray) => string];

const quoted = (mark: string) => (match: RegExpExecArray) => match[0].slice(1, -1).replaceAll(mark + mark, mark);

const SHARED: Rule[] = [
  ['blank', /\s+|--[^\r\n]*/y],
  ['string', /'[^']*(?:''[^']*)*'/y, quoted("'")],
  ['name', /"[^"]*(?:""[^"]*)*"/y, quoted('"')],
  ['number', /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/iy],
  ['word', /[a-z_\u0080-\uffff][\w$\u0080-\uffff]*/iy],
  ['symbol', /::|->>?|<@|[<>!=]=|<>|\|\||!?~~?\*?|./sy],
];

const RULES: Record<EngineName, Rule[]> = {
  postgres: [
    ['string', /e'((?:[^'\\]|\\.|'')*)'/isy, (match) => (match[1] ?? '').replace(/\\(.)|'(')/gs, '$1$2')],
    ['string', /(\$(?:[a-z_]\w*)?\$)(.*?)\1/isy, (match) => match[2] ?? ''],
    ...SHARED,
  ],
  sqlite: [
    ['name', /\[[^\]]*\]/y, (match) => match[0].slice(1, -1)],
    ['name', /`[^`]*(?:``[^`]*)*`/y, quoted('`')],
    ...SHARED,
  ],
};

/** Where the comment that starts here ends. Only Postgres nests them. */
function commentEnd(sql: string, start: number, nests: boolean): number {
  let depth = 1;
  const marks = nests ? /\/\*|\*\//g : /\*\//g;
  marks.lastIndex = start + 2;
  while (depth > 0) {
    const mark = marks.exec(sql);
    if (!mark) return sql.length;
    depth += mark[0] === '/*' ? 1 : -1;
  }
  return marks.lastIndex;
}

/** Splits SQL as the engine would, leaving out comments. It accepts any text. */
export function tokenize(sql: string, engine: EngineName): Token[] {
  const tokens: Token[] = [];
  for (let start = 0; start < sql.length; ) {
    if (sql.startsWith('/*', start)) {
      start = commentEnd(sql, start, engine === 'postgres');
      continue;
    }
    for (const [kind, pattern, unquote] of RULES[engine]) {
      pattern.lastIndex = start;
      const match = pattern.exec(sql);
      if (!match) continue;
      if (kind !== 'blank') tokens.push({ kind, text: unquote?.(match) ?? match[0], start, end: pattern.lastIndex });
      start = pattern.lastIndex;
      break;
    }
  }
  return tokens;
}

/** A keyword or symbol in lower case, and the empty string for any other token. */
export function markOf(token: Token | undefined): string {
  return token?.kind === 'word' || token?.kind === 'symbol' ? token.text.toLowerCase() : '';
}

/** The index of the bracket that closes the one at `open`. */
export function closing(tokens: Token[], open: number): number {
  let depth = 0;
  for (let index = open; index < tokens.length; index++) {
    const mark = markOf(tokens[index]);
    if (mark === '(' || mark === '[') depth++;
    if ((mark === ')' || mark === ']') && --depth === 0) return index;
  }
  return tokens.length;
}

/** The items, separated by commas, inside the bracket at `open`. */
export function itemsIn(tokens: Token[], open: number): Token[][] {
  const items: Token[][] = [];
  const close = closing(tokens, open);
  for (let [from, index] = [open + 1, open + 1]; index <= close; index++) {
    const mark = markOf(tokens[index]);
    if (index < close && (mark === '(' || mark === '[')) index = Math.min(close - 1, closing(tokens, index));
    else if (index === close || mark === ',') {
      if (index > from) items.push(tokens.slice(from, index));
      from = index + 1;
    }
  }
  return items;
}

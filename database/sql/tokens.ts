export interface Token {
  /** A `word` has no quotes, and a `name` is a quoted identifier. Only `withParameters` makes a `parameter`. */
  kind: 'word' | 'name' | 'string' | 'number' | 'symbol' | 'parameter';
  /** The text of the token, without its quotes. */
  text: string;
  start: number;
  end: number;
}

/** The pattern must be sticky. Text that matches a `blank` rule makes no token. */
type TokenRule = [kind: Token['kind'] | 'blank', pattern: RegExp, unquote?: (match: RegExpExecArray) => string];

/** The part of a `Dialect` that says how SQL is split into tokens. */
export interface TokenSyntax {
  /** Rules for the engine's own kinds of quotes. They are tried before the rules of standard SQL. */
  extraRules: TokenRule[];
  /** Whether a block comment can contain another block comment. */
  commentsNest: boolean;
}

/** Returns a function that removes the quotes around a match, and turns each doubled quote inside it into one. */
export function unquoter(quote: string): (match: RegExpExecArray) => string {
  return (match) => match[0].slice(1, -1).replaceAll(quote + quote, quote);
}

const STANDARD_RULES: TokenRule[] = [
  ['blank', /\s+|--[^\r\n]*/y],
  ['string', /'[^']*(?:''[^']*)*'/y, unquoter("'")],
  ['name', /"[^"]*(?:""[^"]*)*"/y, unquoter('"')],
  ['number', /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/iy],
  ['word', /[a-z_\u0080-\uffff][\w$\u0080-\uffff]*/iy],
  ['symbol', /::|->>?|<@|[<>!=]=|<>|\|\||!?~~?\*?|./sy],
];

/** The position just after the block comment that begins at `start`. */
function commentEnd(sql: string, start: number, nests: boolean): number {
  let depth = 1;
  const delimiters = nests ? /\/\*|\*\//g : /\*\//g;
  delimiters.lastIndex = start + 2;
  while (depth > 0) {
    const delimiter = delimiters.exec(sql);
    if (!delimiter) return sql.length;
    depth += delimiter[0] === '/*' ? 1 : -1;
  }
  return delimiters.lastIndex;
}

/** Splits SQL into tokens as the engine would, and leaves out comments. It accepts any text, even invalid SQL. */
export function tokenize(sql: string, { extraRules, commentsNest }: TokenSyntax): Token[] {
  const rules = [...extraRules, ...STANDARD_RULES];
  const tokens: Token[] = [];
  for (let start = 0; start < sql.length; ) {
    if (sql.startsWith('/*', start)) {
      start = commentEnd(sql, start, commentsNest);
      continue;
    }
    for (const [kind, pattern, unquote] of rules) {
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

/** The lower-case text of an unquoted word or a symbol. For any other token it is the empty string. */
export function lexemeOf(token: Token | undefined): string {
  return token?.kind === 'word' || token?.kind === 'symbol' ? token.text.toLowerCase() : '';
}

/** The index of the bracket that closes the bracket at index `open`, or the number of tokens if there is none. */
export function closingBracket(tokens: Token[], open: number): number {
  let depth = 0;
  for (let index = open; index < tokens.length; index++) {
    const lexeme = lexemeOf(tokens[index]);
    if (lexeme === '(' || lexeme === '[') depth++;
    if ((lexeme === ')' || lexeme === ']') && --depth === 0) return index;
  }
  return tokens.length;
}

/** The comma-separated items inside the bracket at index `open`. */
export function itemsIn(tokens: Token[], open: number): Token[][] {
  const items: Token[][] = [];
  const close = closingBracket(tokens, open);
  let from = open + 1;
  for (let index = from; index <= close; index++) {
    const lexeme = lexemeOf(tokens[index]);
    if (index < close && (lexeme === '(' || lexeme === '[')) index = Math.min(close - 1, closingBracket(tokens, index));
    else if (index === close || lexeme === ',') {
      if (index > from) items.push(tokens.slice(from, index));
      from = index + 1;
    }
  }
  return items;
}

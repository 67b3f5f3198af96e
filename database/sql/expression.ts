import type { Expression } from '../../schemas/catalog.js';
import { closingBracket, itemsIn, lexemeOf, type Token } from './tokens.js';

/** Returns the column that an identifier names, or undefined if it names no column. */
export type ColumnFinder = (token: Token) => string | undefined;

/** The name of the call that replaces any part that cannot be parsed. Its arguments are the columns in that part. */
const OPAQUE = '?';

/** The operators by precedence, from the lowest to the highest. */
const LEVELS = [
  ['or'],
  ['and'],
  ['not'],
  ['is', 'isnull', 'notnull'],
  ['=', '==', '<>', '!=', '<', '<=', '>', '>='],
  ['in', 'between', 'like', 'ilike', 'glob', 'regexp'],
  ['~', '~*', '~~', '~~*', '!~', '!~*', '!~~', '!~~*', '||', '->', '->>', '<@'],
  ['+', '-'],
  ['*', '/', '%'],
  ['::', 'collate', 'at'],
];
const levelOf = (operator: string): number => LEVELS.findIndex((operators) => operators.includes(operator));

const SYNONYMS: Record<string, string> = { '==': '=', '!=': '<>', '~~': 'like', '~~*': 'ilike', regexp: '~' };
const CONSTANTS = new Map([
  ['null', null],
  ['true', true],
  ['false', false],
]);
const TYPE_WORDS = /^(varying|precision|with|without|time|zone)$/;
/** Keywords that can stand before an argument, as in `trim(both from x)`. */
const ARGUMENT_WORDS = /^(both|from)$/;

const call = (name: string, ...args: Expression[]): Expression => ({ call: name, args });

class ParseFailure extends Error {}

function cast(operand: Expression, type: string): Expression {
  if ('literal' in operand) return { ...operand, cast: type };
  return type === 'date' ? call('date', operand) : operand;
}

/** Parses the kinds of expression that constraints use, by precedence climbing. */
class Parser {
  private position = 0;

  constructor(
    private readonly tokens: Token[],
    private readonly findColumn: ColumnFinder,
  ) {}

  parseAll(): Expression {
    const expression = this.parseAbove(-1);
    if (this.position < this.tokens.length) throw new ParseFailure();
    return expression;
  }

  private peek(ahead = 0): string {
    return lexemeOf(this.tokens[this.position + ahead]);
  }

  private take(lexeme: string): boolean {
    if (this.peek() !== lexeme) return false;
    this.position++;
    return true;
  }

  /** Parses an expression whose operators all have a higher precedence level than `floor`. */
  private parseAbove(floor: number): Expression {
    let left = this.parseOperand();
    for (;;) {
      const negated = this.peek() === 'not';
      const operator = negated && this.peek(1) === 'null' ? 'isnull' : this.peek(Number(negated));
      if (levelOf(operator) <= floor) return left;
      this.position += 1 + Number(negated);
      left = this.parseOperator(operator, left);
      if (negated) left = call('not', left);
    }
  }

  private parseOperator(operator: string, left: Expression): Expression {
    const right = (): Expression => this.parseAbove(levelOf(operator === 'at' ? '*' : operator));
    switch (operator) {
      case '::':
        return cast(left, this.parseTypeName());
      case 'collate':
        this.position++;
        return left;
      case 'at':
        if (!this.take('time') || !this.take('zone')) throw new ParseFailure();
        return call('timezone', right(), left);
      case 'isnull':
        return call('is null', left);
      case 'notnull':
        return call('not', call('is null', left));
      case 'in':
        return call('in', left, ...this.parseBrackets());
      case 'between': {
        const low = right();
        if (!this.take('and')) throw new ParseFailure();
        return call('and', call('>=', left, low), call('<=', left, right()));
      }
      case 'is': {
        const negated = this.take('not') !== (this.take('distinct') && this.take('from'));
        const test = this.take('null') ? call('is null', left) : call('is', left, right());
        return negated ? call('not', test) : test;
      }
    }
    if (operator.startsWith('!~')) return call('not', this.parseOperator(operator.slice(1), left));
    return call(SYNONYMS[operator] ?? operator, left, right());
  }

  private parseTypeName(): string {
    let name = this.tokens[this.position++]?.text ?? '';
    if (this.take('.')) name = this.parseTypeName();
    while (TYPE_WORDS.test(this.peek()) || this.peek() === '(' || this.peek() === '[') {
      if (this.peek() === '[') name += '[]';
      this.position = TYPE_WORDS.test(this.peek()) ? this.position + 1 : closingBracket(this.tokens, this.position) + 1;
    }
    return name.toLowerCase();
  }

  private parseBrackets(): Expression[] {
    if (this.peek() !== '(' && this.peek() !== '[') throw new ParseFailure();
    const items = itemsIn(this.tokens, this.position);
    this.position = closingBracket(this.tokens, this.position) + 1;
    return items.map((item) =>
      parseExpression(item.slice(item.findIndex((token) => !ARGUMENT_WORDS.test(lexemeOf(token)))), this.findColumn),
    );
  }

  private parseOperand(): Expression {
    if (this.take('not')) return call('not', this.parseAbove(levelOf('not')));
    if (this.take('-')) return call('-', { literal: 0 }, this.parseAbove(levelOf('*')));
    if (this.peek() === '(') {
      const items = this.parseBrackets();
      return items.length === 1 && items[0] ? items[0] : call(OPAQUE, ...items);
    }
    const token = this.tokens[this.position++];
    if (!token || token.kind === 'symbol') throw new ParseFailure();
    if (token.kind === 'number') return { literal: Number(token.text) };
    if (token.kind === 'string') return { literal: token.text };
    if (this.take('.')) return this.parseOperand();
    const word = lexemeOf(token);
    if (this.peek() === '(' || word === 'array') return call(token.text.toLowerCase(), ...this.parseBrackets());
    const column = this.findColumn(token);
    if (column !== undefined) return { column };
    if (CONSTANTS.has(word)) return { literal: CONSTANTS.get(word) ?? null };
    // SQLite reads a quoted name that is not a column as a string. An unquoted word is a call such as current_date.
    return token.kind === 'name' ? { literal: token.text } : call(word);
  }
}

/**
 * Parses an expression, and never fails. A part that cannot be parsed becomes an opaque call, and the rest keeps its
 * structure.
 */
export function parseExpression(tokens: Token[], findColumn: ColumnFinder): Expression {
  try {
    return new Parser(tokens, findColumn).parseAll();
  } catch (error) {
    if (!(error instanceof ParseFailure)) throw error;
    const names = tokens.filter(
      ({ kind }, index) => (kind === 'word' || kind === 'name') && lexemeOf(tokens[index + 1]) !== '(',
    );
    return call(OPAQUE, ...names.flatMap((token) => findColumn(token) ?? []).map((column) => ({ column })));
  }
}

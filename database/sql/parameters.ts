import type { ParameterSyntax } from '../dialect.js';
import { lexemeOf, type Token } from './tokens.js';

/** The keywords that are followed by a value. After any other word, `?` and `%` may be operators. */
const BEFORE_VALUE =
  /^(select|where|and|or|not|on|in|is|from|when|then|else|case|between|like|ilike|limit|offset|having|by|interval|zone|first|next)$/;

function expectsValue(previous: Token | undefined): boolean {
  const lexeme = lexemeOf(previous);
  return previous?.kind === 'symbol' ? lexeme !== ')' && lexeme !== ']' : BEFORE_VALUE.test(lexeme);
}

/**
 * Replaces the tokens of each parameter by one token of the kind `parameter`. The text of that token is the parameter's
 * name, or its number, counted from 1. On every engine it reads `:name`, `$name`, `$1`, `?`, and Python's `%s` and
 * `%(name)s`. `isKnown` says whether a name is the user's id or has been given a value.
 */
export function withParameters(tokens: Token[], syntax: ParameterSyntax, isKnown: (name: string) => boolean): Token[] {
  const merged: Token[] = [];
  let brackets = 0;
  let unnamed = 0;

  /** If a parameter starts at this token, returns the parameter's name and its number of tokens. */
  function parameterAt(index: number): [name: string, length: number] | undefined {
    const lexeme = lexemeOf(tokens[index]);
    const following = tokens[index + 1];
    const next = following?.start === tokens[index]?.end ? following : undefined;
    const isValue = expectsValue(merged.at(-1));
    // Inside square brackets, a colon usually slices an array.
    if (lexeme === ':' && next?.kind === 'word' && (brackets === 0 || isKnown(next.text))) return [next.text, 2];
    if (lexeme === '$' && (next?.kind === 'number' || next?.kind === 'word')) return [next.text, 2];
    if (next && syntax.extraForms.some(({ symbol, followedBy }) => lexeme === symbol && next.kind === followedBy))
      return [next.text, 2];
    if (lexeme === '?' && (isValue || !syntax.questionMarkIsOperator)) return [String(++unnamed), 1];
    if (lexeme !== '%' || !isValue) return undefined;
    if (lexemeOf(next) === 's') return [String(++unnamed), 2];
    const [name, close, format] = tokens.slice(index + 2, index + 5);
    return lexemeOf(next) === '(' && name && lexemeOf(close) === ')' && lexemeOf(format) === 's'
      ? [name.text, 5]
      : undefined;
  }

  for (let index = 0; index < tokens.length; ) {
    const token = tokens[index] as Token;
    const [name, length = 1] = parameterAt(index) ?? [];
    brackets += Number(lexemeOf(token) === '[') - Number(lexemeOf(token) === ']');
    index += length;
    const end = tokens[index - 1]?.end ?? token.end;
    merged.push(name === undefined ? token : { kind: 'parameter', text: name, start: token.start, end });
  }
  return merged;
}

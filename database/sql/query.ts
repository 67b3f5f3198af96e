import { badInput } from '../../base/errors.js';
import type { BoundQuery } from '../connections.js';
import type { EngineName, ParameterSyntax } from '../dialect.js';
import { dialectOf } from '../open.js';
import { withParameters } from './parameters.js';
import { lexemeOf, type Token, tokenize } from './tokens.js';

/** The statement of a `--query`, after it has been checked and its parameters have been bound. */
export interface UserQuery extends BoundQuery {
  /** The statement as the user wrote it. */
  text: string;
  tokens: Token[];
  /** The values of the parameters, by name. A parameter without a value takes the user's id. */
  params: Map<string, string>;
}

const USER = 'user_id';
const EXAMPLE = 'Give one SELECT, such as: select count(*) from orders where user_id = :user_id';

const isNumbered = (name: string): boolean => /^\d+$/.test(name);
const isUser = (name: string): boolean => name.toLowerCase() === USER;

function errorAt(text: string, token: Token, problem: string, hint = EXAMPLE): Error {
  return badInput(`--query, line ${text.slice(0, token.start).split('\n').length}: ${problem}.`, hint);
}

function requireOneSelect(text: string, tokens: Token[]): void {
  if (!['select', 'with', 'values', 'table', '('].includes(lexemeOf(tokens[0])))
    throw badInput(tokens.length === 0 ? '--query is empty.' : '--query is not a SELECT.', `${EXAMPLE}; or @file.`);
  for (const [index, token] of tokens.entries()) {
    const next = tokens[index + 1];
    if (lexemeOf(token) === ';') throw errorAt(text, token, 'a second statement follows');
    if (lexemeOf(token) === '{' && lexemeOf(next) === '{' && next?.start === token.end)
      throw errorAt(text, token, "in a query, the user's id is written :user_id and not as {{…}}");
  }
}

/**
 * Checks that only the user's id lacks a value. The user's id goes to `:user_id`. If the query has no `:user_id`, it
 * goes to the one numbered parameter that has no value.
 */
function requireValues(text: string, parameters: Token[], params: Map<string, string>): void {
  const unset = parameters.filter(({ text: name }) => !params.has(name));
  const user = unset.find(({ text: name }) => isUser(name)) ?? unset.find(({ text: name }) => isNumbered(name));
  const other = unset.find(({ text: name }) => name.toLowerCase() !== user?.text.toLowerCase());
  if (!other) return;
  const written = text.slice(other.start, other.end);
  const shown = /\d|\w\w/.test(written) ? written : `${written} (number ${other.text})`;
  throw errorAt(
    text,
    other,
    `the parameter ${shown} has no value`,
    `Give --param ${other.text}=VALUE, or --param ${other.text}=:user_id if it is the user's id too.`,
  );
}

/** Replaces each parameter by the engine's own placeholder. */
function bind({ text, tokens, params }: Omit<UserQuery, keyof BoundQuery>, syntax: ParameterSyntax): BoundQuery {
  const slots: string[] = [];
  const values: BoundQuery['values'] = [];
  let sql = '';
  let copied = 0;
  for (const { text: name, start, end } of tokens.filter(({ kind }) => kind === 'parameter')) {
    // An engine that can repeat a placeholder gives it a single type, but a name may be compared with columns of
    // several types. So each use of a name gets its own placeholder, and only a parameter written as $1 is repeated.
    const slot = syntax.canRepeatPlaceholder && text[start] === '$' ? name : `use ${start}`;
    if (!slots.includes(slot)) {
      slots.push(slot);
      values.push(params.get(name) ?? null);
    }
    sql += text.slice(copied, start) + syntax.placeholder(slots.indexOf(slot) + 1);
    copied = end;
  }
  return { sql: sql + text.slice(copied, tokens.at(-1)?.end), values };
}

/** Checks a user's query and binds its parameters. No error quotes the query, because it may hold a secret. */
export function compileQuery(given: string, engine: EngineName, values: Record<string, string> = {}): UserQuery {
  const dialect = dialectOf(engine);
  // SQLite ends a line comment only at \n. In a file whose lines end in \r alone, a comment would never end.
  const text = given.replace(/\r(?!\n)/g, '\n');
  const params = new Map(Object.entries(values).map(([name, value]) => [name.replace(/^[:$?@]/, ''), value]));
  if ([...params.keys()].some(isUser))
    throw badInput('--param gives :user_id a value, but cliffgate chooses the users.', 'Leave that --param out.');
  const isKnown = (name: string): boolean => isUser(name) || params.has(name);
  const tokens = withParameters(tokenize(text, dialect.tokens), dialect.parameters, isKnown);
  // A pasted query may take the user's id in several numbered parameters, as with --param 2=:user_id.
  const aliases = [...params].flatMap(([name, value]) => (value === `:${USER}` ? name : []));
  for (const name of aliases) params.delete(name);
  while (lexemeOf(tokens.at(-1)) === ';') tokens.pop();
  requireOneSelect(text, tokens);
  requireValues(
    text,
    tokens.filter(({ kind, text: name }) => kind === 'parameter' && !aliases.includes(name)),
    params,
  );
  return { text, tokens, params, ...bind({ text, tokens, params }, dialect.parameters) };
}

/** Rejects a `--param` that no query uses, because its name is probably misspelt. */
export function refuseUnusedParams(queries: UserQuery[]): void {
  const used = queries.flatMap(({ tokens }) => tokens.filter(({ kind }) => kind === 'parameter'));
  const unused = [...(queries[0]?.params.keys() ?? [])].find((name) => !used.some(({ text }) => text === name));
  if (unused !== undefined)
    throw badInput(`--param names "${unused}", and the query has no such parameter.`, 'Correct it, or leave it out.');
}

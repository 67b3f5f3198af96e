import { badInput } from '../../base/errors.js';
import type { BoundQuery, EngineName } from '../engine.js';
import { withParameters } from './parameters.js';
import { markOf, type Token, tokenize } from './tokens.js';

/** One statement that reads. */
export interface UserQuery extends BoundQuery {
  /** The statement as the user wrote it. */
  text: string;
  tokens: Token[];
  /** The values of its parameters, by name. A parameter without a value takes the user's id. */
  params: Map<string, string>;
}

const USER = 'user_id';
const EXAMPLE = 'Give one SELECT, such as: select count(*) from orders where user_id = :user_id';

const isNumbered = (name: string): boolean => /^\d+$/.test(name);
const isUser = (name: string): boolean => name.toLowerCase() === USER;

function refusal(text: string, token: Token, problem: string, hint = EXAMPLE): Error {
  return badInput(`--query, line ${text.slice(0, token.start).split('\n').length}: ${problem}.`, hint);
}

function requireOneSelect(text: string, tokens: Token[]): void {
  if (!['select', 'with', 'values', 'table', '('].includes(markOf(tokens[0])))
    throw badInput(tokens.length === 0 ? '--query is empty.' : '--query is not a SELECT.', `${EXAMPLE}; or @file.`);
  for (const [index, token] of tokens.entries()) {
    const next = tokens[index + 1];
    if (markOf(token) === ';') throw refusal(text, token, 'a second statement follows');
    if (markOf(token) === '{' && markOf(next) === '{' && next?.start === token.end)
      throw refusal(text, token, 'the user is written :user_id in a query');
  }
}

/** The user's id goes to `:user_id` or, where there is none, to the one numbered parameter that has no value. */
function requireValues(text: string, parameters: Token[], params: Map<string, string>): void {
  const unset = parameters.filter(({ text: name }) => !params.has(name));
  const user = unset.find(({ text: name }) => isUser(name)) ?? unset.find(({ text: name }) => isNumbered(name));
  const other = unset.find(({ text: name }) => name.toLowerCase() !== user?.text.toLowerCase());
  if (!other) return;
  const written = text.slice(other.start, other.end);
  const shown = /\d|\w\w/.test(written) ? written : `${written} (number ${other.text})`;
  throw refusal(
    text,
    other,
    `the parameter ${shown} has no value`,
    `Give --param ${other.text}=VALUE, or --param ${other.text}=:user_id if it is the user's id too.`,
  );
}

/** Rewrites each parameter as the engine's own kind. */
function bind({ text, tokens, params }: Omit<UserQuery, keyof BoundQuery>, engine: EngineName): BoundQuery {
  const slots: string[] = [];
  const values: BoundQuery['values'] = [];
  let sql = '';
  let copied = 0;
  for (const { text: name, start, end } of tokens.filter(({ kind }) => kind === 'parameter')) {
    // Postgres gives one parameter one type. So each use of a name is a parameter of its own, and only $1 stays one.
    const slot = engine === 'postgres' && text[start] === '$' ? name : `use ${start}`;
    if (!slots.includes(slot)) {
      slots.push(slot);
      values.push(params.get(name) ?? null);
    }
    sql += text.slice(copied, start) + (engine === 'postgres' ? `$${slots.indexOf(slot) + 1}` : '?');
    copied = end;
  }
  return { sql: sql + text.slice(copied, tokens.at(-1)?.end), values };
}

/** Checks a user's query and binds its parameters. No error quotes the query, since it may hold a secret. */
export function compileQuery(given: string, engine: EngineName, values: Record<string, string> = {}): UserQuery {
  // SQLite ends a comment only at \n, and would take the rest of a file with old Mac line ends for one.
  const text = given.replace(/\r(?!\n)/g, '\n');
  const params = new Map(Object.entries(values).map(([name, value]) => [name.replace(/^[:$?@]/, ''), value]));
  if ([...params.keys()].some(isUser))
    throw badInput('--param gives :user_id a value, but cliffgate chooses the users.', 'Leave that --param out.');
  // A pasted query may have the user's id in several numbered parameters.
  const tokens = withParameters(tokenize(text, engine), engine, (name) => isUser(name) || params.has(name));
  const aliases = [...params].flatMap(([name, value]) => (value === `:${USER}` ? name : []));
  for (const name of aliases) params.delete(name);
  while (markOf(tokens.at(-1)) === ';') tokens.pop();
  requireOneSelect(text, tokens);
  requireValues(
    text,
    tokens.filter(({ kind, text: name }) => kind === 'parameter' && !aliases.includes(name)),
    params,
  );
  return { text, tokens, params, ...bind({ text, tokens, params }, engine) };
}

/** Refuses a value that no query has a parameter for, since its name is probably misspelt. */
export function refuseUnusedParams(queries: UserQuery[]): void {
  const used = queries.flatMap(({ tokens }) => tokens.filter(({ kind }) => kind === 'parameter'));
  const unused = [...(queries[0]?.params.keys() ?? [])].find((name) => !used.some(({ text }) => text === name));
  if (unused !== undefined)
    throw badInput(`--param names "${unused}", and the query has no such parameter.`, 'Correct it, or leave it out.');
}

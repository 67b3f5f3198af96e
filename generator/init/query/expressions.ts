import { sql } from 'kysely';
import { columnOf, isConstant, type Term, withoutCasts } from '../../../database/query/model.js';
import { renderTerm } from '../../../database/query/render.js';
import type { DatabaseReader } from '../../../database/reader.js';
import { asText, tryInSavepoint } from '../../../database/rows.js';
import type { Expression } from '../../../schemas/catalog.js';

const call = (name: string, ...args: Expression[]): Expression => ({ call: name, args });

/**
 * Returns the value of a constant term as text, or null if the term cannot be evaluated. The database evaluates the
 * term, so the term may use any of the database's functions.
 */
export async function evaluate(reader: DatabaseReader, term: Term): Promise<string | null> {
  const value = asText(reader, sql.raw(`(${renderTerm(term, reader)})`));
  const found = await tryInSavepoint(reader, () =>
    sql<{ value: string | null }>`select ${value} as value`.execute(reader.sql),
  );
  return found?.rows[0]?.value ?? null;
}

/**
 * Turns a boolean value such as `coalesce(flag, false)` into a comparison with true, so that it can be solved as a
 * condition.
 */
export function asTest(expression: Expression): Expression {
  return 'call' in expression && /^(coalesce|ifnull)$/.test(expression.call)
    ? call('=', expression, { literal: true })
    : expression;
}

/**
 * Converts a condition on one table to the form of a CHECK constraint, so that the solver for CHECK constraints can
 * find values for it.
 */
export async function expressionOf(reader: DatabaseReader, term: Term): Promise<Expression> {
  const use = columnOf(term);
  if (use) return { column: use.column };
  const { call: name = '?', args: terms } = withoutCasts(term);
  if (name !== 'array' && isConstant(term)) return { literal: await evaluate(reader, term) };
  const args: Expression[] = [];
  for (const arg of terms) args.push(await expressionOf(reader, arg));
  const [first = call('?'), second = first, third = first] = args;
  const [operator = '', quantifier] = name.split(' ');
  if (name === 'between') return call('and', call('>=', first, second), call('<=', first, third));
  if (/^(not|and|or)$/.test(name)) return call(name, ...args.map(asTest));
  if (name === 'is true' || name === 'is false') return call('is', first, { literal: name === 'is true' });
  if (quantifier === 'any' || quantifier === 'all') return call(operator, first, call(quantifier, second));
  return call(name, ...args);
}

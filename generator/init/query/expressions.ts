import { sql } from 'kysely';
import type { DatabaseReader } from '../../../database/engine.js';
import { columnOf, isConstant, type Term, uncast } from '../../../database/query/model.js';
import { renderTerm } from '../../../database/query/render.js';
import { asText, attempt } from '../../../database/rows.js';
import type { Expression } from '../../../schemas/catalog.js';

const call = (name: string, ...args: Expression[]): Expression => ({ call: name, args });

/** The value of a constant term as text. The database works it out, so any of its functions may stand there. */
export async function evaluate(reader: DatabaseReader, term: Term): Promise<string | null> {
  const value = asText(reader, sql.raw(`(${renderTerm(term, reader)})`));
  const found = await attempt(reader, () =>
    sql<{ value: string | null }>`select ${value} as value`.execute(reader.sql),
  );
  return found?.rows[0]?.value ?? null;
}

/** `coalesce(flag, false)` is a value, which stands for a test where one is expected. */
export function asTest(expression: Expression): Expression {
  return 'call' in expression && /^(coalesce|ifnull)$/.test(expression.call)
    ? call('=', expression, { literal: true })
    : expression;
}

/** A condition on one table in the form of a CHECK, so that what finds values for those can find values for it. */
export async function expressionOf(reader: DatabaseReader, term: Term): Promise<Expression> {
  const use = columnOf(term);
  if (use) return { column: use.column };
  const { call: name = '?', args: terms } = uncast(term);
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

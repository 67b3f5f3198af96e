import type { ShownCondition } from '../../schemas/exercise.js';
import { columnOf, isColumn, readsUser, type Term, withoutCasts } from './model.js';
import { describeTerm, holdsSecret } from './render.js';

/** If a term is a plain string, number or boolean, returns it as YAML. */
function yamlLiteral(term: Term): string | undefined {
  const text = describeTerm(withoutCasts(term));
  if (/^(-?[\d.]+|true|false)$/i.test(text)) return text;
  return /^'([^']|'')*'$/.test(text) && text !== "'***'" ? text : undefined;
}

/** For a simple test of one column, returns the config of a generator whose values pass the test. */
function generatorFor(term: Term): string | undefined {
  const [first, ...others] = term.args;
  if (columnOf(term)) return 'value: true';
  if (first && columnOf(first) && others.length === 0)
    return { not: 'value: false', 'is null': 'nulls: 90%' }[term.call ?? ''];
  if (term.call === 'not' && first?.call === 'is null') return 'nulls: 0%';
  if (!first || !columnOf(first) || !(term.call === '=' || term.call === 'in') || holdsSecret(term)) return undefined;
  const values = others.map(yamlLiteral);
  return values.includes(undefined) ? undefined : `choice: [${values.join(', ')}]`;
}

/** Describes tests that must all be true, for a message. */
export function showCondition(tests: Term[]): ShownCondition {
  const text = tests.map(describeTerm).join(' AND ');
  const [use, ...others] = new Set(tests.flatMap(({ sql }) => sql.filter(isColumn)));
  const isWritten = use?.source.table.columns.some(({ name, generated }) => name === use.column && !generated);
  if (!use || !isWritten || others.length > 0 || !tests[0] || readsUser(tests[0])) return { text };
  return { text, column: { table: use.source.table.name, name: use.column, generator: generatorFor(tests[0]) } };
}

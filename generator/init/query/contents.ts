import { columnOf, isConstant, type Term, withoutCasts } from '../../../database/query/model.js';
import type { DatabaseReader } from '../../../database/reader.js';
import type { GeneratorSpec } from '../../../schemas/generators.js';
import { evaluate } from './expressions.js';

// Finds values that pass a condition on the contents of a JSON column or an array column.

export interface ContentTest {
  column: string;
  /**
   * Either an `object` generator with the tested key, or a constant `value` that contains what the condition looks for.
   */
  generator: GeneratorSpec;
}

/** The operators and functions that read a field of a JSON value. */
const FIELD_ACCESS = /^(->>|json_extract|jsonb?_extract_path_text)$/;

/** Returns a generator of values for a JSON field that pass a comparison with the constants in `texts`. */
function fieldValues(operator: string, texts: string[]): GeneratorSpec | undefined {
  if (operator === '=' || operator === 'in')
    return { choice: texts.map((text) => (String(Number(text)) === text ? Number(text) : text)) };
  const limit = Number(texts[0]);
  if (!/^[<>]=?$/.test(operator) || !Number.isFinite(limit)) return undefined;
  return { value: operator.startsWith('>') ? Math.floor(limit) + 1 : Math.ceil(limit) - 1 };
}

/** Handles a condition such as `properties ->> 'kind' = 'sale'`. */
async function fieldTestOf(reader: DatabaseReader, { call = '', args }: Term): Promise<ContentTest | undefined> {
  const [field, ...constants] = args;
  const [json, path] = field && FIELD_ACCESS.test(withoutCasts(field).call ?? '') ? withoutCasts(field).args : [];
  const column = json && columnOf(json)?.column;
  if (!path || column === undefined || !constants.every(isConstant)) return undefined;
  const key = (await evaluate(reader, path))?.replace(/^\$\./, '');
  const texts: string[] = [];
  for (const constant of constants) texts.push((await evaluate(reader, constant)) ?? '');
  const values = fieldValues(call, texts);
  return key && values && !/[.[]/.test(key) ? { column, generator: { object: { [key]: values } } } : undefined;
}

/** Handles a condition such as `tags @> '{gift}'` or `'gift' = ANY (tags)`. */
async function containmentOf(
  reader: DatabaseReader,
  { call, args: [left, right] }: Term,
): Promise<ContentTest | undefined> {
  const container = call === '= any' ? right : left;
  const part = call === '= any' ? left : right;
  const column = container && columnOf(container)?.column;
  if (!/^(@>|&&|= any)$/.test(call ?? '') || column === undefined || !part || !isConstant(part)) return undefined;
  const text = await evaluate(reader, part);
  return text === null ? undefined : { column, generator: { value: call === '= any' ? JSON.stringify([text]) : text } };
}

export async function contentTestOf(reader: DatabaseReader, term: Term): Promise<ContentTest | undefined> {
  return (await fieldTestOf(reader, term)) ?? containmentOf(reader, term);
}

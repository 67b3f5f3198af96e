import type { DatabaseReader } from '../../../database/engine.js';
import { columnOf, isConstant, type Term, uncast } from '../../../database/query/model.js';
import type { GeneratorSpec } from '../../../schemas/generators.js';
import { evaluate } from './expressions.js';

// Tests of what a JSON column or an array holds.

export interface ContentTest {
  column: string;
  /** An `object` with the tested key, or one `value` that holds what the test asks for. */
  generator: GeneratorSpec;
}

const FIELD = /^(->>|json_extract|jsonb?_extract_path_text)$/;

/** Values of a JSON field that pass a comparison with some constants. */
function fieldValues(operator: string, texts: string[]): GeneratorSpec | undefined {
  if (operator === '=' || operator === 'in')
    return { choice: texts.map((text) => (String(Number(text)) === text ? Number(text) : text)) };
  const limit = Number(texts[0]);
  if (!/^[<>]=?$/.test(operator) || !Number.isFinite(limit)) return undefined;
  return { value: operator.startsWith('>') ? Math.floor(limit) + 1 : Math.ceil(limit) - 1 };
}

/** Such as `properties ->> 'kind' = 'sale'`. */
async function fieldTestOf(reader: DatabaseReader, { call = '', args }: Term): Promise<ContentTest | undefined> {
  const [field, ...constants] = args;
  const [owner, path] = field && FIELD.test(uncast(field).call ?? '') ? uncast(field).args : [];
  const column = owner && columnOf(owner)?.column;
  if (!path || column === undefined || !constants.every(isConstant)) return undefined;
  const key = (await evaluate(reader, path))?.replace(/^\$\./, '');
  const texts: string[] = [];
  for (const constant of constants) texts.push((await evaluate(reader, constant)) ?? '');
  const values = fieldValues(call, texts);
  return key && values && !/[.[]/.test(key) ? { column, generator: { object: { [key]: values } } } : undefined;
}

/** Such as `tags @> '{gift}'` or `'gift' = ANY (tags)`. */
async function containmentOf(
  reader: DatabaseReader,
  { call, args: [left, right] }: Term,
): Promise<ContentTest | undefined> {
  const [holder, part] = call === '= any' ? [right, left] : [left, right];
  const column = holder && columnOf(holder)?.column;
  if (!/^(@>|&&|= any)$/.test(call ?? '') || column === undefined || !part || !isConstant(part)) return undefined;
  const text = await evaluate(reader, part);
  return text === null ? undefined : { column, generator: { value: call === '= any' ? JSON.stringify([text]) : text } };
}

export async function contentTestOf(reader: DatabaseReader, term: Term): Promise<ContentTest | undefined> {
  return (await fieldTestOf(reader, term)) ?? containmentOf(reader, term);
}

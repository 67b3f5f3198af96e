import { at } from '../../../base/arrays.js';
import { badInput } from '../../../base/errors.js';
import { exactJson, fieldsOf, isObject, jsonText } from '../../../base/json.js';
import type { Random } from '../../../values/random.js';
import { type Path, parsePath, valuesAt } from './paths.js';

/**
 * Returns a function that makes a JSON body invalid, by removing one field or changing the field's type. `skeleton`
 * shows which fields the bodies have.
 */
export function bodyCorrupter(
  skeleton: unknown,
  fields: string[] | undefined,
  random: Random,
): (body: string) => string {
  const paths: Path[] = fields?.map(parsePath) ?? Object.keys(fieldsOf(skeleton)).map((key) => [key]);
  const absent = paths.findIndex((path) => !path.at(-1) || (valuesAt(skeleton, path)[0] ?? null) === null);
  if (paths.length === 0 || (fields && absent >= 0)) {
    throw badInput(
      fields
        ? `invalid.fields names ${fields[absent]}, which the body does not have.`
        : 'invalid needs a JSON body with fields.',
      'Name fields that the body holds and the service requires.',
    );
  }
  return (body) => {
    const json = exactJson(body);
    const path = at(paths, Math.floor(random() * paths.length));
    const drops = random() < 0.5;
    const key = path.at(-1) ?? '';
    for (const parent of valuesAt(json, path.slice(0, -1))) {
      if (!(parent instanceof Object)) continue;
      // Frameworks convert numbers to text and single values to lists, but none converts to or from an object. So the
      // wrong value is an object, or text in place of an object.
      if (drops && isObject(parent)) Reflect.deleteProperty(parent, key);
      else Reflect.set(parent, key, isObject(Reflect.get(parent, key)) ? 'invalid' : { invalid: true });
    }
    return jsonText(json);
  };
}

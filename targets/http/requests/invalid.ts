import { at } from '../../../base/arrays.js';
import { badInput } from '../../../base/errors.js';
import { exactJson, fieldsOf, isObject, jsonText } from '../../../base/json.js';
import type { Random } from '../../../values/random.js';
import { type Path, parsePath, valuesAt } from './paths.js';

/** Returns what spoils a JSON body like `skeleton`: it drops one of the fields, or gives it another type. */
export function spoiler(skeleton: unknown, fields: string[] | undefined, random: Random): (body: string) => string {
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
    const [json, path, drops] = [exactJson(body), at(paths, Math.floor(random() * paths.length)), random() < 0.5];
    const key = path.at(-1) ?? '';
    for (const parent of valuesAt(json, path.slice(0, -1))) {
      if (!(parent instanceof Object)) continue;
      // Frameworks turn numbers into text and wrap single values in lists, but none makes or unmakes an object.
      if (drops && isObject(parent)) Reflect.deleteProperty(parent, key);
      else Reflect.set(parent, key, isObject(Reflect.get(parent, key)) ? 'invalid' : { invalid: true });
    }
    return jsonText(json);
  };
}

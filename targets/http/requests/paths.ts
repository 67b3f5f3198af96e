import { badInput } from '../../../base/errors.js';
import { isObject } from '../../../base/json.js';

/** The keys from the root to a value. Null stands for every item of a list, or every field of an object. */
export type Path = (string | null)[];

const SEGMENT = /\.?([^.[\]]+)|\[(\d+|\*)\]|\["([^"]*)"\]/gy;

/** Parses `a.b[0].c`, `items[*].id` or `features["view.age"]`, with or without `$.` in front. `$` alone is the root. */
export function parsePath(text: string): Path {
  const bare = text.trim().replace(/^\$(?=[.[]|$)/, '');
  const segments = [...bare.matchAll(SEGMENT)];
  if (segments.map(([whole]) => whole).join('') !== bare)
    throw badInput(`"${text}" is not a JSON path.`, 'Write it like features.age, items[0].id or items[*].id.');
  return segments.map(([, key, index, quoted]) => quoted ?? ((key ?? index) === '*' ? null : `${key ?? index}`));
}

/** Returns the values at a path, with undefined for each one that is missing. */
export function valuesAt(root: unknown, path: Path): unknown[] {
  const below = (value: unknown, key: string | null): unknown[] => {
    if (!isObject(value) && !Array.isArray(value)) return [undefined];
    return key === null ? Object.values(value) : [Object.hasOwn(value, key) ? Reflect.get(value, key) : undefined];
  };
  return path.reduce<unknown[]>((values, key) => values.flatMap((value) => below(value, key)), [root]);
}

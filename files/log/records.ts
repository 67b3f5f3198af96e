import type { JsonObject } from '../../base/json.js';
import { requireKnownEncoding } from '../encoding.js';
import { cellText } from '../table/cells.js';
import { findHeading, USER_HEADINGS } from '../table/headings.js';
import { emptyLog, type LogReading, type LogSource, userColumnNotFound } from './fields.js';

/** Lists the fields of a record by their dotted paths. Nested objects are followed, but arrays are not. */
function fieldPathsOf(record: unknown, prefix = ''): string[] {
  if (!(record instanceof Object) || Array.isArray(record)) return [prefix.slice(0, -1)];
  return Object.entries(record).flatMap(([key, value]) => fieldPathsOf(value, `${prefix}${key}.`));
}

function ownValue(object: unknown, key: string): unknown {
  return object instanceof Object && Object.hasOwn(object, key) ? Reflect.get(object, key) : undefined;
}

/** `field` is a key that may contain dots, or else a dotted path. */
function valueOfField(record: unknown, field: string): unknown {
  return ownValue(record, field) ?? field.split('.').reduce(ownValue, record);
}

/** Counts the records of a JSON Lines or Parquet file. */
export async function countRecords(
  { path, userColumn, decoding, count }: LogSource,
  batches: AsyncIterable<JsonObject[]>,
): Promise<LogReading> {
  let field = userColumn;
  let names = new Set<string>();
  let hasFoundUser = false;
  let firstPaths: string[] | undefined;
  for await (const records of batches) {
    if (!firstPaths?.length) firstPaths = [...new Set(records.flatMap((record) => fieldPathsOf(record)))];
    for (const record of records) {
      if (!hasFoundUser) {
        const paths = fieldPathsOf(record);
        if (names.size < 100) names = new Set([...names, ...paths]);
        field ??= paths[findHeading(paths, USER_HEADINGS)];
      }
      const id = field === undefined ? undefined : valueOfField(record, field);
      hasFoundUser ||= id !== undefined;
      requireKnownEncoding(cellText(id), decoding, () => path);
      count(cellText(id), {
        names: firstPaths,
        areNamesData: true,
        user: field ?? '',
        get: (name) => cellText(valueOfField(record, name)),
      });
    }
  }
  if (!hasFoundUser && names.size === 0) throw emptyLog(path);
  if (!hasFoundUser) throw userColumnNotFound(path, userColumn, [...names]);
  return { column: `the field ${field}`, leftOut: [] };
}

import { CliffgateError, ConfigError } from '../base/errors.js';
import type { DatasetSpec } from '../schemas/dataset.js';

// A key that only the config knows may be a wrong guess of init. So an error about a table names that table's such keys.

const tables = new WeakMap<object, string>();

function note(error: unknown, table: string): unknown {
  if (error instanceof Object && !tables.has(error)) tables.set(error, table);
  return error;
}

/** Does some work for one table, and remembers the table if the work fails. */
export function forTable<T>(table: string, work: () => T): T {
  try {
    const result = work();
    return result instanceof Promise
      ? (result.catch((error: unknown) => Promise.reject(note(error, table))) as T)
      : result;
  } catch (error) {
    throw note(error, table);
  }
}

export function tableOf(error: unknown): string | undefined {
  return error instanceof Object ? tables.get(error) : undefined;
}

/** Adds to an error's cure the `references` of the config that start or end at the table. */
export function withReferences(error: unknown, table: string | undefined, dataset: DatasetSpec): unknown {
  if (!(error instanceof CliffgateError) || error instanceof ConfigError || error.kind !== 'input') return error;
  const keys = Object.entries(dataset.tables).flatMap(([name, { columns = {} }]) =>
    Object.entries(columns).flatMap(([column, { references }]) =>
      references && (name === table || `${error.message} ${error.hint}`.includes(`${name}.${column}`))
        ? `${name}.${column} -> ${references.table}`
        : [],
    ),
  );
  if (keys.length === 0) return error;
  const hint = `${error.hint}\nThe schema does not declare ${keys.join(', ')}. If such a key is a wrong guess, remove its "references" from the config.`;
  return new CliffgateError(error.kind, error.message, hint);
}

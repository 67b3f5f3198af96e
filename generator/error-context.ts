import { CliffgateError, ConfigError } from '../base/errors.js';
import type { DatasetSpec } from '../schemas/dataset.js';
import type { ColumnRef } from './blueprint.js';

// A foreign key that is in the config but not in the schema may be a wrong guess by `init`. This file records which
// table and columns an error is about, so that the error's hint can list such keys.

/** An input error that is caused by particular columns, which may be in any table. */
export class ColumnError extends CliffgateError {
  constructor(
    readonly columns: ColumnRef[],
    message: string,
    hint: string,
  ) {
    super('input', message, hint);
  }
}

/** A driver's error has no field for the table, so the table is stored beside the error. */
const failedTables = new WeakMap<object, string>();

function withTable(error: unknown, table: string): unknown {
  if (error instanceof Object && !failedTables.has(error)) failedTables.set(error, table);
  return error;
}

/** Runs some work for one table. If the work throws or rejects, `failedTableOf` returns that table for the error. */
export function forTable<T>(table: string, work: () => T): T {
  try {
    const result = work();
    return result instanceof Promise
      ? (result.catch((error: unknown) => Promise.reject(withTable(error, table))) as T)
      : result;
  } catch (error) {
    throw withTable(error, table);
  }
}

export function failedTableOf(error: unknown): string | undefined {
  return error instanceof Object ? failedTables.get(error) : undefined;
}

/**
 * Adds to an input error's hint the config's `references` that may have caused the error: all those of the failed
 * table, and those of the columns in a `ColumnError`.
 */
export function withUndeclaredKeysHint(error: unknown, failedTable: string | undefined, dataset: DatasetSpec): unknown {
  if (!(error instanceof CliffgateError) || error instanceof ConfigError || error.kind !== 'input') return error;
  const failedColumns = error instanceof ColumnError ? error.columns : [];
  const isInvolved = (table: string, column: string): boolean =>
    table === failedTable || failedColumns.some((failed) => failed.table === table && failed.column === column);
  const keys = Object.entries(dataset.tables).flatMap(([table, { columns = {} }]) =>
    Object.entries(columns).flatMap(([column, { references }]) =>
      references && isInvolved(table, column) ? `${table}.${column} -> ${references.table}` : [],
    ),
  );
  if (keys.length === 0) return error;
  const hint = `${error.hint}\nThe schema does not declare ${keys.join(', ')}. If such a key is a wrong guess, remove its "references" from the config.`;
  return new CliffgateError(error.kind, error.message, hint);
}

import { availableParallelism } from 'node:os';
import Sqlite from 'better-sqlite3';

/** The most threads that may sort at once. Each of them uses as much memory as the page cache. */
const MAX_SORTERS = 4;

/**
 * Opens a connection that cannot change data. It uses `query_only` instead of the read-only mode. A read-only
 * connection cannot roll back the journal of a killed writer, and would fail until another process did so.
 */
export function connectToRead(file: string): Sqlite.Database {
  const connection = new Sqlite(file, { fileMustExist: true });
  connection.pragma('query_only = on');
  return connection;
}

export function connectToWrite(file: string, waitMs: number): Sqlite.Database {
  const connection = new Sqlite(file, { timeout: waitMs });
  // With foreign keys on, dropping a table that cliffgate created would cascade to the user's own rows.
  connection.pragma('foreign_keys = off');
  // These threads sort the keys when an index is built.
  connection.pragma(`threads = ${Math.min(MAX_SORTERS, availableParallelism() + 1)}`);
  return connection;
}

/**
 * After a full disk, SQLite leaves the rollback to the next connection. Until then the disk stays full, and no program can
 * open the file read-only.
 */
export function finishRollback(file: string): void {
  let connection: Sqlite.Database | undefined;
  try {
    connection = connectToRead(file);
    connection.pragma('schema_version');
  } catch {
    // The journal still holds the earlier data, and the caller reports the first error.
  } finally {
    connection?.close();
  }
}

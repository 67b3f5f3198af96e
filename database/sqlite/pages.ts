import { existsSync, readFileSync } from 'node:fs';
import type Sqlite from 'better-sqlite3';

// better-sqlite3 does not expose SQLite's counters. Linux counts the bytes that a thread reads, so with an empty page
// cache that count gives the pages that a query needs.

const COUNTERS = '/proc/thread-self/io';

function bytesRead(): number {
  return Number(/^rchar: (\d+)/m.exec(readFileSync(COUNTERS, 'utf8'))?.[1]);
}

/** Runs `query`, and counts the pages that it reads from the file. The count is NaN on a system other than Linux. */
export function countPages<T>(connection: Sqlite.Database, query: () => T): { value: T; pages: number } {
  if (!existsSync(COUNTERS)) return { value: query(), pages: Number.NaN };
  const pageBytes = Number(connection.pragma('page_size', { simple: true }));
  connection.pragma('shrink_memory');
  const before = bytesRead();
  const value = query();
  // Reading the counter and the file's header adds much less than one page.
  return { value, pages: Math.floor((bytesRead() - before) / pageBytes) };
}

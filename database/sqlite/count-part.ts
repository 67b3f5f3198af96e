import type Sqlite from 'better-sqlite3';

export interface CountTask {
  sql: string;
  /** The users to count, by their places in the order of their ids. */
  limit: number;
  offset: number;
  isLarge: boolean;
}

/** Both lists are JSON. */
export type CountedPart = Record<'ids' | 'events', string>;

export function countPart(connection: Sqlite.Database, { sql, limit, offset, isLarge }: CountTask): CountedPart {
  // Reading the index from mapped memory saves a copy of each page.
  if (isLarge) connection.pragma(`mmap_size = ${2 ** 40}`);
  try {
    return connection.prepare(sql).get({ limit, offset }) as CountedPart;
  } finally {
    if (isLarge) connection.pragma('mmap_size = 0');
  }
}

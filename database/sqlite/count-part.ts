import type Sqlite from 'better-sqlite3';

export interface CountTask {
  sql: string;
  /** The users to count, by their places in the order of their ids. */
  limit: number;
  offset: number;
}

/** Both lists are JSON. */
export type CountedPart = Record<'ids' | 'events', string>;

export function countPart(connection: Sqlite.Database, { sql, limit, offset }: CountTask): CountedPart {
  return connection.prepare(sql).get({ limit, offset }) as CountedPart;
}

import type Sqlite from 'better-sqlite3';
import { workerData } from 'piscina';
import { codeOf, messageOf } from '../../base/errors.js';
import { connectToRead } from './connect.js';

export interface PoolRequest {
  sql: string;
  parameters: readonly unknown[];
}

/** A failure is returned as data, because a thrown error loses its code when it passes between threads. */
export type PoolResponse = { rows: Record<string, unknown>[]; queryMs: number } | { code: string; message: string };

const connection = connectToRead(workerData);
const statements = new Map<string, Sqlite.Statement<unknown[], Record<string, unknown>>>();

export default function run({ sql, parameters }: PoolRequest): PoolResponse {
  const startedAt = performance.now();
  try {
    const statement = statements.get(sql) ?? connection.prepare(sql);
    statements.set(sql, statement);
    return { rows: statement.all(...parameters), queryMs: performance.now() - startedAt };
  } catch (error) {
    return { code: codeOf(error), message: messageOf(error) };
  }
}

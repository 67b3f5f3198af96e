import { badInput } from '../base/errors.js';
import type { Database, Encoder, EngineName } from './engine.js';
import { encode as encodePostgres } from './postgres/encode.js';
import { encode as encodeSqlite } from './sqlite/encode.js';

export function engineOf(db: string): EngineName {
  return /^postgres(ql)?:\/\//i.test(db) ? 'postgres' : 'sqlite';
}

/** Picks the engine for a file name or URL and loads its driver. Nothing is opened yet. */
export async function locate(db: string): Promise<Database> {
  if (engineOf(db) === 'postgres') return (await import('./postgres/database.js')).postgresDatabase(db);
  // Neither form is echoed or used as a file name, since it may hold a password.
  if (/^[\w+.:-]{2,}:\/|:[^/\\]*@/.test(db) || /(^|[\s;])(host|dbname|password)=/i.test(db)) {
    throw badInput(
      '--db is neither a SQLite file nor a Postgres URL.',
      'Give a file name, or postgres://user@host/database.',
    );
  }
  return (await import('./sqlite/database.js')).sqliteDatabase(db);
}

export function encoderFor(engine: EngineName): Encoder {
  return engine === 'postgres' ? encodePostgres : encodeSqlite;
}

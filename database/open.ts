import { badInput } from '../base/errors.js';
import type { Dialect, EngineName } from './dialect.js';
import type { Database } from './engine.js';
import { isPostgresUrl } from './postgres/connection/url.js';
import { postgresDialect } from './postgres/dialect.js';
import { encode as encodePostgres } from './postgres/encode.js';
import { sqliteDialect } from './sqlite/dialect.js';
import { encode as encodeSqlite } from './sqlite/encode.js';
import type { Encoder } from './writer.js';

interface Engine {
  /** Whether a `--db` is a URL of this engine. */
  ownsUrl(db: string): boolean;
  dialect: Dialect;
  encode: Encoder;
  /** Imports the engine's driver, so that a command loads only the driver that it uses. */
  load(db: string): Promise<Database>;
}

/** The one place where an engine is registered. */
const ENGINES: Record<EngineName, Engine> = {
  postgres: {
    ownsUrl: isPostgresUrl,
    dialect: postgresDialect,
    encode: encodePostgres,
    load: async (url) => (await import('./postgres/database.js')).postgresDatabase(url),
  },
  sqlite: {
    ownsUrl: () => false,
    dialect: sqliteDialect,
    encode: encodeSqlite,
    load: async (file) => (await import('./sqlite/database.js')).sqliteDatabase(file),
  },
};

/** A `--db` that is not the URL of any engine is taken as the name of a file of this engine. */
const FILE_ENGINE: EngineName = 'sqlite';

export function engineOf(db: string): EngineName {
  const names = Object.keys(ENGINES) as EngineName[];
  return names.find((name) => ENGINES[name].ownsUrl(db)) ?? FILE_ENGINE;
}

/** Matches a URL, `user:password@host`, and settings such as `host=… password=…`. */
function looksLikeConnectionString(db: string): boolean {
  return /^[\w+.:-]{2,}:\/|:[^/\\]*@/.test(db) || /(^|[\s;])(host|dbname|password)=/i.test(db);
}

/** Picks the engine for a file name or URL, and loads its driver. No connection is opened yet. */
export async function locate(db: string): Promise<Database> {
  const engine = engineOf(db);
  // A connection string may hold a password, so it is neither shown in the message nor used as a file name.
  if (engine === FILE_ENGINE && looksLikeConnectionString(db)) {
    throw badInput(
      '--db is neither a SQLite file nor a Postgres URL.',
      'Give a file name, or postgres://user@host/database.',
    );
  }
  return ENGINES[engine].load(db);
}

export function dialectOf(engine: EngineName): Dialect {
  return ENGINES[engine].dialect;
}

export function encoderFor(engine: EngineName): Encoder {
  return ENGINES[engine].encode;
}

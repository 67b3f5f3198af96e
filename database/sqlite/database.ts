import { existsSync, rmSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type Sqlite from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { badInput, codeOf } from '../../base/errors.js';
import type { AnyTables, Database, DatabaseReader } from '../engine.js';
import { readCatalog, readRelation } from './catalog.js';
import { connectToRead, connectToWrite } from './connect.js';
import { explain } from './errors.js';
import { openPool } from './pool.js';
import { connectQuery } from './query.js';
import { literalOf } from './values.js';
import { writerOf } from './writer.js';

const LONG_WAIT_MS = 600_000;
/** Enough for the readers of a running service to finish their queries. */
const SHORT_WAIT_MS = 5000;

function readerOf(connection: Sqlite.Database, label: string): DatabaseReader {
  return {
    label,
    engine: 'sqlite',
    pathOf: (table) => [table],
    hasTimeTypes: false,
    maxCodePoint: 0x10ffff,
    literal: literalOf,
    rowIdentity: ['_rowid_'],
    catalog: async () => readCatalog(connection),
    relationAt: async (path) => readRelation(connection, path.at(-1) ?? ''),
    sql: new Kysely<AnyTables>({ dialect: new SqliteDialect({ database: connection }) }),
    // SQLite has no stored functions.
    hasStoredFunction: async () => false,
    async columnsOf(table) {
      const columns = connection.prepare<[string], string>('select name from pragma_table_xinfo(?)').pluck().all(table);
      return columns.length > 0 ? columns : undefined;
    },
  };
}

export function sqliteDatabase(label: string): Database {
  // An absolute path is never taken for ":memory:" or a URI.
  const file = resolve(label);

  function requireFile(): void {
    if (!existsSync(file))
      throw badInput(`There is no database at ${label}.`, 'Run "cliffgate gen" first, or correct --db.');
  }

  /** Closing a connection rolls back whatever it has not committed. */
  async function using<T>(
    connect: () => Sqlite.Database,
    work: (connection: Sqlite.Database) => Promise<T>,
  ): Promise<T> {
    let connection: Sqlite.Database | undefined;
    try {
      connection = connect();
      return await work(connection);
    } catch (error) {
      throw explain(error, label);
    } finally {
      connection?.close();
    }
  }

  return {
    engine: 'sqlite',
    label,
    builder: new Kysely<AnyTables>({ dialect: new SqliteDialect({ database: async () => connectToRead(file) }) }),

    async read(work) {
      requireFile();
      return using(
        () => connectToRead(file),
        (connection) => work(readerOf(connection.exec('begin'), label)),
      );
    },

    async write(mode, work) {
      if (!mode.create) requireFile();
      if (!existsSync(dirname(file)))
        throw badInput(`The folder of ${label} does not exist.`, 'Create it, or correct --db.');
      const isNew = !existsSync(file);
      let holdsLock = false;
      try {
        return await using(
          () => connectToWrite(file, mode.wait ? LONG_WAIT_MS : SHORT_WAIT_MS),
          async (connection) => {
            try {
              connection.exec('begin immediate');
            } catch (error) {
              if (codeOf(error) !== 'SQLITE_BUSY') throw error;
              throw badInput(
                `Another process is writing to ${label}.`,
                'Wait for it to finish, or choose another --db.',
              );
            }
            holdsLock = true;
            const result = await work(writerOf(connection, readerOf(connection, label)));
            connection.exec('commit');
            return result;
          },
        );
      } catch (error) {
        // A journal left beside the file means that the rollback failed too, as it can on a full disk.
        if (isNew && holdsLock && (statSync(file).size === 0 || existsSync(`${file}-journal`))) {
          for (const path of [file, `${file}-journal`]) rmSync(path, { force: true });
        }
        throw error;
      }
    },

    exists: () => existsSync(file),

    async connectQuery(query, timeoutMs) {
      requireFile();
      return connectQuery(file, query, timeoutMs);
    },

    async pool(size) {
      requireFile();
      return openPool(file, label, size);
    },
  };
}

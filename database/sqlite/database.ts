import { existsSync, rmSync, statSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import type Sqlite from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { badInput, codeOf } from '../../base/errors.js';
import type { Database } from '../engine.js';
import type { AnyTables, DatabaseReader } from '../reader.js';
import { readCatalog, readRelation } from './catalog.js';
import { connectToRead, connectToWrite, finishRollback } from './connect.js';
import { sqliteDialect } from './dialect.js';
import { translateError } from './errors.js';
import { lockTrial, readIndexDefinitions, readSize, readTrialIndexes } from './indexes.js';
import { openPool } from './pool.js';
import { connectQuery } from './query.js';
import { rowPlace, sampleOf } from './sampling.js';
import { openRowReader } from './select.js';
import { countUserRowsByIndex, holdsOnlyText } from './users.js';
import { literalOf } from './values.js';
import { writerOf } from './writer.js';

const LONG_WAIT_MS = 600_000;
/** This is long enough for the readers of a running service to finish their queries. */
const SHORT_WAIT_MS = 5000;

function readerOf(connection: Sqlite.Database, label: string): DatabaseReader {
  return {
    label,
    engine: 'sqlite',
    dialect: sqliteDialect,
    pathOf: (table) => [table],
    hasTimeTypes: false,
    maxCodePoint: 0x10ffff,
    literal: literalOf,
    rowIdentity: ['_rowid_'],
    catalog: async () => readCatalog(connection),
    pagesOf: async (table) => readSize(connection, table).pages,
    estimateRows: async () => undefined,
    sampleOf: async (table, share) => sampleOf(connection, table, share),
    rowPlace: async (table, rows) => rowPlace(connection, table, rows),
    indexesOf: async (table) => readIndexDefinitions(connection, table),
    trialIndexes: async () => readTrialIndexes(connection),
    relationAt: async (path) => readRelation(connection, path.at(-1) ?? ''),
    sql: new Kysely<AnyTables>({ dialect: new SqliteDialect({ database: connection }) }),
    // SQLite has no stored functions.
    hasStoredFunction: async () => false,
    async columnsOf(table) {
      const columns = connection.prepare<[string], string>('select name from pragma_table_xinfo(?)').pluck().all(table);
      return columns.length > 0 ? columns : undefined;
    },
    countUserRowsByIndex: async (request) => countUserRowsByIndex(connection, request),
    needsTextParameter: async (table, column) => holdsOnlyText(connection, table, column),
  };
}

export function sqliteDatabase(label: string): Database {
  // SQLite never mistakes an absolute path for ":memory:" or for a URI.
  const file = resolve(label);

  function requireFile(): void {
    if (!existsSync(file))
      throw badInput(`There is no database at ${label}.`, 'Run "cliffgate gen" first, or correct --db.');
  }

  /** Runs `work` on a new connection. Closing the connection rolls back whatever `work` has not committed. */
  async function withConnection<T>(
    connect: () => Sqlite.Database,
    work: (connection: Sqlite.Database) => Promise<T>,
  ): Promise<T> {
    let connection: Sqlite.Database | undefined;
    try {
      connection = connect();
      return await work(connection);
    } catch (error) {
      throw translateError(error, label);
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
      return withConnection(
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
        return await withConnection(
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
        if (holdsLock) finishRollback(file);
        // Remove the file that this failed write created. If a journal is left beside the file, the rollback failed.
        if (isNew && holdsLock && (statSync(file).size === 0 || existsSync(`${file}-journal`))) {
          for (const path of [file, `${file}-journal`]) rmSync(path, { force: true });
        }
        throw error;
      }
    },

    openStatistics: undefined,
    lockTrial: async () => lockTrial(file, label),
    exists: () => existsSync(file),
    configLocation: (folder) => ({ db: relative(folder, file) }),
    serverId: async () => undefined,
    withStagingTables: undefined,

    async connectQuery(query, timeoutMs) {
      requireFile();
      return connectQuery(file, query, timeoutMs);
    },

    async openRowReader() {
      requireFile();
      return openRowReader(file, label);
    },

    async pool(size) {
      requireFile();
      return openPool(file, label, size);
    },
  };
}

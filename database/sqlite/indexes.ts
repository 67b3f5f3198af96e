import { rmSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { codeOf } from '../../base/errors.js';
import { quote } from '../quote.js';
import { type IndexDefinition, TRIAL_PREFIX, type TrialLock } from '../work.js';
import { connectToWrite } from './connect.js';
import { translateError } from './errors.js';

/** How long a change waits for the queries of a running service to end. */
const WAIT_MS = 30_000;

interface IndexColumn {
  /** It is null for an expression and for the rowid. */
  name: string | null;
  /** It is -1 for the rowid. */
  cid: number;
  desc: number;
}

/** Every index ends with its table's rowid, and so is ordered by an INTEGER PRIMARY KEY too. */
export function readIndexDefinitions(connection: Sqlite.Database, table: string): IndexDefinition[] {
  const select = <Row>(sql: string, name: string): Row[] => connection.prepare<[string], Row>(sql).all(name);
  const primaryKey = select<{ name: string; type: string }>(
    'select name, type from pragma_table_info(?) where pk > 0',
    table,
  );
  const rowid = primaryKey.length === 1 && /^integer$/i.test(primaryKey[0]?.type ?? '') ? primaryKey[0]?.name : null;
  return select<{ name: string }>('select name from pragma_index_list(?)', table).map(({ name }) => {
    const parts = select<IndexColumn>('select name, cid, "desc" from pragma_index_xinfo(?) order by seqno', name);
    const columns = parts.map((part) => (part.cid === -1 ? (rowid ?? null) : part.name));
    const keys = parts.slice(0, [...columns, null].indexOf(null)).map(({ desc }, place) => ({
      column: columns[place] ?? '',
      descending: desc === 1,
      nullsFirst: desc === 0,
    }));
    return { name, keys, stored: columns.flatMap((column) => column ?? []) };
  });
}

/** The size of a table or an index. */
export function readSize(connection: Sqlite.Database, name: string): { pages: number; bytes: number } {
  const sql = 'select pageno as pages, pgsize as bytes from dbstat where name = ? and aggregate = true';
  return connection.prepare<[string], { pages: number; bytes: number }>(sql).get(name) ?? { pages: 0, bytes: 0 };
}

export function readTrialIndexes(connection: Sqlite.Database): string[] {
  return connection
    .prepare<[string], string>("select name from sqlite_master where type = 'index' and instr(name, ?) = 1")
    .pluck()
    .all(TRIAL_PREFIX);
}

/** The lock is a transaction on an empty database beside the real one. The system ends it if this process dies. */
export function lockTrial(file: string, label: string): TrialLock | undefined {
  const lockFile = `${file}-trial`;
  let holder: Sqlite.Database | undefined;
  try {
    holder = new Sqlite(lockFile, { timeout: 0 });
    holder.pragma('journal_mode = memory');
    holder.exec('begin exclusive');
  } catch (error) {
    holder?.close();
    if (codeOf(error) === 'SQLITE_BUSY') return undefined;
    throw translateError(error, label);
  }

  async function change<T>(work: (connection: Sqlite.Database) => T): Promise<T> {
    const connection = connectToWrite(file, WAIT_MS);
    try {
      return work(connection);
    } catch (error) {
      throw translateError(error, label);
    } finally {
      connection.close();
    }
  }

  return {
    createIndex: ({ quotedTable, keys }, name) =>
      change((connection) => {
        connection.prepare(`create index ${name} on ${quotedTable} ${keys}`).run();
        return readSize(connection, name).bytes;
      }),
    dropIndexes: () =>
      change((connection) => {
        for (const name of readTrialIndexes(connection)) connection.exec(`drop index ${quote(name)}`);
      }),
    async release() {
      rmSync(lockFile, { force: true });
      holder?.close();
    },
  };
}

import { createHash } from 'node:crypto';
import { statfsSync } from 'node:fs';
import type Sqlite from 'better-sqlite3';
import type { Storage, Value } from '../../schemas/dataset.js';
import { dropTables } from '../ddl.js';
import { quote } from '../quote.js';
import type { DatabaseReader } from '../reader.js';
import type { PackedCells, TableRows, Writer } from '../writer.js';
import { decoder } from './encode.js';
import { refill } from './refill.js';

/** Larger statements are no faster, and SQLite allows 32,766 parameters in one. */
const PARAMETERS_PER_INSERT = 500;
const SORT_RUN_KIB = 6000;
const DIGEST_ROWS = 512;

/**
 * The driver binds every number as a real, and only a column of integer affinity converts it back. In the user's own
 * tables the affinity is not known, so whole numbers are cast.
 */
function placeholder({ type, storedAs }: Storage, fresh: boolean): string {
  if (type === 'bytes') return 'unhex(substr(?, 3))';
  const whole = type === 'integer' || type === 'boolean' || storedAs === 'seconds' || storedAs === 'millis';
  return whole && !fresh ? 'cast(? as integer)' : '?';
}

/**
 * SQL that joins texts with commas. The calls are nested, because a function takes at most 1,000 arguments and a table
 * may have 2,000 columns.
 */
function concatSql(texts: string[]): string {
  const parts = texts.length > 500 ? [concatSql(texts.slice(0, 500)), concatSql(texts.slice(500))] : texts;
  return `concat_ws(',', ${parts.join()})`;
}

function fingerprint(connection: Sqlite.Database, { table, where = 'true' }: TableRows): string {
  const columns = connection.prepare<[string], string>('select name from pragma_table_info(?)').pluck().all(table);
  const line = `${concatSql(columns.map((column) => `quote(${quote(column)})`))} || char(10)`;
  const hidesRowid = columns.some((column) => column.toLowerCase() === '_rowid_');
  const isWithoutRowid = connection.prepare('select wr from pragma_table_list(?)').pluck().get(table) === 1;
  const digest = createHash('sha256');
  if (isWithoutRowid || hidesRowid) {
    const lines = connection.prepare<[], string>(`select ${line} from ${quote(table)} not indexed where ${where}`);
    for (const text of lines.pluck().iterate()) digest.update(text);
    return digest.digest('hex');
  }
  // The rows are read in chunks, because reading them one by one would take as long as writing them did.
  const chunk = connection
    .prepare<[bigint | number], [Buffer | null, bigint]>(
      `select cast(group_concat(line, '') as blob), max(id) from
       (select ${line} as line, _rowid_ as id from ${quote(table)} where _rowid_ > ? and (${where}) order by _rowid_ limit ${DIGEST_ROWS})`,
    )
    .raw()
    .safeIntegers();
  for (let next = chunk.get(Number.NEGATIVE_INFINITY); next?.[0]; next = chunk.get(next[1])) digest.update(next[0]);
  return digest.digest('hex');
}

export function writerOf(connection: Sqlite.Database, reader: DatabaseReader): Writer {
  return {
    ...reader,
    types: {
      text: 'text',
      integer: 'integer',
      real: 'real',
      boolean: 'boolean',
      date: 'text',
      timestamp: 'text',
      time: 'text',
      uuid: 'text',
      json: 'text',
      bytes: 'blob',
    },
    addsKeysLater: false,

    // The pages of a table that is replaced are not counted, because the journal needs as much space to keep them.
    freeBytes() {
      const { bavail, bsize } = statfsSync(connection.name);
      const pragma = (name: string): number => Number(connection.pragma(name, { simple: true }));
      return bavail * bsize + pragma('freelist_count') * pragma('page_size');
    },

    // The transaction already keeps every other writer out.
    lock: async () => {},
    refill: (filled, emptied) => refill(connection, filled, emptied),

    // The old tables are dropped first, so that the new tables can reuse their pages. The journal keeps the old tables
    // until the commit.
    async beginSwap(oldTables) {
      await dropTables(reader, oldTables);
      // Indexes are built after `finish`. SQLite sorts their keys in runs as large as the page cache, and small runs
      // sort faster.
      return {
        temporaryName: (table) => table,
        finish: async () => void connection.pragma(`cache_size = -${SORT_RUN_KIB}`),
      };
    },

    async load({ name, columns, fresh }, batches) {
      const tuple = `(${columns.map((column) => placeholder(column, fresh)).join()})`;
      const names = columns.map((column) => quote(column.name)).join();
      // OR ABORT overrides the table's own ON CONFLICT clause, which could drop rows silently.
      const prepare = (rows: number): Sqlite.Statement<Value[]> =>
        connection.prepare(`insert or abort into ${quote(name)} (${names}) values ${Array(rows).fill(tuple).join()}`);
      // The size of a batch is a power of two, so a power of two here leaves few rows to be inserted one by one.
      const rowsPerInsert = 2 ** Math.max(0, Math.floor(Math.log2(PARAMETERS_PER_INSERT / columns.length)));
      const statements = [rowsPerInsert, 1].map((rows) => ({
        rows,
        insert: prepare(rows),
        cells: Array<Value>(rows * columns.length).fill(null),
      }));
      for await (const batch of batches) {
        const fill = decoder(batch.data as PackedCells);
        let left = batch.rows;
        for (const { rows, insert, cells } of statements) {
          for (; left >= rows; left -= rows) {
            fill(cells);
            insert.run(...cells);
          }
        }
      }
    },

    async analyze(table) {
      connection.exec(`analyze ${quote(table)}`);
    },

    fingerprint: async (rows) => fingerprint(connection, rows),
  };
}

import type Sqlite from 'better-sqlite3';
import { quote } from '../quote.js';

/** Multiplying a rowid by a large number, modulo this prime, picks rows evenly and the same ones every time. */
const PRIME = 1_000_003;
/** If the rowids are much sparser than this, the application chose them, and they do not count the rows between. */
const MIN_ROWID_DENSITY = 0.1;

function hasRowid(connection: Sqlite.Database, table: string): boolean {
  return connection.prepare('select wr from pragma_table_list(?)').pluck().get(table) === 0;
}

export function sampleOf(connection: Sqlite.Database, table: string, share: number): string {
  if (share >= 1) return quote(table);
  const number = hasRowid(connection, table) ? `_rowid_ % ${PRIME} * 618034` : 'random()';
  return `(select * from ${quote(table)} where abs(${number} % ${PRIME}) < ${Math.ceil(share * PRIME)})`;
}

/** SQLite stores a table in the order of its rowids. */
export function rowPlace(connection: Sqlite.Database, table: string, rows: number): string | undefined {
  if (!hasRowid(connection, table)) return undefined;
  const ends = ['max', 'min'].map((end) => `(select ${end}(_rowid_) from ${quote(table)})`);
  const density =
    rows /
    Number(
      connection
        .prepare(`select ${ends.join(' - ')} + 1`)
        .pluck()
        .get(),
    );
  return density >= MIN_ROWID_DENSITY ? `t._rowid_ * ${density}` : undefined;
}

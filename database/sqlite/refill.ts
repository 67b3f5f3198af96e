import type Sqlite from 'better-sqlite3';
import { badInput } from '../../base/errors.js';
import { quote } from '../quote.js';
import { lexemeOf, tokenize } from '../sql/tokens.js';
import type { TableRows } from '../writer.js';
import { sqliteDialect } from './dialect.js';

/** Finds the full-text indexes that store no text themselves, and read their text from one of these tables. */
function searchIndexesOn(connection: Sqlite.Database, tables: string[]): string[] {
  const virtual = connection
    .prepare<[], { name: string; sql: string }>(
      "select name, sql from sqlite_master where type = 'table' and rootpage = 0",
    )
    .all();
  const contentOf = (sql: string): string | undefined => {
    const tokens = tokenize(sql, sqliteDialect.tokens);
    const option = tokens.findIndex(
      (token, index) => lexemeOf(token) === 'content' && lexemeOf(tokens[index + 1]) === '=',
    );
    return /using\s+fts[45]/i.test(sql) && option >= 0 ? tokens[option + 2]?.text.toLowerCase() : undefined;
  };
  return virtual
    .filter(({ sql }) => tables.some((table) => table.toLowerCase() === contentOf(sql)))
    .map(({ name }) => name);
}

/**
 * Whether an index can be created again after it is dropped. Other builds of SQLite accept "text" in double quotes as a
 * string. This build can read an index that is defined in that way, but cannot create one.
 */
function canRecreateIndex(connection: Sqlite.Database, sql: string): boolean {
  const on = tokenize(sql, sqliteDialect.tokens).find((token) => lexemeOf(token) === 'on');
  try {
    return Boolean(connection.prepare(`create index _cliffgate_trial ${sql.slice(on?.start)}`));
  } catch {
    return false;
  }
}

/** See `Writer.refill`. The connection has foreign keys switched off, so the returned function checks them. */
export async function refill(
  connection: Sqlite.Database,
  filled: string[],
  rows: TableRows[],
): Promise<() => Promise<void>> {
  const emptied = rows.map(({ table }) => table);
  // The rows are in the order of creation, because that order decides the order in which triggers fire.
  const suspended = connection
    .prepare<[string], { type: string; name: string; sql: string }>(
      `select type, name, sql from sqlite_master m
       where exists (select 1 from json_each(?) t where t.value = m.tbl_name collate nocase)
         and (type = 'trigger' or name in (select l.name from pragma_index_list(m.tbl_name) l where not l."unique"))
       order by rowid`,
    )
    .all(JSON.stringify([...filled, ...emptied]))
    .filter(({ type, sql }) => type === 'trigger' || canRecreateIndex(connection, sql));
  for (const { type, name } of suspended) connection.exec(`drop ${type} ${quote(name)}`);
  for (const { table, where } of rows) connection.exec(`delete from ${quote(table)}${where ? ` where ${where}` : ''}`);
  return async () => {
    for (const { sql } of suspended) connection.exec(sql);
    // A full-text index that is not rebuilt reports corruption when a row that it never indexed is deleted.
    for (const index of searchIndexesOn(connection, [...filled, ...emptied]).map(quote))
      connection.exec(`insert into ${index} (${index}) values ('rebuild')`);
    for (const table of filled) {
      const broken = connection
        .prepare<[string], { parent: string }>('select parent from pragma_foreign_key_check(?)')
        .get(table);
      if (broken) {
        throw badInput(
          `Rows made for ${table} break its foreign key to ${broken.parent}, so nothing was written.`,
          `Correct that key's columns under dataset.tables in the config.`,
        );
      }
    }
  };
}

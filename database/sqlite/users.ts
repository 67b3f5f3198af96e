import type Sqlite from 'better-sqlite3';
import type { UserCounts } from '../../schemas/population.js';
import type { UserRowsRequest } from '../engine.js';
import { quote } from '../quote.js';
import { sqliteDialect } from './dialect.js';

/** All the ids are returned as one JSON text, which must fit in a JavaScript string. */
const MAX_USERS = 2_000_000;

/** The line of a query plan for a lookup of the table `t` by a key. SQLite describes its plans only as text. */
const INDEX_LOOKUP = /^SEARCH t USING (COVERING INDEX|INDEX|INTEGER PRIMARY|PRIMARY)/;

function countingSql({ userTable, idColumn, eventTables }: UserRowsRequest): string {
  const id = `u.${quote(idColumn)}`;
  const counts = eventTables.map(({ table, columns, userColumns }) => {
    const matches = columns.map((column, index) => `u.${quote(userColumns[index] ?? '')} = t.${quote(column)}`);
    return `(select count(*) from ${quote(table)} t where ${matches.join(' and ')})`;
  });
  return `select json_group_array(id) as ids, json_group_array(n) as events from
    (select ${sqliteDialect.asText(id)} as id, ${['0', ...counts].join(' + ')} as n
     from ${quote(userTable)} u where ${id} is not null order by ${id})`;
}

/** See `DatabaseReader.countUserRowsByIndex`. On SQLite this takes a third of the time of grouping each table. */
export function countUserRowsByIndex(connection: Sqlite.Database, request: UserRowsRequest): UserCounts | undefined {
  const sql = countingSql(request);
  const plan = connection.prepare<[], { detail: string }>(`explain query plan ${sql}`).all();
  if (plan.filter(({ detail }) => INDEX_LOOKUP.test(detail)).length < request.eventTables.length) return undefined;
  const users = connection
    .prepare(`select count(*) from ${quote(request.userTable)}`)
    .pluck()
    .get();
  if (Number(users) > MAX_USERS) return undefined;
  const row = connection.prepare<[], Record<'ids' | 'events', string>>(sql).get();
  return row && { ids: JSON.parse(row.ids), events: JSON.parse(row.events) };
}

/** Whether every value in a column, apart from NULL, is stored as text. */
export function holdsOnlyText(connection: Sqlite.Database, table: string, column: string): boolean {
  const otherValues = `select 1 from ${quote(table)} where typeof(${quote(column)}) not in ('text', 'null') limit 1`;
  return connection.prepare(otherValues).get() === undefined;
}

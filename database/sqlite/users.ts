import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type Sqlite from 'better-sqlite3';
import { builtFile } from '../../base/built-file.js';
import type { UserCounts } from '../../schemas/population.js';
import { quote } from '../quote.js';
import type { UserRowsRequest } from '../reader.js';
import { type CountedPart, type CountTask, countPart } from './count-part.js';
import { sqliteDialect } from './dialect.js';

/** All the ids are returned as one JSON text, which must fit in a JavaScript string. */
const MAX_USERS = 2_000_000;
/** From this many users on, a second thread counts half of them. */
const MIN_SPLIT_USERS = 200_000;

/** The line of a query plan for a lookup of the table `t` by a key. SQLite describes its plans only as text. */
const INDEX_LOOKUP = /^SEARCH t USING (COVERING INDEX|INDEX|INTEGER PRIMARY|PRIMARY)/;

function countingSql({ userTable, idColumn, eventTables }: UserRowsRequest): string {
  const id = `u.${quote(idColumn)}`;
  const counts = eventTables.map(({ table, columns, userColumns }) => {
    const matches = columns.map((column, index) => `u.${quote(userColumns[index] ?? '')} = t.${quote(column)}`);
    return `(select count(*) from ${quote(table)} t where ${matches.join(' and ')})`;
  });
  const used = new Set([idColumn, ...eventTables.flatMap(({ userColumns }) => userColumns)]);
  return `select json_group_array(${sqliteDialect.asText(id)}) as ids, json_group_array(${['0', ...counts].join(' + ')}) as events
    from (select ${[...used].map(quote)} from ${quote(userTable)} u where ${id} is not null
      order by ${id} limit :limit offset :offset) u`;
}

/**
 * A second connection sees the same rows only if this one has written nothing and its lock keeps writers out. With a
 * write-ahead log, a reader keeps nobody out.
 */
function isUnchanging(connection: Sqlite.Database): boolean {
  const setting = (name: string): unknown => connection.pragma(name, { simple: true });
  return connection.inTransaction && setting('query_only') === 1 && setting('journal_mode') !== 'wal';
}

/** Resolves with undefined if the other thread fails, as it does if a writer is waiting for the file. */
function countOnThread(file: string, task: CountTask): Promise<CountedPart | undefined> {
  const worker = new Worker(builtFile('database/sqlite/count-worker.js'), {
    workerData: { file, ...task },
    execArgv: [],
  });
  return once(worker, 'message').then(
    ([part]) => part,
    () => undefined,
  );
}

/** See `DatabaseReader.countUserRowsByIndex`. On SQLite this is faster than grouping each table. */
export async function countUserRowsByIndex(
  connection: Sqlite.Database,
  request: UserRowsRequest,
): Promise<UserCounts | undefined> {
  const sql = countingSql(request);
  const plan = connection
    .prepare<object, { detail: string }>(`explain query plan ${sql}`)
    .all({ limit: -1, offset: 0 });
  if (plan.filter(({ detail }) => INDEX_LOOKUP.test(detail)).length < request.eventTables.length) return undefined;
  const users = Number(
    connection
      .prepare(`select count(*) from ${quote(request.userTable)}`)
      .pluck()
      .get(),
  );
  if (users > MAX_USERS) return undefined;
  const isLarge = users >= MIN_SPLIT_USERS;
  const limit = isLarge && isUnchanging(connection) ? Math.ceil(users / 2) : users;
  const rest = { sql, limit: -1, offset: limit, isLarge };
  const counting = limit < users ? countOnThread(connection.name, rest) : undefined;
  const first = countPart(connection, { sql, limit, offset: 0, isLarge });
  const ids: string[] = JSON.parse(first.ids);
  const events: number[] = JSON.parse(first.events);
  if (!counting) return { ids, events };
  const second = (await counting) ?? countPart(connection, rest);
  return { ids: ids.concat(JSON.parse(second.ids)), events: events.concat(JSON.parse(second.events)) };
}

/** Whether every value in a column, apart from NULL, is stored as text. */
export function holdsOnlyText(connection: Sqlite.Database, table: string, column: string): boolean {
  const otherValues = `select 1 from ${quote(table)} where typeof(${quote(column)}) not in ('text', 'null') limit 1`;
  return connection.prepare(otherValues).get() === undefined;
}

import { type RawBuilder, sql } from 'kysely';
import { badInput } from '../base/errors.js';
import { exactJson } from '../base/json.js';
import type { Catalog } from '../schemas/catalog.js';
import { type DatasetSpec, eventTables } from '../schemas/dataset.js';
import type { UserCounts } from '../schemas/population.js';
import { tableId } from './ddl.js';
import type { DatabaseReader } from './engine.js';
import { columnNamed, type Hop, pathToUsers, tableNamed, userIdOf } from './links.js';
import { asText, countRows } from './rows.js';

const ids = (alias: string, columns: string[]): RawBuilder<unknown>[] => columns.map((column) => sql.id(alias, column));
const keyNames = (columns: unknown[]): string[] => columns.map((_, index) => `k${index}`);

function equal(left: RawBuilder<unknown>[], right: RawBuilder<unknown>[]): RawBuilder<unknown> {
  return sql.join(
    left.map((id, index) => sql`${id} = ${right[index]}`),
    sql` and `,
  );
}

/** A table's rows by user, as `k0` and `n`. It groups before each join, so it needs no index. */
function rowsByUser(reader: DatabaseReader, table: string, path: Hop[], userId: string): RawBuilder<unknown> {
  const grouped = (columns: string[], amount: RawBuilder<unknown>, from: RawBuilder<unknown>): RawBuilder<unknown> => {
    const keys = ids('t', columns);
    const named = keys.map((key, index) => sql`${key} as ${sql.id(`k${index}`)}`);
    return sql`select ${sql.join(named)}, ${amount} as n from ${from} group by ${sql.join(keys)}`;
  };
  const columnsAt = (level: number): string[] => path[level]?.columns ?? [userId];
  // A user who has two seats in one workspace sees its rows once.
  const rowsOf = ({ parent, parentColumns, shared }: Hop, level: number): RawBuilder<unknown> => {
    const columns = [...new Set([...parentColumns, ...columnsAt(level + 1)])].map((column) => sql.id(column));
    return shared
      ? sql`(select distinct ${sql.join(columns)} from ${tableId(reader, parent)})`
      : tableId(reader, parent);
  };
  return path.reduce(
    (below, hop, level) =>
      grouped(
        columnsAt(level + 1),
        sql`sum(b.n)`,
        sql`(${below}) b join ${rowsOf(hop, level)} t on ${equal(ids('t', hop.parentColumns), ids('b', keyNames(hop.parentColumns)))}`,
      ),
    grouped(columnsAt(0), sql`count(*)`, sql`${tableId(reader, table)} t`),
  );
}

/** Their ids are handed over as one text, which must fit a string. */
const MAX_AT_ONCE = 2_000_000;

/** On SQLite, where an index finds each user's rows, counting them in one statement takes a third of the time. */
async function countedByIndex(
  reader: DatabaseReader,
  catalog: Catalog,
  dataset: DatasetSpec,
): Promise<UserCounts | undefined> {
  const paths = eventTables(dataset).map((table) => ({ table, path: pathToUsers(catalog, dataset, table) }));
  if (reader.engine !== 'sqlite' || paths.some(({ path }) => path.length !== 1)) return undefined;
  const id = sql.id('u', userIdOf(catalog, dataset));
  const counts = paths.flatMap(({ table, path }) =>
    path.map(
      ({ columns, parentColumns }) =>
        sql`(select count(*) from ${tableId(reader, table)} t where ${equal(ids('u', parentColumns), ids('t', columns))})`,
    ),
  );
  const query = sql<
    Record<'ids' | 'events', string>
  >`select json_group_array(id) as ids, json_group_array(n) as events from
    (select ${asText(reader, id)} as id, ${sql.join([sql`0`, ...counts], sql` + `)} as n
     from ${tableId(reader, dataset.users.table)} u where ${id} is not null order by ${id})`;
  const { rows: plan } = await sql<{ detail: string }>`explain query plan ${query}`.execute(reader.sql);
  const lookups = plan.filter(({ detail }) =>
    /^SEARCH t USING (COVERING INDEX|INDEX|INTEGER PRIMARY|PRIMARY)/.test(detail),
  );
  if (lookups.length < paths.length || (await countRows(reader, dataset.users.table)) > MAX_AT_ONCE) return undefined;
  const [row] = (await query.execute(reader.sql)).rows;
  return row && { ids: JSON.parse(row.ids), events: JSON.parse(row.events) };
}

/** Every user, in the order of their ids, with the number of rows that the event tables really hold for them. */
export async function readUserCounts(
  reader: DatabaseReader,
  catalog: Catalog,
  dataset: DatasetSpec,
): Promise<UserCounts> {
  const userId = userIdOf(catalog, dataset);
  const id = sql.id('u', userId);
  const users = sql`${tableId(reader, dataset.users.table)} u where ${id} is not null`;
  const twins = await sql`select 1 from ${users} group by ${id} having count(*) > 1 limit 1`.execute(reader.sql);
  if (twins.rows.length > 0) {
    throw badInput(
      `Several rows of ${dataset.users.table} have the same ${userId}, so it does not say which user is meant.`,
      'Set dataset.users.id in the config to a column that is unique by itself.',
    );
  }
  const counted = await countedByIndex(reader, catalog, dataset);
  if (counted) return counted;
  const { rows } = await sql<{ id: string }>`select ${asText(reader, id)} as id from ${users} order by ${id}`.execute(
    reader.sql,
  );
  const events = new Map(rows.splice(0).map((row) => [row.id, 0]));
  for (const table of eventTables(dataset)) {
    const counts = rowsByUser(reader, table, pathToUsers(catalog, dataset, table), userId);
    const query = sql<{
      id: string;
      n: unknown;
    }>`select ${asText(reader, sql`k0`)} as id, n from (${counts}) c where k0 is not null`;
    for (const row of (await query.execute(reader.sql)).rows)
      events.set(row.id, (events.get(row.id) ?? 0) + Number(row.n));
  }
  return { ids: [...events.keys()], events: [...events.values()] };
}

/** Columns of the user table as JSON values, by id. */
export async function readUserColumns(
  reader: DatabaseReader,
  catalog: Catalog,
  dataset: DatasetSpec,
  names: string[],
): Promise<UserCounts['columns']> {
  if (names.length === 0) return undefined;
  const table = tableNamed(catalog, dataset.users.table, 'The dataset');
  const columns = names.map((name) => columnNamed(table, name, `user.${name}`));
  const selected = columns.map(({ name, type }, index) => {
    const value = sql.id('u', name);
    const sqlite =
      type === 'boolean'
        ? sql`case ${value} when 0 then 'false' when 1 then 'true' else json_quote(${value}) end`
        : sql`case when typeof(${value}) = 'blob' then json_quote(${asText(reader, value)})
            when ${sql.lit(Number(type === 'json'))} and json_valid(${value}) then ${value} || '' else json_quote(${value}) end`;
    return sql`${reader.engine === 'postgres' ? sql`cast(to_json(${value}) as text)` : sqlite} as ${sql.id(`c${index}`)}`;
  });
  const { rows } = await sql<Record<string, string | null>>`
    select ${asText(reader, sql.id('u', userIdOf(catalog, dataset)))} as id, ${sql.join(selected)}
    from ${tableId(reader, table.name)} u`.execute(reader.sql);
  const valuesOf = (row: (typeof rows)[number]): Record<string, unknown> =>
    Object.fromEntries(names.map((name, index) => [name, exactJson(row[`c${index}`] ?? 'null')]));
  return new Map(rows.map((row) => [`${row.id}`, valuesOf(row)]));
}

/** For each one-to-one table, a user who has no row in it and a user whose row is null wherever it may be. */
export async function readSparseUsers(
  reader: DatabaseReader,
  catalog: Catalog,
  dataset: DatasetSpec,
): Promise<string[]> {
  const id = sql.id('u', userIdOf(catalog, dataset));
  const found: string[] = [];
  for (const [table, { oneToOne }] of Object.entries(dataset.tables)) {
    const [link, ...further] = oneToOne ? pathToUsers(catalog, dataset, table) : [];
    if (!link || further.length > 0) continue;
    const owner = ids('t', link.columns);
    const nulls = tableNamed(catalog, table, 'The dataset')
      .columns.filter(({ name, nullable }) => nullable && !link.columns.includes(name))
      .map(({ name }) => sql`${sql.id('t', name)} is null`);
    for (const condition of [
      sql`${owner[0]} is null`,
      sql.join([sql`${owner[0]} is not null`, ...nulls], sql` and `),
    ]) {
      const { rows } = await sql<{ id: string }>`
        select ${asText(reader, id)} as id from ${tableId(reader, dataset.users.table)} u
        left join ${tableId(reader, table)} t on ${equal(owner, ids('u', link.parentColumns))}
        where ${id} is not null and ${condition} order by ${id} limit 1`.execute(reader.sql);
      found.push(...rows.map((row) => row.id));
    }
  }
  return found;
}

/** Only SQLite needs to know: Postgres converts a parameter to the type that it is compared with. */
export async function hasTextIds(reader: DatabaseReader, catalog: Catalog, dataset: DatasetSpec): Promise<boolean> {
  if (reader.engine !== 'sqlite') return false;
  const [table, id] = [tableId(reader, dataset.users.table), sql.id(userIdOf(catalog, dataset))];
  const others = sql`select 1 from ${table} where typeof(${id}) not in ('text', 'null') limit 1`;
  return (await others.execute(reader.sql)).rows.length === 0;
}

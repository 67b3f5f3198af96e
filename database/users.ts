import { type RawBuilder, sql } from 'kysely';
import { badInput } from '../base/errors.js';
import { exactJson } from '../base/json.js';
import type { Catalog } from '../schemas/catalog.js';
import { type DatasetSpec, eventTables } from '../schemas/dataset.js';
import type { UserCounts } from '../schemas/population.js';
import { tableId } from './ddl.js';
import { columnNamed, type JoinStep, pathToUsers, tableNamed, userIdOf } from './links.js';
import { quote } from './quote.js';
import type { DatabaseReader } from './reader.js';
import { asText } from './rows.js';

const ids = (alias: string, columns: string[]): RawBuilder<unknown>[] => columns.map((column) => sql.id(alias, column));
const keyNames = (columns: unknown[]): string[] => columns.map((_, index) => `k${index}`);

function equal(left: RawBuilder<unknown>[], right: RawBuilder<unknown>[]): RawBuilder<unknown> {
  return sql.join(
    left.map((id, index) => sql`${id} = ${right[index]}`),
    sql` and `,
  );
}

/**
 * Returns a query that counts a table's rows for each user, with the user's id as `k0` and the count as `n`. The query
 * groups the rows before each join, so it needs no index.
 */
function rowsByUser(reader: DatabaseReader, table: string, path: JoinStep[], userId: string): RawBuilder<unknown> {
  const grouped = (columns: string[], amount: RawBuilder<unknown>, from: RawBuilder<unknown>): RawBuilder<unknown> => {
    const keys = ids('t', columns);
    const named = keys.map((key, index) => sql`${key} as ${sql.id(`k${index}`)}`);
    return sql`select ${sql.join(named)}, ${amount} as n from ${from} group by ${sql.join(keys)}`;
  };
  const columnsAt = (level: number): string[] => path[level]?.columns ?? [userId];
  // A user who is a member of the same workspace twice must count the workspace's rows only once.
  const rowsOf = ({ parent, parentColumns, shared }: JoinStep, level: number): RawBuilder<unknown> => {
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

async function requireUniqueIds(reader: DatabaseReader, userTable: string, idColumn: string): Promise<void> {
  const id = sql.id('u', idColumn);
  const { rows: duplicates } = await sql`select 1 from ${tableId(reader, userTable)} u
    where ${id} is not null group by ${id} having count(*) > 1 limit 1`.execute(reader.sql);
  if (duplicates.length > 0) {
    throw badInput(
      `Several rows of ${userTable} have the same ${idColumn}, so that column does not identify a user.`,
      'Set dataset.users.id in the config to a column that is unique by itself.',
    );
  }
}

/** An event table, and the joins that lead from it to the user table. */
interface EventPath {
  table: string;
  path: JoinStep[];
}

/** The engine is asked to count by index only if every event table refers directly to the user table. */
async function countByIndex(
  reader: DatabaseReader,
  userTable: string,
  idColumn: string,
  paths: EventPath[],
): Promise<UserCounts | undefined> {
  if (paths.some(({ path }) => path.length !== 1)) return undefined;
  const tables = paths.flatMap(({ table, path }) =>
    path.map(({ columns, parentColumns }) => ({ table, columns, userColumns: parentColumns })),
  );
  return reader.countUserRowsByIndex({ userTable, idColumn, eventTables: tables });
}

async function countByGrouping(
  reader: DatabaseReader,
  userTable: string,
  idColumn: string,
  paths: EventPath[],
): Promise<UserCounts> {
  const id = sql.id('u', idColumn);
  const { rows } = await sql<{ id: string }>`select ${asText(reader, id)} as id from ${tableId(reader, userTable)} u
    where ${id} is not null order by ${id}`.execute(reader.sql);
  const events = new Map(rows.splice(0).map((row) => [row.id, 0]));
  for (const { table, path } of paths) {
    const query = sql<{ id: string; n: unknown }>`select ${asText(reader, sql`k0`)} as id, n
      from (${rowsByUser(reader, table, path, idColumn)}) c where k0 is not null`;
    for (const row of (await query.execute(reader.sql)).rows)
      events.set(row.id, (events.get(row.id) ?? 0) + Number(row.n));
  }
  return { ids: [...events.keys()], events: [...events.values()] };
}

/** Reads every user, in the order of their ids, with the number of rows that the event tables hold for that user. */
export async function readUserCounts(
  reader: DatabaseReader,
  catalog: Catalog,
  dataset: DatasetSpec,
): Promise<UserCounts> {
  const userTable = dataset.users.table;
  const idColumn = userIdOf(catalog, dataset);
  const isKey = catalog.get(userTable)?.primaryKey.join() === idColumn;
  if (!isKey) await requireUniqueIds(reader, userTable, idColumn);
  const paths = eventTables(dataset).map((table) => ({ table, path: pathToUsers(catalog, dataset, table) }));
  return (
    (await countByIndex(reader, userTable, idColumn, paths)) ?? countByGrouping(reader, userTable, idColumn, paths)
  );
}

/** Reads some columns of the user table as JSON values. The result is keyed by the user's id. */
export async function readUserColumns(
  reader: DatabaseReader,
  catalog: Catalog,
  dataset: DatasetSpec,
  names: string[],
): Promise<UserCounts['columns']> {
  if (names.length === 0) return undefined;
  const table = tableNamed(catalog, dataset.users.table, 'The dataset');
  const columns = names.map((name) => columnNamed(table, name, `user.${name}`));
  const selected = columns.map(({ name, type }, index) =>
    sql.raw(`${reader.dialect.asJson(`u.${quote(name)}`, type)} as c${index}`),
  );
  const { rows } = await sql<Record<string, string | null>>`
    select ${asText(reader, sql.id('u', userIdOf(catalog, dataset)))} as id, ${sql.join(selected)}
    from ${tableId(reader, table.name)} u`.execute(reader.sql);
  const valuesOf = (row: (typeof rows)[number]): Record<string, unknown> =>
    Object.fromEntries(names.map((name, index) => [name, exactJson(row[`c${index}`] ?? 'null')]));
  return new Map(rows.map((row) => [`${row.id}`, valuesOf(row)]));
}

/**
 * Finds users with missing data. For each one-to-one table, it returns the id of one user who has no row in the table,
 * and of one user whose row is NULL in every nullable column.
 */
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

/** Whether a user's id must be bound as text in a query, even if the id looks like a number. */
export function hasTextIds(reader: DatabaseReader, catalog: Catalog, dataset: DatasetSpec): Promise<boolean> {
  return reader.needsTextParameter(dataset.users.table, userIdOf(catalog, dataset));
}

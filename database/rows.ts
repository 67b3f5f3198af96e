import { type RawBuilder, sql } from 'kysely';
import type { SeededRows } from '../schemas/manifest.js';
import { tableId } from './ddl.js';
import { quote } from './quote.js';
import type { DatabaseReader } from './reader.js';

const where = (condition = '1 = 1'): RawBuilder<unknown> => sql.raw(`(${condition})`);

/** Whether any row meets `condition`. In this file, a `condition` is always SQL text. */
export async function hasRows(reader: DatabaseReader, table: string, condition?: string): Promise<boolean> {
  const query = sql`select 1 from ${tableId(reader, table)} where ${where(condition)} limit 1`;
  return (await query.execute(reader.sql)).rows.length > 0;
}

export async function countRows(reader: DatabaseReader, table: string, condition?: string): Promise<number> {
  const query = sql<{
    n: unknown;
  }>`select count(*) as n from ${tableId(reader, table)}${condition ? sql` where ${where(condition)}` : sql``}`;
  return Number((await query.execute(reader.sql)).rows[0]?.n);
}

/** The distinct values of a column, as text and without NULL. */
export async function readDistinct(
  reader: DatabaseReader,
  table: string,
  column: string,
  condition?: string,
): Promise<string[]> {
  const { rows } = await sql<{ value: string }>`select distinct ${asText(reader, sql.id(column))} as value
    from ${tableId(reader, table)} where ${sql.id(column)} is not null and ${where(condition)} order by 1`.execute(
    reader.sql,
  );
  return rows.map(({ value }) => value);
}

/**
 * Returns a SQL condition that is true for the rows that `gen` wrote, and false for the seeded rows that were there
 * before. The condition is never NULL.
 */
export function generatedRowsCondition(reader: DatabaseReader, { column, values }: SeededRows): string {
  const text = reader.dialect.asText(quote(column));
  const seeded = values.map((value) => reader.literal(value, true)).join(', ');
  return `${quote(column)} is not null${values.length > 0 ? ` and ${text} not in (${seeded})` : ''}`;
}

/** Converts an expression to text, as `Dialect.asText` describes. The expression must have no bound parameters. */
export function asText(reader: DatabaseReader, value: RawBuilder<unknown>): RawBuilder<string> {
  return sql.raw(reader.dialect.asText(value.compile(reader.sql).sql));
}

/**
 * Reads the first `limit` rows in which none of `keys` is NULL, ordered by `keys`. Each row is a list of texts: first
 * the keys, then the columns in `others`.
 */
export async function readKeys(
  reader: DatabaseReader,
  table: string,
  keys: string[],
  others: string[],
  limit: number,
  condition?: string,
): Promise<(string | null)[][]> {
  const ids = [...keys, ...others].map((column) => sql.id('t', column));
  const keyIds = ids.slice(0, keys.length);
  const { rows } = await sql<Record<string, string | null>>`
    select ${sql.join(ids.map((id, index) => sql`${asText(reader, id)} as ${sql.id(`c${index}`)}`))}
    from ${tableId(reader, table)} t where ${where(condition)} and ${sql.join(
      keyIds.map((id) => sql`${id} is not null`),
      sql` and `,
    )}
    order by ${sql.join(keyIds)} limit ${sql.lit(limit)}`.execute(reader.sql);
  return rows.map((row) => Object.values(row));
}

/** Runs statements that the database may reject, and keeps the transaction usable. Returns undefined if they fail. */
export async function tryInSavepoint<T>(reader: DatabaseReader, work: () => Promise<T>): Promise<T | undefined> {
  await sql`savepoint attempt`.execute(reader.sql);
  const result = await work().catch(async () => void (await sql`rollback to attempt`.execute(reader.sql)));
  await sql`release attempt`.execute(reader.sql);
  return result;
}

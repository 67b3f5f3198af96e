import { type RawBuilder, sql } from 'kysely';
import type { SeededRows } from '../schemas/manifest.js';
import { tableId } from './ddl.js';
import type { DatabaseReader } from './engine.js';
import { quote } from './quote.js';

const where = (condition = '1 = 1'): RawBuilder<unknown> => sql.raw(`(${condition})`);

/** `condition` is SQL, here and below. */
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

/** The values of a column, as text, without null. */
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

/** The condition that finds gen's own rows among the seeded ones. It is never null. */
export function ownRows(reader: DatabaseReader, { column, values }: SeededRows): string {
  const text = asText(reader, sql.id(column)).compile(reader.sql).sql;
  const seeded = values.map((value) => reader.literal(value, true)).join(', ');
  return `${quote(column)} is not null${values.length > 0 ? ` and ${text} not in (${seeded})` : ''}`;
}

/** A value as text, which keeps every digit of a large key. Bytes are `\x` and hex on both engines. */
export function asText(reader: DatabaseReader, value: RawBuilder<unknown>): RawBuilder<string> {
  return reader.engine === 'postgres'
    ? sql`cast(${value} as text)`
    : sql`iif(typeof(${value}) = 'blob', '\\x' || lower(hex(${value})), cast(${value} as text))`;
}

/** The first rows that have all of `keys`, in their order, as text: the keys and then the other columns. */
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

/** Runs statements that the database may refuse, and keeps the transaction usable. Undefined if it refuses. */
export async function attempt<T>(reader: DatabaseReader, work: () => Promise<T>): Promise<T | undefined> {
  await sql`savepoint attempt`.execute(reader.sql);
  const result = await work().catch(async () => void (await sql`rollback to attempt`.execute(reader.sql)));
  await sql`release attempt`.execute(reader.sql);
  return result;
}

import pg from 'pg';
import { badInput } from '../../base/errors.js';
import { quote } from '../quote.js';
import type { TableRows } from '../writer.js';
import { IS_ACTIVE_TRIGGER, OWNS, ROOT_OF, SEQUENCE_OF } from './catalog-sql.js';

/** For a trigger, foreign key or index: the statement that suspends it, and the statement that restores it. */
interface Suspension {
  remove: string;
  restore: string;
}

const AMONG = (oid: string): string => `${ROOT_OF(oid)} = any($1::regclass[])`;

const TRIGGERS = `
  select format('alter table only %s disable trigger %I', tgrelid::regclass, tgname) as remove,
    format('alter table only %s enable %s trigger %I', tgrelid::regclass, case tgenabled when 'A' then 'always' end, tgname)
      as restore,
    tgname as name, tgrelid::regclass::text as table, ${OWNS('tgrelid')} as owned
  from pg_trigger where ${IS_ACTIVE_TRIGGER} and ${AMONG('tgrelid')}`;

/**
 * The foreign keys to suspend. Checking a key in one pass over a table is much faster than checking it for each row. A
 * key that could not be restored exactly is left in place.
 */
const FOREIGN_KEYS = `
  select format('alter table %s drop constraint %I', k.conrelid::regclass, k.conname) as remove,
    format('alter table %s add constraint %I %s; comment on constraint %2$I on %1$s is %4$L',
      k.conrelid::regclass, k.conname, pg_get_constraintdef(k.oid), obj_description(k.oid, 'pg_constraint')) as restore
  from pg_constraint k
  where k.contype = 'f' and k.conparentid = 0 and (${AMONG('k.conrelid')} or ${ROOT_OF('k.confrelid')} = any($2::regclass[]))
    and ${OWNS('k.conrelid')} and has_table_privilege(k.confrelid, 'REFERENCES')
    and not exists (select from pg_constraint where conparentid = k.oid and conrelid <> k.conrelid and conname <> k.conname)
  order by k.oid`;

/** The indexes to suspend: those that enforce no constraint, and that can be restored exactly from their definition. */
const INDEXES = `
  select format('drop index %s', c.oid::regclass) as remove, pg_get_indexdef(c.oid) as restore
  from pg_index i join pg_class c on c.oid = i.indexrelid
  where ${AMONG('i.indrelid')} and ${OWNS('c.oid')} and has_schema_privilege(c.relnamespace, 'CREATE')
    and c.relkind = 'i' and not c.relispartition and c.reltablespace = 0 and i.indisvalid and i.indexprs is null
    and not (i.indisunique or i.indisexclusion or i.indisclustered) and obj_description(c.oid, 'pg_class') is null
  order by c.oid`;

/**
 * The sequences of the tables' columns. It includes sequences that an ORM such as Hibernate uses by name, without a
 * default on the column.
 */
const SEQUENCES = `
  select a.attrelid::regclass::text as table, a.attname as column, s.seqrelid::regclass::text as sequence,
    s.seqincrement::text as step, ${OWNS('s.seqrelid')} as owned
  from pg_attribute a join pg_class c on c.oid = a.attrelid
  join pg_sequence s on s.seqrelid = coalesce(${SEQUENCE_OF}, (
    select min(q.oid) from pg_class q join pg_index i on i.indrelid = c.oid and i.indisprimary
    where q.relkind = 'S' and q.relnamespace = c.relnamespace and i.indkey::text = a.attnum::text
      and q.relname in (c.relname || '_seq', c.relname || '_' || a.attname || '_seq', 'hibernate_sequence')))
  join pg_type t on t.oid = a.atttypid and t.typcategory = 'N'
  where a.attrelid = any($1::regclass[]) and a.attnum > 0 and not a.attisdropped and s.seqincrement > 0
  order by owned desc`;

/**
 * Moves each sequence past the largest value in its column, and never moves one back. RESTART is preferred to setval
 * because a rollback undoes it, but only the sequence's owner may use RESTART.
 */
async function advanceSequences(client: pg.Client, tables: string[]): Promise<void> {
  type Row = Record<'table' | 'column' | 'sequence' | 'step', string> & { owned: boolean };
  for (const { table, column, sequence, step, owned } of (await client.query<Row>(SEQUENCES, [tables])).rows) {
    const { rows } = await client.query<{ last: string }>(
      `select top::bigint::text as last from (select max(${quote(column)}) as top from ${table}) t, ${sequence} s
       where top >= s.last_value + s.is_called::int`,
    );
    for (const { last } of rows) {
      if (owned) await client.query(`alter sequence ${sequence} restart with ${BigInt(last) + BigInt(step)}`);
      else await client.query('select setval($1, $2)', [sequence, last]);
    }
  }
}

/**
 * Deletes rows, with TRUNCATE if possible. TRUNCATE leaves no dead rows that would slow a query, but it needs its own
 * privilege, and it fails if another table refers to these tables.
 */
async function deleteRows(client: pg.Client, emptied: TableRows[]): Promise<void> {
  let left = emptied.filter(({ where }) => where !== undefined);
  const whole = emptied.filter(({ where }) => where === undefined).map(({ table }) => table);
  try {
    if (whole.length > 0) await client.query(`savepoint emptying; truncate ${whole.join()}`);
  } catch (error) {
    if (!(error instanceof pg.DatabaseError && ['42501', '0A000'].includes(error.code ?? ''))) throw error;
    await client.query('rollback to emptying');
    left = emptied;
  }
  // The deletes are one statement, so that foreign keys between the tables are checked only after all rows are gone.
  const deletes = left.map(
    ({ table, where = 'true' }, index) => `gone${index} as (delete from ${table} where ${where})`,
  );
  if (deletes.length > 0) await client.query(`with ${deletes.join()} select`);
}

/** See `Writer.refill`. The table names must already be quoted. */
export async function refill(client: pg.Client, filled: string[], rows: TableRows[]): Promise<() => Promise<void>> {
  const emptied = rows.map(({ table }) => table);
  const touched = [...filled, ...emptied];
  const { rows: triggers } = await client.query<Suspension & { name: string; table: string; owned: boolean }>(
    TRIGGERS,
    [touched],
  );
  const notOwned = triggers.find((trigger) => !trigger.owned);
  if (notOwned) {
    throw badInput(
      `The trigger ${notOwned.name} on ${notOwned.table} could change rows that gen did not write, and only the table's owner can switch it off.`,
      'Connect as the owner.',
    );
  }
  const suspensions = [
    ...triggers,
    ...(await client.query<Suspension>(FOREIGN_KEYS, [touched, emptied])).rows,
    ...(await client.query<Suspension>(INDEXES, [touched])).rows,
  ];
  for (const { remove } of suspensions) await client.query(remove);
  await client.query('set constraints all deferred');
  await deleteRows(client, rows);
  return async () => {
    await client.query('set constraints all immediate');
    for (const { restore } of suspensions.toReversed()) await client.query(restore);
    await advanceSequences(client, filled);
  };
}

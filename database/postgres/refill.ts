import pg from 'pg';
import { badInput } from '../../base/errors.js';
import type { TableRows } from '../engine.js';
import { quote } from '../quote.js';
import { FIRING, OWNS, ROOT_OF, SEQUENCE_OF } from './catalog-sql.js';

/** A statement that takes something out of the way, and the one that puts it back as it was. */
interface Aside {
  remove: string;
  restore: string;
}

const AMONG = (oid: string): string => `${ROOT_OF(oid)} = any($1::regclass[])`;

const TRIGGERS = `
  select format('alter table only %s disable trigger %I', tgrelid::regclass, tgname) as remove,
    format('alter table only %s enable %s trigger %I', tgrelid::regclass, case tgenabled when 'A' then 'always' end, tgname)
      as restore,
    tgname as name, tgrelid::regclass::text as table, ${OWNS('tgrelid')} as owned
  from pg_trigger where ${FIRING} and ${AMONG('tgrelid')}`;

/** One pass over a table checks a key far faster than a trigger for each row. A key that would not come back the same stays. */
const FOREIGN_KEYS = `
  select format('alter table %s drop constraint %I', k.conrelid::regclass, k.conname) as remove,
    format('alter table %s add constraint %I %s; comment on constraint %2$I on %1$s is %4$L',
      k.conrelid::regclass, k.conname, pg_get_constraintdef(k.oid), obj_description(k.oid, 'pg_constraint')) as restore
  from pg_constraint k
  where k.contype = 'f' and k.conparentid = 0 and (${AMONG('k.conrelid')} or ${ROOT_OF('k.confrelid')} = any($2::regclass[]))
    and ${OWNS('k.conrelid')} and has_table_privilege(k.confrelid, 'REFERENCES')
    and not exists (select from pg_constraint where conparentid = k.oid and conrelid <> k.conrelid and conname <> k.conname)
  order by k.oid`;

/** Only those that enforce nothing, and that their definition describes in full. */
const INDEXES = `
  select format('drop index %s', c.oid::regclass) as remove, pg_get_indexdef(c.oid) as restore
  from pg_index i join pg_class c on c.oid = i.indexrelid
  where ${AMONG('i.indrelid')} and ${OWNS('c.oid')} and has_schema_privilege(c.relnamespace, 'CREATE')
    and c.relkind = 'i' and not c.relispartition and c.reltablespace = 0 and i.indisvalid and i.indexprs is null
    and not (i.indisunique or i.indisexclusion or i.indisclustered) and obj_description(c.oid, 'pg_class') is null
  order by c.oid`;

/** Also those that an ORM such as Hibernate draws keys from by name, with no default on the column. */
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

/** A sequence is never set back. RESTART is undone by a rollback and setval is not, but only an owner may use it. */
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

/** TRUNCATE leaves no dead rows to slow a query, but needs a right of its own, and that no other table points here. */
async function empty(client: pg.Client, emptied: TableRows[]): Promise<void> {
  let left = emptied.filter(({ where }) => where !== undefined);
  const whole = emptied.filter(({ where }) => where === undefined).map(({ table }) => table);
  try {
    if (whole.length > 0) await client.query(`savepoint emptying; truncate ${whole.join()}`);
  } catch (error) {
    if (!(error instanceof pg.DatabaseError && ['42501', '0A000'].includes(error.code ?? ''))) throw error;
    await client.query('rollback to emptying');
    left = emptied;
  }
  // One statement, so that keys between the tables are checked only when all the rows are gone.
  const deletes = left.map(
    ({ table, where = 'true' }, index) => `gone${index} as (delete from ${table} where ${where})`,
  );
  if (deletes.length > 0) await client.query(`with ${deletes.join()} select`);
}

/** See `Writer.refill`. Table names are quoted already. */
export async function refill(client: pg.Client, filled: string[], rows: TableRows[]): Promise<() => Promise<void>> {
  const emptied = rows.map(({ table }) => table);
  const touched = [...filled, ...emptied];
  const { rows: triggers } = await client.query<Aside & { name: string; table: string; owned: boolean }>(TRIGGERS, [
    touched,
  ]);
  const foreign = triggers.find((trigger) => !trigger.owned);
  if (foreign) {
    throw badInput(
      `The trigger ${foreign.name} on ${foreign.table} could change rows that are not gen's, and only the table's owner can switch it off.`,
      'Connect as the owner.',
    );
  }
  const asides = [
    ...triggers,
    ...(await client.query<Aside>(FOREIGN_KEYS, [touched, emptied])).rows,
    ...(await client.query<Aside>(INDEXES, [touched])).rows,
  ];
  for (const { remove } of asides) await client.query(remove);
  await client.query('set constraints all deferred');
  await empty(client, rows);
  return async () => {
    await client.query('set constraints all immediate');
    for (const { restore } of asides.toReversed()) await client.query(restore);
    await advanceSequences(client, filled);
  };
}

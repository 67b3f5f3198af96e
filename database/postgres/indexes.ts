import type pg from 'pg';
import { type IndexDefinition, TRIAL_PREFIX, type TrialLock } from '../work.js';
import { connect, NO_TRANSACTION_TIMEOUT, withConnection } from './connect.js';
import { translateError } from './errors.js';

/** The options of an index's key are bits. */
const DESCENDING = 1;
const NULLS_FIRST = 2;

const DEFINITIONS = `
  select c.relname as name, i.indoption::text as options,
    array(select attname::text from unnest(i.indkey) with ordinality listed(number, place)
      left join pg_attribute on attrelid = i.indrelid and attnum = listed.number order by listed.place) as columns
  from pg_index i join pg_class c on c.oid = i.indexrelid where i.indrelid = to_regclass($1) and i.indisvalid`;

const TRIAL_INDEXES = `
  select oid::regclass::text as name from pg_class where relkind in ('i', 'I') and starts_with(relname, '${TRIAL_PREFIX}')`;

/** A partitioned table or index has no size of its own. */
const BYTES = 'coalesce((select sum(pg_relation_size(relid)) from pg_partition_tree(oid)), pg_relation_size(oid))';
const INDEX_SIZE = `select ${BYTES} as bytes from pg_class where relname = $1`;
const TABLE_PAGES = `select ${BYTES} / current_setting('block_size')::int as pages from pg_class where oid = to_regclass($1)`;

const TRIAL_LOCK = "hashtext('cliffgate'), hashtext('trial')";
/** Building and dropping an index both wait for other sessions' transactions on its table. */
const BEGIN_CHANGE = `begin; set local lock_timeout = '30s'; set local statement_timeout = 0; ${NO_TRANSACTION_TIMEOUT}`;

export async function readIndexDefinitions(client: pg.Client, quotedTable: string): Promise<IndexDefinition[]> {
  const { rows } = await client.query<{ name: string; options: string; columns: (string | null)[] }>(DEFINITIONS, [
    quotedTable,
  ]);
  return rows.map(({ name, options, columns }) => {
    const keys = options.split(' ').map((option, place) => ({
      column: columns[place] ?? '',
      descending: (Number(option) & DESCENDING) !== 0,
      nullsFirst: (Number(option) & NULLS_FIRST) !== 0,
    }));
    const plain = keys.slice(0, [...columns, null].indexOf(null));
    return { name, keys: plain, stored: columns.flatMap((column) => column ?? []) };
  });
}

export async function readTablePages(client: pg.Client, quotedTable: string): Promise<number> {
  return Number((await client.query<{ pages: string }>(TABLE_PAGES, [quotedTable])).rows[0]?.pages ?? 0);
}

export async function readTrialIndexes(client: pg.Client): Promise<string[]> {
  return (await client.query<{ name: string }>(TRIAL_INDEXES)).rows.map(({ name }) => name);
}

/** The lock belongs to a transaction that stays open, because a pooler would keep a lock of the session. */
export async function lockTrial(url: string, label: string): Promise<TrialLock | undefined> {
  const holder = await connect(url);
  try {
    await holder.query(
      `begin isolation level read committed; set local idle_in_transaction_session_timeout = 0; ${NO_TRANSACTION_TIMEOUT}`,
    );
    const { rows } = await holder.query(`select 1 where pg_try_advisory_xact_lock(${TRIAL_LOCK})`);
    if (rows.length === 0) return await holder.end().then(() => undefined);
  } catch (error) {
    await holder.end();
    throw translateError(error, label);
  }
  return {
    // If this process is killed during the build, the server finishes the build and then rolls it back.
    createIndex: ({ quotedTable, keys }, name, signal) =>
      withConnection(url, label, async (client) => {
        // An open transaction that has read the table would let the index be built, but not be dropped.
        await client.query(
          `begin; set local lock_timeout = '5s'; lock table ${quotedTable}; rollback; ${BEGIN_CHANGE}`,
        );
        const { rows: backends } = await client.query<{ pid: number }>('select pg_backend_pid() as pid');
        const cancel = (): void =>
          void holder.query('select pg_cancel_backend($1)', [backends[0]?.pid]).catch(() => {});
        signal?.throwIfAborted();
        signal?.addEventListener('abort', cancel);
        await client
          .query({ text: `create index ${name} on ${quotedTable} ${keys}`, queryMode: 'extended' } as pg.QueryConfig)
          .finally(() => signal?.removeEventListener('abort', cancel));
        const { rows } = await client.query<{ bytes: string }>(INDEX_SIZE, [name]);
        await client.query('commit');
        return Number(rows[0]?.bytes);
      }),
    dropIndexes: () =>
      withConnection(url, label, async (client) => {
        const names = await readTrialIndexes(client);
        if (names.length > 0) await client.query(`${BEGIN_CHANGE}; drop index if exists ${names.join(', ')}; commit`);
      }),
    release: () => holder.end(),
  };
}

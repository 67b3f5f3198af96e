import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { badInput } from '../../base/errors.js';
import { createTable } from '../ddl.js';
import type { Batch, StagingTable, StagingTables, Writer } from '../engine.js';
import { quote } from '../quote.js';
import { connected, NO_TRANSACTION_TIMEOUT, textForms } from './connect.js';
import { copyInto } from './copy.js';
import { labelOf } from './url.js';

// A depot is a set of committed tables that no reader knows: one for each table to be written, the plan, and a ledger of
// the slices that are in. Its writer holds a lock on it while it lives, and takes the rows into its own transaction.

const PREFIX = '_cliffgate_depot_';
const LOCK = "hashtext('cliffgate depot'), hashtext($1)";

const nameIn = (id: string, part: number | 'plan' | 'ledger'): string => `${PREFIX}${id}_${part}`;

/** A supplier that hangs in the middle of a slice would hold its table for ever. */
async function endSuppliers(client: pg.Client, id: string): Promise<void> {
  await client.query('select pg_stat_clear_snapshot()');
  await client.query(
    'select pg_terminate_backend(pid) from pg_stat_activity where application_name = $1 and usename = current_user',
    [PREFIX + id],
  );
}

/** Drops the depots of this schema whose ids are chosen. */
export async function dropStagingTables(client: pg.Client, isChosen: (id: string) => boolean): Promise<void> {
  const { rows } = await client.query<{ id: string; names: string[] }>(
    `select substring(tablename from $1) as id, array_agg(tablename::text) as names from pg_tables
     where schemaname = current_schema() and tablename ~ $1 and pg_has_role(tableowner, 'USAGE') group by 1`,
    [`^${PREFIX}([0-9a-f]{16})_(?:\\d+|plan|ledger)$`],
  );
  for (const { id, names } of rows.filter((row) => isChosen(row.id))) {
    await endSuppliers(client, id);
    await client.query(`drop table if exists ${names.map(quote).join()}`);
  }
}

/** Creates a depot's tables. `writer` works on `client`, in a transaction of its own. */
export async function createStagingTables(
  client: pg.Client,
  writer: Writer,
  tables: StagingTable[],
  plan: string,
): Promise<string> {
  const id = randomBytes(8).toString('hex');
  await dropStagingTables(client, () => true);
  for (const [part, { name, columns, created }] of tables.entries()) {
    if (created) await createTable(writer, nameIn(id, part), created);
    else
      await client.query(
        `create unlogged table ${nameIn(id, part)} as select ${columns.map((column) => quote(column.name)).join()}
         from ${writer.pathOf(name).map(quote).join('.')} with no data`,
      );
  }
  await client.query(
    `create table ${nameIn(id, 'ledger')} (part int, slice int, rows bigint, primary key (part, slice))`,
  );
  await client.query(`create table ${nameIn(id, 'plan')} (plan text, columns json)`);
  const columns = tables.map((table) => table.columns.map(({ name }) => name));
  await client.query(`insert into ${nameIn(id, 'plan')} values ($1, $2)`, [plan, JSON.stringify(columns)]);
  return id;
}

/** The writer's side of a depot, within its transaction. */
export async function holdStagingTables(client: pg.Client, { pathOf }: Writer, id: string): Promise<StagingTables> {
  await client.query(`select pg_advisory_xact_lock(${LOCK})`, [id]);
  return {
    id,
    async delivered() {
      const { rows } = await client.query<{ slices: string; rows: string | null }>(
        `select count(*) as slices, sum(rows) as rows from ${nameIn(id, 'ledger')}`,
      );
      return { slices: Number(rows[0]?.slices), rows: Number(rows[0]?.rows) };
    },

    async collect(part, { name, columns, fresh }) {
      await endSuppliers(client, id);
      const path = pathOf(name).map(quote);
      const names = columns.map((column) => quote(column.name)).join();
      const [table, schema] = path.toReversed();
      await client.query(
        fresh
          ? `alter table ${nameIn(id, part)} rename to ${table}; ${schema ? `alter table ${table} set schema ${schema}` : ''}`
          : `insert into ${path.join('.')} (${names}) overriding system value select ${names} from ${nameIn(id, part)}`,
      );
    },
  };
}

export interface Supply {
  plan(): Promise<string>;
  /** Loads a slice whole or not at all, unless it is in already. Says whether it did. */
  deliver(part: number, slice: number, make: () => Promise<Batch[]>): Promise<boolean>;
}

/** The side of another process, which loads slices for as long as the writer lives. */
export function withStagingTables<T>(url: string, id: string, work: (supply: Supply) => Promise<T>): Promise<T> {
  const label = labelOf(url);
  return connected(url, label, async (client) => {
    const first = async <V>(text: string, values: unknown[] = []): Promise<V | undefined> =>
      (await client.query<[V]>({ text, values, rowMode: 'array' })).rows[0]?.[0];
    if (await first<boolean>(`select pg_try_advisory_xact_lock_shared(${LOCK})`, [id]))
      throw badInput(
        `No gen is waiting for this slice in ${label}.`,
        'See that --db is the same database on each worker.',
      );

    async function deliver(part: number, slice: number, make: () => Promise<Batch[]>): Promise<boolean> {
      if (await first(`select true from ${nameIn(id, 'ledger')} where part = $1 and slice = $2`, [part, slice]))
        return false;
      const columns = await first<string[]>(`select columns -> $1::int from ${nameIn(id, 'plan')}`, [part]);
      const batches = await make();
      await client.query(
        `begin; ${textForms('local')}; set local statement_timeout = 0; ${NO_TRANSACTION_TIMEOUT}; set local application_name = '${PREFIX}${id}'`,
      );
      const rows = await copyInto(client, nameIn(id, part), columns ?? [], batches);
      try {
        // Last, and in one message with the commit, so that a supplier who hangs never holds up the one who takes over.
        await client.query(`insert into ${nameIn(id, 'ledger')} values (${part}, ${slice}, ${rows}); commit`);
        return true;
      } catch (error) {
        if (error instanceof pg.DatabaseError && error.code === '23505') return false;
        throw error;
      }
    }

    return work({ plan: async () => String(await first(`select plan from ${nameIn(id, 'plan')}`)), deliver });
  });
}

import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { badInput } from '../../base/errors.js';
import { createTable } from '../ddl.js';
import { quote } from '../quote.js';
import type { Batch, StagingLoader, StagingTable, StagingTables, Writer } from '../writer.js';
import { NO_TRANSACTION_TIMEOUT, textFormatSettings, withConnection } from './connect.js';
import { labelOf } from './connection/servers.js';
import { copyInto } from './copy.js';

// Staging tables let workers load rows for a writer whose own transaction they cannot join. They are committed tables
// that no reader uses: one for each table to be written, one that holds the plan, and one that lists the loaded
// slices. The writer holds an advisory lock on them while it is alive, and moves their rows into its own transaction.

// Do not change the four texts below. A gen that was killed leaves its staging tables in the database, and the next
// gen, which may be a newer version, finds and drops them by these names. The lock's text is how a worker recognises a
// live writer, so every process that shares the database must use the same text.
const PREFIX = '_cliffgate_depot_';
const PLAN = 'plan';
const LOADED_SLICES = 'ledger';
const LOCK = "hashtext('cliffgate depot'), hashtext($1)";

/** `part` is the index of a table that is being written, or the suffix of one of the two other tables. */
function stagingName(id: string, part: number | typeof PLAN | typeof LOADED_SLICES): string {
  return `${PREFIX}${id}_${part}`;
}

/** Ends the workers' sessions. A worker that hangs in the middle of a slice would otherwise lock its table for ever. */
async function endWorkerSessions(client: pg.Client, id: string): Promise<void> {
  await client.query('select pg_stat_clear_snapshot()');
  await client.query(
    'select pg_terminate_backend(pid) from pg_stat_activity where application_name = $1 and usename = current_user',
    [PREFIX + id],
  );
}

/** Drops those staging tables in the current schema for whose id `isChosen` returns true. */
export async function dropStagingTables(client: pg.Client, isChosen: (id: string) => boolean): Promise<void> {
  const { rows } = await client.query<{ id: string; names: string[] }>(
    `select substring(tablename from $1) as id, array_agg(tablename::text) as names from pg_tables
     where schemaname = current_schema() and tablename ~ $1 and pg_has_role(tableowner, 'USAGE') group by 1`,
    [`^${PREFIX}([0-9a-f]{16})_(?:\\d+|${PLAN}|${LOADED_SLICES})$`],
  );
  for (const { id, names } of rows.filter((row) => isChosen(row.id))) {
    await endWorkerSessions(client, id);
    await client.query(`drop table if exists ${names.map(quote).join()}`);
  }
}

/**
 * Creates staging tables and returns their id. `writer` must use `client`, in a transaction that is separate from the
 * one that writes the dataset.
 */
export async function createStagingTables(
  client: pg.Client,
  writer: Writer,
  tables: StagingTable[],
  plan: string,
): Promise<string> {
  const id = randomBytes(8).toString('hex');
  await dropStagingTables(client, () => true);
  for (const [part, { name, columns, created }] of tables.entries()) {
    if (created) await createTable(writer, stagingName(id, part), created);
    else
      await client.query(
        `create unlogged table ${stagingName(id, part)} as select ${columns.map((column) => quote(column.name)).join()}
         from ${writer.pathOf(name).map(quote).join('.')} with no data`,
      );
  }
  await client.query(
    `create table ${stagingName(id, LOADED_SLICES)} (part int, slice int, rows bigint, primary key (part, slice))`,
  );
  await client.query(`create table ${stagingName(id, PLAN)} (plan text, columns json)`);
  const columns = tables.map((table) => table.columns.map(({ name }) => name));
  await client.query(`insert into ${stagingName(id, PLAN)} values ($1, $2)`, [plan, JSON.stringify(columns)]);
  return id;
}

/** Locks the staging tables until the writer's transaction ends, and returns the writer's view of them. */
export async function holdStagingTables(client: pg.Client, { pathOf }: Writer, id: string): Promise<StagingTables> {
  await client.query(`select pg_advisory_xact_lock(${LOCK})`, [id]);
  return {
    id,
    async progress() {
      const { rows } = await client.query<{ slices: string; rows: string | null }>(
        `select count(*) as slices, sum(rows) as rows from ${stagingName(id, LOADED_SLICES)}`,
      );
      return { slices: Number(rows[0]?.slices), rows: Number(rows[0]?.rows) };
    },

    async moveRows(part, { name, columns, fresh }) {
      await endWorkerSessions(client, id);
      const path = pathOf(name).map(quote);
      const names = columns.map((column) => quote(column.name)).join();
      const [table, schema] = path.toReversed();
      await client.query(
        fresh
          ? `alter table ${stagingName(id, part)} rename to ${table}; ${schema ? `alter table ${table} set schema ${schema}` : ''}`
          : `insert into ${path.join('.')} (${names}) overriding system value select ${names} from ${stagingName(id, part)}`,
      );
    },
  };
}

/** See `Database.withStagingTables`. */
export function withStagingTables<T>(url: string, id: string, work: (loader: StagingLoader) => Promise<T>): Promise<T> {
  const label = labelOf(url);
  return withConnection(url, label, async (client) => {
    const first = async <V>(text: string, values: unknown[] = []): Promise<V | undefined> =>
      (await client.query<[V]>({ text, values, rowMode: 'array' })).rows[0]?.[0];
    // A live writer holds this lock. If the lock is free, the writer is gone or uses another database.
    if (await first<boolean>(`select pg_try_advisory_xact_lock_shared(${LOCK})`, [id]))
      throw badInput(
        `No gen is waiting for this slice in ${label}.`,
        'Check that --db is the same database on each worker.',
      );

    async function loadSlice(part: number, slice: number, make: () => Promise<Batch[]>): Promise<boolean> {
      if (
        await first(`select true from ${stagingName(id, LOADED_SLICES)} where part = $1 and slice = $2`, [part, slice])
      )
        return false;
      const columns = await first<string[]>(`select columns -> $1::int from ${stagingName(id, PLAN)}`, [part]);
      const batches = await make();
      await client.query(
        `begin; ${textFormatSettings('local')}; set local statement_timeout = 0; ${NO_TRANSACTION_TIMEOUT}; set local application_name = '${PREFIX}${id}'`,
      );
      const rows = await copyInto(client, stagingName(id, part), columns ?? [], batches);
      try {
        // The slice is recorded last, and in the same message as the commit. A worker that hangs therefore never holds
        // a row lock that would block the worker that takes over its slice.
        await client.query(`insert into ${stagingName(id, LOADED_SLICES)} values (${part}, ${slice}, ${rows}); commit`);
        return true;
      } catch (error) {
        if (error instanceof pg.DatabaseError && error.code === '23505') return false;
        throw error;
      }
    }

    return work({
      plan: async () => String(await first(`select plan from ${stagingName(id, PLAN)}`)),
      loadSlice,
    });
  });
}

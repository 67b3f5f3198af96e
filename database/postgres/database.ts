import { Kysely, PostgresDialect, type PostgresPool } from 'kysely';
import pg from 'pg';
import { badInput } from '../../base/errors.js';
import type { AnyTables, Database, DatabaseReader, StagingTable } from '../engine.js';
import { quote } from '../quote.js';
import { readCatalog, readRelation } from './catalog.js';
import { clientConfig, connected, NO_TRANSACTION_TIMEOUT, textForms } from './connect.js';
import { openPool } from './pool.js';
import { connectQuery } from './query.js';
import { createStagingTables, dropStagingTables, holdStagingTables } from './staging-tables.js';
import { labelOf } from './url.js';
import { writerOf } from './writer.js';

/** One writer per schema, since that is where a dataset lives. */
const WRITER_LOCK = "hashtext('cliffgate'), hashtext(coalesce(current_schema(), ''))";

/** How long to wait for another session to let go of a table. */
const TABLE_WAIT = '30s';

/** A transaction is idle while rows are planned, and while workers load them. */
const MAY_IDLE = `set local idle_in_transaction_session_timeout = 0; ${NO_TRANSACTION_TIMEOUT}`;

/** SQL_ASCII stores any bytes. Every other encoding holds at least ASCII. */
const MAX_CODE_POINTS = new Map(Object.entries({ UTF8: 0x10ffff, SQL_ASCII: 0x10ffff, LATIN1: 0xff }));

async function readerOf(client: pg.Client, label: string): Promise<DatabaseReader> {
  // With row security on, a table whose rows are hidden from us would pass for empty. Off, reading it is an error.
  await client.query(`${textForms('local')}; set local row_security = off`);
  const { rows: schemas } = await client.query<{ name: string }>(
    'select nspname as name from pg_namespace order by length(nspname) desc',
  );
  const { rows: encodings } = await client.query<{ server_encoding: string }>('show server_encoding');
  const pathOf = (table: string): string[] => {
    const schema = schemas.find(({ name }) => table.startsWith(`${name}.`))?.name;
    return schema === undefined ? [table] : [schema, table.slice(schema.length + 1)];
  };
  // Every query goes through the one connection that holds the transaction.
  const pool: PostgresPool = { connect: async () => Object.assign(client, { release: () => {} }), end: async () => {} };
  return {
    label,
    engine: 'postgres',
    pathOf,
    hasTimeTypes: true,
    maxCodePoint: MAX_CODE_POINTS.get(encodings[0]?.server_encoding ?? '') ?? 0x7f,
    literal: (value) => pg.escapeLiteral(value),
    rowIdentity: ['tableoid', 'ctid'],
    catalog: () => readCatalog(client),
    relationAt: (path) => readRelation(client, path.map(quote).join('.')),
    sql: new Kysely<AnyTables>({ dialect: new PostgresDialect({ pool }) }),
    async hasStoredFunction(names) {
      const { rows } = await client.query(
        `select 1 from pg_proc p join pg_language l on l.oid = p.prolang
         where proname = any($1) and provolatile <> 'i' and lanname not in ('c', 'internal')
           and pronamespace <> 'pg_catalog'::regnamespace`,
        [names],
      );
      return rows.length > 0;
    },
    async columnsOf(table) {
      const { rows } = await client.query<{ attname: string }>(
        'select attname from pg_attribute where attrelid = to_regclass($1) and attnum > 0 and not attisdropped order by attnum',
        [pathOf(table).map(quote).join('.')],
      );
      return rows.length > 0 ? rows.map((row) => row.attname) : undefined;
    },
  };
}

export function postgresDatabase(url: string): Database {
  const label = labelOf(url);

  const using = <T>(work: (client: pg.Client) => Promise<T>): Promise<T> => connected(url, label, work);

  function commitStagingTables(tables: StagingTable[], plan: string): Promise<string> {
    return using(async (client) => {
      await client.query(`begin; ${MAY_IDLE}; set local lock_timeout = '${TABLE_WAIT}'`);
      const id = await createStagingTables(client, writerOf(client, await readerOf(client, label), []), tables, plan);
      await client.query('commit');
      return id;
    });
  }

  return {
    engine: 'postgres',
    label,
    builder: new Kysely<AnyTables>({
      dialect: new PostgresDialect({ pool: async () => new pg.Pool(clientConfig(url)) }),
    }),

    read: (work) =>
      using(async (client) => {
        await client.query(`begin isolation level repeatable read read only; ${MAY_IDLE}`);
        return work(await readerOf(client, label));
      }),

    write: (mode, work) =>
      using(async (client) => {
        // The short wait lets the server finish rolling back a writer that was just killed.
        await client.query(
          `begin isolation level read committed; ${MAY_IDLE}; set local statement_timeout = 0; set local lock_timeout = ${mode.wait ? 0 : 5000}`,
        );
        await client.query(`select pg_advisory_xact_lock(${WRITER_LOCK})`).catch((error: unknown) => {
          if (!(error instanceof pg.DatabaseError && error.code === '55P03')) throw error;
          throw badInput(`Another process is writing to ${label}.`, 'Wait for it to finish, or choose another --db.');
        });
        if (!mode.wait) await client.query(`set local lock_timeout = '${TABLE_WAIT}'`);
        const unvacuumed: string[] = [];
        const writer = writerOf(client, await readerOf(client, label), unvacuumed);
        let staging: string | undefined;
        let result: Awaited<ReturnType<typeof work>>;
        try {
          result = await work({
            ...writer,
            async stage(...tables) {
              await dropStagingTables(client, (id) => id !== staging);
              return writer.stage(...tables);
            },
            async openStagingTables(tables, plan) {
              staging = await commitStagingTables(tables, plan);
              unvacuumed.push(...tables.map(({ name }) => writer.pathOf(name).map(quote).join('.')));
              return holdStagingTables(client, writer, staging);
            },
          });
          await client.query('commit');
        } finally {
          // What a lost connection leaves, the next gen drops.
          if (staging)
            await client
              .query('rollback')
              .then(() => dropStagingTables(client, (id) => id === staging))
              .catch(() => {});
        }
        // The rows are in by now, so a failure here is none of the write's. Autovacuum would do the same later.
        if (unvacuumed.length > 0) await client.query(`vacuum ${unvacuumed.join()}`).catch(() => {});
        return result;
      }),

    exists: () => true,
    connectQuery: (query, timeoutMs) => connectQuery(url, label, query, timeoutMs),
    pool: (size) => openPool(url, label, size),
  };
}

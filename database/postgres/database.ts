import { Kysely, PostgresDialect, type PostgresPool } from 'kysely';
import pg from 'pg';
import { badInput } from '../../base/errors.js';
import { MANIFEST_TABLE } from '../../schemas/manifest.js';
import type { Database } from '../engine.js';
import { quote } from '../quote.js';
import type { AnyTables, DatabaseReader } from '../reader.js';
import type { StagingTable, WriteMode, Writer } from '../writer.js';
import { readCatalog, readRelation } from './catalog.js';
import { NO_TRANSACTION_TIMEOUT, serverIdOf, textFormatSettings, withConnection } from './connect.js';
import { parametersOf } from './connection/parameters.js';
import { labelOf } from './connection/servers.js';
import { configLocationOf } from './connection/url.js';
import { postgresDialect } from './dialect.js';
import { lockTrial, readIndexDefinitions, readTablePages, readTrialIndexes } from './indexes.js';
import { openPool } from './pool.js';
import { connectQuery } from './query.js';
import { estimateRows, rowPlace, sampleOf } from './sampling.js';
import { openRowReader } from './select.js';
import { createStagingTables, dropStagingTables, holdStagingTables, withStagingTables } from './staging-tables.js';
import { openStatistics } from './statistics.js';
import { writerOf } from './writer.js';

/** The key of the writer's advisory lock. There is one writer for each schema, because a dataset lives in a schema. */
const WRITER_LOCK = "hashtext('cliffgate'), hashtext(coalesce(current_schema(), ''))";

/** How long to wait for another session to release its lock on a table. */
const TABLE_WAIT = '30s';

/** Turns off the timeouts on a transaction. It is idle while rows are planned, and while workers load them. */
const MAY_IDLE = `set local idle_in_transaction_session_timeout = 0; ${NO_TRANSACTION_TIMEOUT}`;

/**
 * The highest safe code point for each encoding. SQL_ASCII stores any bytes. Any other encoding holds at least ASCII.
 */
const MAX_CODE_POINTS = new Map(Object.entries({ UTF8: 0x10ffff, SQL_ASCII: 0x10ffff, LATIN1: 0xff }));

async function readerOf(client: pg.Client, label: string): Promise<DatabaseReader> {
  // With row security on, a table whose rows are hidden from this user would look empty. With row security off, reading
  // such a table is an error.
  await client.query(`${textFormatSettings('local')}; set local row_security = off`);
  const { rows: schemas } = await client.query<{ name: string }>(
    'select nspname as name from pg_namespace order by length(nspname) desc',
  );
  const { rows: encodings } = await client.query<{ server_encoding: string }>('show server_encoding');
  const pathOf = (table: string): string[] => {
    const schema = schemas.find(({ name }) => table.startsWith(`${name}.`))?.name;
    return schema === undefined ? [table] : [schema, table.slice(schema.length + 1)];
  };
  const quoted = (table: string): string => pathOf(table).map(quote).join('.');
  // Every query goes through the one connection that holds the transaction.
  const pool: PostgresPool = { connect: async () => Object.assign(client, { release: () => {} }), end: async () => {} };
  return {
    label,
    engine: 'postgres',
    dialect: postgresDialect,
    pathOf,
    hasTimeTypes: true,
    maxCodePoint: MAX_CODE_POINTS.get(encodings[0]?.server_encoding ?? '') ?? 0x7f,
    literal: (value) => pg.escapeLiteral(value),
    rowIdentity: ['tableoid', 'ctid'],
    catalog: () => readCatalog(client),
    pagesOf: (table) => readTablePages(client, quoted(table)),
    estimateRows: (table) => estimateRows(client, quoted(table)),
    sampleOf: async (table, share, rows) => sampleOf(quoted(table), share, rows),
    rowPlace: async (_, rows, rowsPerPage) => rowPlace(rows, rowsPerPage),
    indexesOf: (table) => readIndexDefinitions(client, quoted(table)),
    trialIndexes: () => readTrialIndexes(client),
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
        [quoted(table)],
      );
      return rows.length > 0 ? rows.map((row) => row.attname) : undefined;
    },
    countUserRowsByIndex: async () => undefined,
    // Postgres converts a parameter to the type of the column that it is compared with.
    needsTextParameter: async () => false,
  };
}

/** Begins the writer's transaction, and takes the lock that keeps other writers out. */
async function beginWriting(client: pg.Client, label: string, { wait }: WriteMode): Promise<void> {
  // Even without `wait`, a short wait lets the server finish rolling back a writer that was just killed.
  await client.query(
    `begin isolation level read committed; ${MAY_IDLE}; set local statement_timeout = 0; set local lock_timeout = ${wait ? 0 : 5000}`,
  );
  await client.query(`select pg_advisory_xact_lock(${WRITER_LOCK})`).catch((error: unknown) => {
    if (!(error instanceof pg.DatabaseError && error.code === '55P03')) throw error;
    throw badInput(`Another process is writing to ${label}.`, 'Wait for it to finish, or choose another --db.');
  });
  if (!wait) await client.query(`set local lock_timeout = '${TABLE_WAIT}'`);
}

/** A table is looked for along the whole search path, but is created in its first schema. So a dataset could move. */
async function refuseDatasetElsewhere(client: pg.Client, label: string): Promise<void> {
  const { rows } = await client.query<{ found: string; first: string }>(
    `select nspname as found, current_schema() as first from pg_class join pg_namespace on pg_namespace.oid = relnamespace
     where pg_class.oid = to_regclass($1) and nspname <> current_schema()`,
    [MANIFEST_TABLE],
  );
  for (const { found, first } of rows)
    throw badInput(
      `${label} holds a dataset in the schema ${found}, but new tables would go into the schema ${first}.`,
      `Choose one of them, with ?schema=${found} or ?schema=${first} in --db.`,
    );
}

/** Creates staging tables on a second connection and commits them, so that workers can see them. Returns their id. */
function commitStagingTables(url: string, label: string, tables: StagingTable[], plan: string): Promise<string> {
  return withConnection(url, label, async (client) => {
    await client.query(`begin; ${MAY_IDLE}; set local lock_timeout = '${TABLE_WAIT}'`);
    const id = await createStagingTables(client, writerOf(client, await readerOf(client, label), []), tables, plan);
    await client.query('commit');
    return id;
  });
}

function write<T>(url: string, label: string, mode: WriteMode, work: (writer: Writer) => Promise<T>): Promise<T> {
  return withConnection(url, label, async (client) => {
    await beginWriting(client, label, mode);
    if (mode.create) await refuseDatasetElsewhere(client, label);
    const unvacuumed: string[] = [];
    const writer = writerOf(client, await readerOf(client, label), unvacuumed);
    let stagingId: string | undefined;
    let result: T;
    try {
      result = await work({
        ...writer,
        async beginSwap(...tables) {
          await dropStagingTables(client, (id) => id !== stagingId);
          return writer.beginSwap(...tables);
        },
        async openStagingTables(tables, plan) {
          stagingId = await commitStagingTables(url, label, tables, plan);
          unvacuumed.push(...tables.map(({ name }) => writer.pathOf(name).map(quote).join('.')));
          return holdStagingTables(client, writer, stagingId);
        },
      });
      await client.query('commit');
    } finally {
      // If the connection was lost, the staging tables stay until the next gen drops them.
      if (stagingId)
        await client
          .query('rollback')
          .then(() => dropStagingTables(client, (id) => id === stagingId))
          .catch(() => {});
    }
    // The rows are already committed, so a failed vacuum does not fail the write. Autovacuum does the same work later.
    if (unvacuumed.length > 0) await client.query(`vacuum ${unvacuumed.join()}`).catch(() => {});
    return result;
  });
}

export function postgresDatabase(url: string): Database {
  const label = labelOf(url);
  return {
    engine: 'postgres',
    label,
    builder: new Kysely<AnyTables>({
      dialect: new PostgresDialect({ pool: () => Promise.reject(new Error('This builder only compiles queries.')) }),
    }),
    read: (work) =>
      withConnection(url, label, async (client) => {
        await client.query(`begin isolation level repeatable read read only; ${MAY_IDLE}`);
        return work({
          ...(await readerOf(client, label)),
          isConfinedToSchema: parametersOf(url, '--db').has('schema'),
        });
      }),
    write: (mode, work) => write(url, label, mode, work),
    pool: (size) => openPool(url, label, size),
    openRowReader: () => openRowReader(url, label),
    connectQuery: (query, timeoutMs) => connectQuery(url, label, query, timeoutMs),
    openStatistics: () => openStatistics(url),
    lockTrial: () => lockTrial(url, label),
    exists: () => true,
    configLocation: () => configLocationOf(url),
    serverId: () => serverIdOf(url),
    withStagingTables: (id, work) => withStagingTables(url, id, work),
  };
}

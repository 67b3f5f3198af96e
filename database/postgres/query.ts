import pg from 'pg';
import { badInput, messageOf } from '../../base/errors.js';
import type { BoundQuery, QueryConnection, QueryFailure, QueryOutcome } from '../connections.js';
import { connect } from './connect.js';
import { isPooler } from './connection/open.js';
import { type Explained, execution, explain, planOf, scannedTables, workOf } from './explain.js';
import { genericPlansOf } from './generic-plans.js';

const PREPARED_NAME = 'cliffgate_query';

/** If a query runs this much longer than the statement timeout, the server is assumed to be gone. */
const GRACE_MS = 2000;

/** The cure for an invalid query, by SQLSTATE. 42P18 means that Postgres cannot infer the type of a parameter. */
const HINTS = new Map([
  ['42P18', 'Add a cast to each :user_id whose type Postgres cannot infer, as in :user_id::bigint.'],
]);

/**
 * Runs and times a query. It counts the rows and keeps only the first, so that a large result costs this process
 * little.
 */
function runTimed(client: pg.Client, text: string, values: string[], name?: string): Promise<QueryOutcome> {
  return new Promise((resolve, reject) => {
    const startedAt = performance.now();
    let rows = 0;
    let first = '';
    const config = {
      name,
      text,
      values,
      rowMode: 'array',
      queryMode: 'extended',
      types: { getTypeParser: () => String },
    };
    client
      .query(new pg.Query(config as pg.QueryConfig))
      .on('row', (row) => {
        if (rows++ === 0) first = JSON.stringify(row);
      })
      .on('error', reject)
      .on('end', () => resolve({ rows, first, queryMs: performance.now() - startedAt }));
  });
}

/** An error without a SQLSTATE did not come from the server. */
function failureKindOf(code: string | undefined): QueryFailure['kind'] {
  if (code === undefined) return 'lost';
  if (code === '57014') return 'timeout';
  return /^(42|25|0A|3F|22P02|2200[78])/.test(code) ? 'invalid' : 'failed';
}

export async function connectQuery(
  url: string,
  label: string,
  query: BoundQuery,
  timeoutMs: number,
): Promise<QueryConnection> {
  const client = await connect(url);
  let alive = true;
  const close = async (): Promise<void> => {
    alive = false;
    await client.end();
  };
  client.on('end', () => {
    alive = false;
  });

  // Behind a pooler, the settings are made for each transaction.
  const pooled = await isPooler(client);
  const limit = `statement_timeout = ${Math.ceil(timeoutMs)}`;
  if (pooled && query.isPrepared) {
    await close();
    throw badInput(
      `--prepared needs a direct connection, and ${label} is a pooler, which would keep the prepared statement.`,
      'Give the address of Postgres itself in --db.',
    );
  }
  if (!pooled) await client.query(`set default_transaction_read_only = on; set ${limit}`);

  async function withinLimits<T>(work: () => Promise<T>, needsTransaction = pooled): Promise<T> {
    const watchdog = setTimeout(close, timeoutMs + GRACE_MS);
    try {
      if (needsTransaction) await client.query(`begin read only; set local ${limit}`);
      return await work();
    } finally {
      if (needsTransaction) await client.query('rollback').catch(close);
      clearTimeout(watchdog);
    }
  }

  function run(sql: string, values: string[], name?: string): Promise<QueryOutcome> {
    return withinLimits(() => runTimed(client, sql, values, name)).catch((error: unknown): QueryOutcome => {
      const code = error instanceof pg.DatabaseError ? (error.code ?? '') : undefined;
      if (code === undefined || code.startsWith('57P')) void close();
      return { kind: failureKindOf(code), code: code ?? '', message: messageOf(error), hint: HINTS.get(code ?? '') };
    });
  }

  const valuesFor = (userId: string): string[] => query.values.map((value) => value ?? userId);
  let hasRun = false;
  function runFor(id: string): Promise<QueryOutcome> {
    hasRun = true;
    return run(query.sql, valuesFor(id), query.isPrepared ? PREPARED_NAME : undefined);
  }

  /** A prepared query is explained through its prepared statement, which shows the plan that this connection uses. */
  async function explained(id: string): Promise<Explained> {
    if (!query.isPrepared) return { text: query.sql, values: valuesFor(id) };
    if (!hasRun) await runFor(id);
    return execution(PREPARED_NAME, valuesFor(id));
  }

  return {
    isAlive: () => alive,
    close,
    run: ({ id }) => runFor(id),
    runSql: (sql) => run(sql, []),
    genericPlans: genericPlansOf(client, query, (work) => withinLimits(work, true)),

    async explain({ id }) {
      const statement = await explained(id);
      return withinLimits(async () => ({
        scanned: await scannedTables(client, await planOf(client, statement)),
        lines: await explain<string>(client, '', statement),
      }));
    },

    async measure({ id }) {
      const statement = await explained(id);
      return withinLimits(() => workOf(client, statement), true);
    },
  };
}

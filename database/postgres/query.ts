import pg from 'pg';
import { messageOf } from '../../base/errors.js';
import type { BoundQuery, QueryConnection, QueryFailure, QueryOutcome } from '../engine.js';
import { NAME_OF, ROOT_OF } from './catalog-sql.js';
import { clientConfig, connect } from './connect.js';

interface PlanNode {
  'Node Type': string;
  Schema?: string;
  'Relation Name'?: string;
  'Index Cond'?: string;
  'Recheck Cond'?: string;
  Plans?: PlanNode[];
}

/** If a query runs this much longer than the statement timeout, the server is assumed to be gone. */
const GRACE_MS = 2000;

/** The cure for an invalid query, by SQLSTATE. 42P18 means that Postgres cannot infer the type of a parameter. */
const HINTS = new Map([
  ['42P18', 'Add a cast to each :user_id whose type Postgres cannot infer, as in :user_id::bigint.'],
]);

/** The tables that a plan reads in full or by a range, rather than by looking up a key. */
function scannedIn(node: PlanNode): string[] {
  const table = node['Relation Name'];
  const lookup = (node['Index Cond'] ?? node['Recheck Cond'] ?? '').includes(' = ');
  const own = table && !lookup ? [`${pg.escapeIdentifier(node.Schema ?? '')}.${pg.escapeIdentifier(table)}`] : [];
  return [...own, ...(node.Plans ?? []).flatMap(scannedIn)];
}

/**
 * Runs and times a query. It counts the rows and keeps only the first, so that a large result costs this process
 * little.
 */
function runTimed(client: pg.Client, text: string, values: string[]): Promise<QueryOutcome> {
  return new Promise((resolve, reject) => {
    const startedAt = performance.now();
    let rows = 0;
    let first = '';
    const config = { text, values, rowMode: 'array', queryMode: 'extended', types: { getTypeParser: () => String } };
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
  const client = await connect(clientConfig(url), label);
  let alive = true;
  const close = async (): Promise<void> => {
    alive = false;
    await client.end();
  };
  client.on('end', () => {
    alive = false;
  });

  // A pooler such as PgBouncer reports process ids of its own, which is how it is detected. A pooler would pass this
  // session's settings on to its other clients, so behind a pooler the settings are made for each transaction.
  const { rows } = await client.query<{ pid: number }>('select pg_backend_pid() as pid');
  const pooled = rows[0]?.pid !== Reflect.get(client, 'processID');
  const limit = `statement_timeout = ${Math.ceil(timeoutMs)}`;
  if (!pooled) await client.query(`set default_transaction_read_only = on; set ${limit}`);

  async function withinLimits<T>(work: () => Promise<T>): Promise<T> {
    const watchdog = setTimeout(close, timeoutMs + GRACE_MS);
    try {
      if (pooled) await client.query(`begin read only; set local ${limit}`);
      return await work();
    } finally {
      if (pooled) await client.query('rollback').catch(close);
      clearTimeout(watchdog);
    }
  }

  function run(sql: string, values: string[]): Promise<QueryOutcome> {
    return withinLimits(() => runTimed(client, sql, values)).catch((error: unknown): QueryOutcome => {
      const code = error instanceof pg.DatabaseError ? (error.code ?? '') : undefined;
      if (code === undefined || code.startsWith('57P')) void close();
      return { kind: failureKindOf(code), code: code ?? '', message: messageOf(error), hint: HINTS.get(code ?? '') };
    });
  }

  const valuesFor = (userId: string): string[] => query.values.map((value) => value ?? userId);
  return {
    isAlive: () => alive,
    close,
    run: ({ id }) => run(query.sql, valuesFor(id)),
    runSql: (sql) => run(sql, []),

    explain: ({ id }) =>
      withinLimits(async () => {
        const planned = async <T>(options: string): Promise<T[]> =>
          (
            await client.query<[T]>({
              text: `explain ${options} ${query.sql}`,
              values: valuesFor(id),
              rowMode: 'array',
            })
          ).rows.flat();
        const [tree] = await planned<[{ Plan: PlanNode }]>('(verbose, format json)');
        const { rows: tables } = await client.query<{ name: string }>(
          `select distinct ${NAME_OF(ROOT_OF('scanned'))} as name from unnest($1::regclass[]) scanned`,
          [tree ? scannedIn(tree[0].Plan) : []],
        );
        return { lines: await planned<string>(''), scanned: tables.map((table) => table.name) };
      }),
  };
}

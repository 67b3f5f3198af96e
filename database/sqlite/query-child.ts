import { Worker } from 'node:worker_threads';
import Sqlite from 'better-sqlite3';
import { codeOf, messageOf } from '../../base/errors.js';
import type { User } from '../../schemas/population.js';
import type { BoundQuery, QueryFailure, QueryOutcome, QueryPlan } from '../connections.js';
import type { WorkCounts } from '../work.js';
import { countPages } from './pages.js';
import { explainQuery } from './query-plan.js';
import { typedValue } from './values.js';

export interface ChildRequest {
  task: 'run' | 'explain' | 'measure';
  query: BoundQuery;
  user: Pick<User, 'id' | 'isTextId'>;
}

let connection: Sqlite.Database | undefined;
/** The last statement that was prepared successfully. */
let statement: Sqlite.Statement<unknown[], unknown[]> | undefined;

function runTimed(
  prepared: Sqlite.Statement<unknown[], unknown[]>,
  values: unknown[],
): Exclude<QueryOutcome, QueryFailure> {
  const startedAt = performance.now();
  let rows = 0;
  let first = '';
  for (const row of prepared.raw().iterate(...values)) if (rows++ === 0) first = JSON.stringify(row);
  return { rows, first, queryMs: performance.now() - startedAt };
}

function perform({ task, query, user }: ChildRequest): QueryOutcome | QueryPlan | WorkCounts {
  // The driver's own timeout for a lock is as long as possible, because --timeout limits this wait like any other.
  connection ??= new Sqlite(process.argv[2], { readonly: true, fileMustExist: true, timeout: 2 ** 31 - 1 });
  const values = query.values.map((value) => (value === null ? typedValue(user.id, user.isTextId) : typedValue(value)));
  if (task === 'explain') return explainQuery(connection, query.sql, values);
  if (statement?.source !== query.sql) statement = connection.prepare<unknown[], unknown[]>(query.sql);
  if (!statement.readonly)
    return { kind: 'invalid', code: '', message: 'the query would write, and the connection is read-only' };
  const prepared = statement;
  if (task === 'run') return runTimed(prepared, values);
  const { value, pages } = countPages(connection, () => runTimed(prepared, values));
  return { calls: 1, rows: value.rows, pages, timeMs: value.queryMs };
}

function respond(request: ChildRequest): QueryOutcome | QueryPlan | WorkCounts {
  try {
    return perform(request);
  } catch (error) {
    const kind = statement?.source === request.query.sql ? 'failed' : 'invalid';
    return { kind, code: codeOf(error), message: messageOf(error) };
  }
}

// If the parent is killed during an endless query, only another thread can notice that and end this process.
const watchdog = `const parent = process.ppid;
  setInterval(() => process.ppid === parent || process.kill(process.pid, 'SIGKILL'), 1000);`;
new Worker(watchdog, { eval: true }).once('online', () => process.send?.({ ready: true })).unref();

// Ctrl-C reaches this process too, but the parent still needs this process to finish the running query.
process.on('SIGINT', () => {});
process.on('message', (request: ChildRequest) => process.send?.(respond(request), () => {}));

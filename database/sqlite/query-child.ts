import { Worker } from 'node:worker_threads';
import Sqlite from 'better-sqlite3';
import { codeOf, messageOf } from '../../base/errors.js';
import type { User } from '../../schemas/population.js';
import type { BoundQuery, QueryAnswer, QueryPlan } from '../engine.js';
import { explainQuery } from './query-plan.js';
import { typedValue } from './values.js';

export interface Order {
  task: 'run' | 'explain';
  query: BoundQuery;
  user: Pick<User, 'id' | 'isTextId'>;
}

let connection: Sqlite.Database | undefined;
/** The last statement that could be prepared. */
let statement: Sqlite.Statement<unknown[], unknown[]> | undefined;

function perform({ task, query, user }: Order): QueryAnswer | QueryPlan {
  // A wait for a lock is ended by --timeout, like any other.
  connection ??= new Sqlite(process.argv[2], { readonly: true, fileMustExist: true, timeout: 2 ** 31 - 1 });
  const values = query.values.map((value) => (value === null ? typedValue(user.id, user.isTextId) : typedValue(value)));
  if (task === 'explain') return explainQuery(connection, query.sql, values);
  if (statement?.source !== query.sql) statement = connection.prepare<unknown[], unknown[]>(query.sql);
  if (!statement.readonly)
    return { kind: 'invalid', code: '', message: 'it would write, and the connection is read-only' };
  const startedAt = performance.now();
  let [rows, first] = [0, ''];
  for (const row of statement.raw().iterate(...values)) if (rows++ === 0) first = JSON.stringify(row);
  return { rows, first, queryMs: performance.now() - startedAt };
}

function answer(order: Order): QueryAnswer | QueryPlan {
  try {
    return perform(order);
  } catch (error) {
    const kind = statement?.source === order.query.sql ? 'failed' : 'invalid';
    return { kind, code: codeOf(error), message: messageOf(error) };
  }
}

// If the parent is killed during an endless query, only another thread can notice and end this process.
const watchdog = `const parent = process.ppid;
  setInterval(() => process.ppid === parent || process.kill(process.pid, 'SIGKILL'), 1000);`;
new Worker(watchdog, { eval: true }).once('online', () => process.send?.({ ready: true })).unref();

// Ctrl-C reaches this process too, but the parent still needs it for the queries in flight.
process.on('SIGINT', () => {});
process.on('message', (order: Order) => process.send?.(answer(order), () => {}));

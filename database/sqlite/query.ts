import { fork } from 'node:child_process';
import { once } from 'node:events';
import { builtFile } from '../../base/built-file.js';
import { unavailable } from '../../base/errors.js';
import type { BoundQuery, QueryConnection, QueryFailure, QueryOutcome, QueryPlan } from '../connections.js';
import type { WorkCounts } from '../work.js';
import type { ChildRequest } from './query-child.js';

const LOST: QueryFailure = { kind: 'lost', code: '', message: 'the process that ran the query ended' };
const TIMED_OUT: QueryFailure = { kind: 'timeout', code: '', message: 'the query timed out' };

/**
 * Runs queries in a child process, so that a timeout can kill it. better-sqlite3 cannot interrupt a query, and a thread
 * that runs a query cannot be stopped.
 */
export async function connectQuery(file: string, query: BoundQuery, timeoutMs: number): Promise<QueryConnection> {
  const child = fork(builtFile('database/sqlite/query-child.js'), [file], {
    stdio: ['ignore', 'ignore', 2, 'ipc'],
    execArgv: [],
  });
  let alive = true;
  let waiting: ((reply: never) => void) | undefined;
  const settle = (reply: unknown): void => waiting?.(reply as never);
  const ended = new Promise<void>((resolve) => {
    const end = (): void => {
      alive = false;
      settle(LOST);
      resolve();
    };
    child.on('exit', end).on('error', end);
  });
  async function close(): Promise<void> {
    alive = false;
    child.kill('SIGKILL');
    await ended;
  }

  if (!(await Promise.race([once(child, 'message'), ended])))
    throw unavailable('A process for --query could not be started.', 'Lower --pool, or free some memory.');
  child.on('message', settle);

  function request<T>(
    task: ChildRequest['task'],
    { id, isTextId }: ChildRequest['user'],
    { sql, values } = query,
  ): Promise<T | QueryFailure> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        settle(TIMED_OUT);
        void close();
      }, timeoutMs);
      waiting = (reply) => {
        clearTimeout(timer);
        resolve(reply);
      };
      child.send({ task, query: { sql, values }, user: { id, isTextId } } satisfies ChildRequest);
    });
  }

  return {
    isAlive: () => alive,
    close,
    run: (user) => request<QueryOutcome>('run', user),
    runSql: (sql) => request<QueryOutcome>('run', { id: '' }, { sql, values: [] }),
    async explain(user) {
      const plan = await request<QueryPlan>('explain', user);
      if ('kind' in plan) throw new Error(plan.message);
      return plan;
    },
    async measure(user) {
      const work = await request<WorkCounts>('measure', user);
      if ('kind' in work) throw new Error(work.message);
      // NaN arrives from the child process as null.
      return { ...work, pages: work.pages ?? Number.NaN };
    },
  };
}

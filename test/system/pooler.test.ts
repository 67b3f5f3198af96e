import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { findCliff } from '../../index.js';
import { until } from '../support/cli.js';
import { onPostgres } from '../support/engines.js';
import { codesOf, startMeasuredPostgres } from '../support/measured-database.js';
import { freePort } from '../support/ports.js';
import { refusal } from '../support/schema.js';
import { folderWith, later } from '../support/scratch.js';

// PgBouncer in transaction mode, in front of Postgres 18.

let postgres;
let db;
beforeAll(async () => {
  postgres = await startMeasuredPostgres(process.env.CLIFFGATE_TEST_POSTGRES_18);
  const server = new URL(postgres.db);
  const port = await freePort();
  const folder = folderWith({
    'pooler.ini': `[databases]
postgres = host=127.0.0.1 port=${server.port} user=postgres password=${server.password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 4`,
  });
  chmodSync(folder, 0o755);
  // PgBouncer will not run as root.
  const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const pooler = spawn('pgbouncer', [join(folder, 'pooler.ini')], { ...user, env, stdio: 'ignore' });
  await once(pooler, 'spawn');
  later(() => pooler.kill());
  db = Object.assign(server, { port }).href;
  await until(() => onPostgres(db, 'select 1').catch(() => false));
});

test("a service's work is measured through the pooler, and its index is tried and dropped", async () => {
  const result = await (await postgres.serve(undefined, db)).sweep('sorted', { db, tryAdvice: true });
  expect([result.work.max.queries, codesOf(result), result.trial.isFixed]).toEqual([1, ['sort-before-limit'], true]);
  expect(await postgres.sql("select 1 from pg_locks where locktype = 'advisory'")).toEqual([]);
});

test('both plans of a query are compared without leaving a prepared statement, and --prepared is refused', async () => {
  const target = { query: 'select max(event_timestamp) from events where user_id = :user_id', pool: 1 };
  const options = { db, population: postgres.population, warmupMs: 0 };
  expect(codesOf(await findCliff({ ...options, target }))).toContain('generic-plan');
  const onEachConnection = Array.from({ length: 4 }, () =>
    onPostgres(db, 'select (select count(*) from pg_prepared_statements) as statements, pg_sleep(0.2)'),
  );
  expect((await Promise.all(onEachConnection)).map(([{ statements }]) => statements)).toEqual([0, 0, 0, 0]);
  await expect(findCliff({ ...options, target: { ...target, prepared: true } })).rejects.toMatchObject(
    refusal(/is a pooler/),
  );
});

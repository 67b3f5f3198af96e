import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { findCliff, generate, profile, serve } from '../../index.js';
import { run, until, words } from '../support/cli.js';
import { onPostgres } from '../support/engines.js';
import { codesOf, startMeasuredPostgres } from '../support/measured-database.js';
import { plant } from '../support/planted.js';
import { freePort } from '../support/ports.js';
import { refusal } from '../support/schema.js';
import { folderWith, later } from '../support/scratch.js';
import { smallReference } from '../support/small-reference.js';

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

/** Asks each of the pooler's connections for the settings and locks that a client has left on it. */
async function leftOnConnections() {
  const sql = `select pg_sleep(0.3), array(select name from pg_settings where source = 'session' and name <> 'application_name'
    union all select 'lock' from pg_locks where locktype = 'advisory' union all select name from pg_prepared_statements)::text[] as names`;
  return (await Promise.all(Array.from({ length: 4 }, () => onPostgres(db, sql)))).flatMap(([{ names }]) => names);
}

test('no command leaves a setting on the connections of the pooler', async () => {
  const service = await serve({ db: `${db}?schema=public&pgbouncer=true`, port: 0, pool: 4 });
  onTestFinished(service.close);
  const responses = await Promise.all(Array.from({ length: 12 }, () => fetch(`${service.url}/features/USR00000001`)));
  expect(new Set(responses.map(({ status }) => status))).toEqual(new Set([200]));
  await profile({ db });
  expect((await run(words('export --table users --output u.csv --db', db))).code).toBe(0);
  await onPostgres(db, 'create schema own');
  await expect(generate({ db: `${db}?schema=own` })).rejects.toMatchObject(refusal(/schema=own behind a pooler/));
  await generate({ db, dataset: smallReference(), users: 100, avgEvents: 5, maxEvents: 50, replace: true });
  expect(await leftOnConnections()).toEqual([]);
});

test.each(['worker', 'stress --workers 1 --url http://127.0.0.1:PORT/'])(
  '%s refuses a pooler as its queue, by name',
  async (line) => {
    expect(await run(words(line.replace('PORT', new URL((await plant()).origin).port), '--queue', db))).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/is a pooler such as PgBouncer/),
    });
  },
);

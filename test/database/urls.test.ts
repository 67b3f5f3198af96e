import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { locate } from '../../database/open.js';
import { parseUrl } from '../../database/postgres/connection/url.js';
import { readConfig } from '../../files/config.js';
import { generate, serve } from '../../index.js';
import { certificates } from '../support/certificates.js';
import { runInProcess, words } from '../support/cli.js';
import { postgres } from '../support/engines.js';
import { startPostgres } from '../support/postgres.js';
import { refusal } from '../support/schema.js';
import { later } from '../support/scratch.js';
import { smallReference } from '../support/small-reference.js';

describe('sslmode has the same meaning as in psql', () => {
  let server;
  let ca;
  beforeAll(async () => {
    const issued = await certificates();
    server = await startPostgres(issued.server);
    ca = join(issued.folder, 'ca.pem');
    later(server.stop);
  });

  // The certificate is for 127.0.0.1, and not for localhost.
  test.each([
    ['localhost', 'sslmode=require', {}, /connected/],
    ['localhost', '', { PGSSLMODE: 'prefer' }, /connected/],
    ['localhost', 'sslmode=verify-ca&sslrootcert=CA', {}, /connected/],
    ['localhost', 'sslmode=verify-full&sslrootcert=CA', {}, /does not match/],
    ['127.0.0.1', 'sslmode=verify-full', { PGSSLROOTCERT: 'CA' }, /connected/],
    ['127.0.0.1', 'sslmode=verify-full', { PGSSLMODE: 'require' }, /certificate/],
    ['127.0.0.1', 'sslrootcert=system', {}, /certificate/],
    ['127.0.0.1', '', {}, /connected/],
    ['127.0.0.1', 'ssl=true', {}, /certificate/],
    ['127.0.0.1', '', { PGSSLCERT: 'CA', PGSSLKEY: 'CA' }, /sslkey cannot be read/],
    ['127.0.0.1', 'sslmode=allow', {}, /connected/],
    ['127.0.0.1', 'sslmode=disable', {}, /without TLS/],
    ['127.0.0.1', 'channel_binding=require', {}, /does not meet channel_binding=require/],
    ['127.0.0.1', 'sslmode=yes', {}, /sslmode of --db is not known/],
  ])('%s with "%s" and %j', async (host, query, env, outcome) => {
    onTestFinished(() => vi.unstubAllEnvs());
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value.replace('CA', ca));
    const url = `${server.url.replace('127.0.0.1', host)}?${query.replace('CA', ca)}`;
    const reading = locate(url).then((database) => database.read(async () => 'connected'));
    expect(await reading.catch(({ message }) => message)).toMatch(outcome);
  });
});

test('gen fills the database that ?dbname= names, even if the server ends idle transactions quickly', async () => {
  const { db, tables } = await postgres.fresh();
  const url = Object.assign(new URL(db), { pathname: '/elsewhere' });
  url.search = `dbname=${new URL(db).pathname.slice(1)}&options=-c idle_in_transaction_session_timeout=100`;
  await generate({ db: url.href, dataset: smallReference(), users: 100, avgEvents: 5, maxEvents: 50, threads: 1 });
  expect(await tables()).toContain('events');
});

test.each([
  ['postgres://me@/x?host=/run/pg', { user: 'me', dbname: 'x', host: '/run/pg' }],
  ['postgres://me:100%z%2F#+@[::1]/a b', { user: 'me', password: '100%z/#+', host: '::1', dbname: 'a b' }],
  ['postgresql+psycopg:///x?host=a:1&host=b:2', { dbname: 'x', host: 'a,b', port: '1,2' }],
  ['jdbc:postgresql://a:1,b/x?password=a+b', { host: 'a,b', port: '1,', dbname: 'x', password: 'a+b' }],
])('%s is split into its parts', (url, parts) => {
  expect(Object.fromEntries(parseUrl(url, '--db'))).toEqual(parts);
});

test.each([
  ['?sslmod=require', {}, /parameter sslmod .*sslmode/],
  ['?gssencmode=require', {}, /gssencmode of --db/],
  ['', { PGLOADBALANCEHOSTS: 'random' }, /load_balance_hosts of PGLOADBALANCEHOSTS/],
  ['?service=absent', {}, /no Postgres service named absent/],
  ['?schema=absent', {}, /schema absent of --db does not exist/],
])('"%s" with %j is refused by name', async (query, env, message) => {
  const { db } = await postgres.fresh();
  onTestFinished(() => vi.unstubAllEnvs());
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  await expect(generate({ db: db + query, users: 100 })).rejects.toMatchObject(refusal(message));
});

test("gen and serve follow Prisma's ?schema=, and gen says where it writes", async () => {
  const { db, sql } = await postgres.fresh();
  await sql('create schema "App"; create table users (mine text)');
  const url = `${db.replace(/^\w+/, 'postgresql+psycopg')}?schema=App&connection_limit=5`;
  const { stderr } = await runInProcess(words('gen --users 100 --avg-events 5 --max-events 50 --threads 1 --db', url));
  const { host, pathname } = new URL(db);
  expect(stderr).toContain(`Writing to server ${host}, database ${pathname.slice(1)}, schema App.`);
  expect(await sql("select tablename from pg_tables where schemaname = 'public'")).toEqual([{ tablename: 'users' }]);
  const service = await serve({ db: url, port: 0, pool: 2 });
  onTestFinished(service.close);
  expect((await fetch(`${service.url}/features/USR00000001`)).status).toBe(200);
});

test('gen does not move a dataset to the first schema of the search path', async () => {
  const { db, sql } = await postgres.fresh();
  const small = { users: 100, avgEvents: 5, maxEvents: 50, threads: 1, dataset: smallReference() };
  await generate({ db, ...small });
  await sql('create schema scratch');
  const replacing = generate({ db: `${db}?options=-csearch_path%3Dscratch,public`, ...small, replace: true });
  await expect(replacing).rejects.toMatchObject(refusal(/dataset in the schema public/, /\?schema=scratch/));
});

test('with ?schema=, init takes only that schema and the tables that it refers to', async () => {
  const { db, sql } = await postgres.fresh();
  await sql(`create schema app; create table users (id int primary key); create table plans (id int primary key);
    create table app.users (id int primary key, plan_id int not null references plans)`);
  const { cwd } = await runInProcess(['init', '--db', `${db}?schema=app`]);
  const { dataset } = await readConfig(join(cwd, 'cliffgate.yaml'), { skipDb: true });
  expect([dataset.users.table, Object.keys(dataset.tables)]).toEqual(['users', ['public.plans']]);
});

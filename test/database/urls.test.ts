import { userInfo } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { locate } from '../../database/open.js';
import { driverUrl } from '../../database/postgres/url.js';
import { generate } from '../../index.js';
import { certificates } from '../support/certificates.js';
import { postgres } from '../support/engines.js';
import { startPostgres } from '../support/postgres.js';
import { later } from '../support/scratch.js';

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
    ['127.0.0.1', '', {}, /without TLS/],
    ['127.0.0.1', 'sslmode=yes', {}, /sslmode of --db is not known/],
  ])('%s with "%s" and %j', async (host, query, env, outcome) => {
    onTestFinished(() => vi.unstubAllEnvs());
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value.replace('CA', ca));
    const database = await locate(`${server.url.replace('127.0.0.1', host)}?${query.replace('CA', ca)}`);
    expect(await database.read(async () => 'connected').catch(({ message }) => message)).toMatch(outcome);
  });
});

test('gen fills the database that ?dbname= names, even if the server ends idle transactions quickly', async () => {
  const { db, tables } = await postgres.fresh();
  const url = Object.assign(new URL(db), { pathname: '/elsewhere' });
  url.search = `dbname=${new URL(db).pathname.slice(1)}&options=-c idle_in_transaction_session_timeout=100`;
  await generate({ db: url.href, users: 100, avgEvents: 5, maxEvents: 50, threads: 1 });
  expect(await tables()).toContain('events');
});

test.each([
  ['postgres://localhost/x', { user: userInfo().username, database: 'x' }],
  ['postgres://me@/x?host=/run/pg', { user: 'me', host: '/run/pg' }],
  ['postgres://me:100%z%2F@[::1]/a b?host=/run/pg', { password: '100%z/', database: 'a b', host: '/run/pg' }],
])('the pg driver gets the right parts from %s', (url, parts) => {
  const { user, password, host, database } = new pg.Client(driverUrl(url));
  expect({ user, password, host, database }).toMatchObject(parts);
});

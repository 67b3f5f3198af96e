import { execFile } from 'node:child_process';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../../database/postgres/connect.js';
import { certificates } from '../support/certificates.js';
import { onPostgres } from '../support/engines.js';
import { freePort } from '../support/ports.js';
import { startPostgres } from '../support/postgres.js';
import { later, scratchFolder } from '../support/scratch.js';

// Server A has no TLS, has a Unix socket, and is read-only. Server B needs TLS and SCRAM. Nothing listens on the port DOWN.

const PSQL = join(process.env.CLIFFGATE_TEST_POSTGRES_18 ?? '', 'psql');
const WHERE = `select concat_ws(' ', current_setting('cluster_name'), current_database(), current_user, current_schema(),
  case when inet_server_addr() is null then 'socket' when ssl then 'tls' else 'plain' end) as place
  from pg_stat_ssl where pid = pg_backend_pid()`;

let fill;
let home;
beforeAll(async () => {
  const issued = await certificates();
  home = scratchFolder();
  chmodSync(home, 0o777);
  const a = await startPostgres(undefined, undefined, ['cluster_name=A', `unix_socket_directories=${home}`]);
  const b = await startPostgres({ ...issued.server, method: 'scram-sha-256' }, undefined, ['cluster_name=B']);
  for (const { url, stop } of [a, b]) {
    later(stop);
    const setUp = [
      'create database "a#b"',
      'create database shop',
      "create role ann login password 'p@ss:#+'",
      'create schema app',
    ];
    for (const statement of setUp) await onPostgres(url + (url === b.url ? '?sslmode=no-verify' : ''), statement);
  }
  await onPostgres(a.url, 'alter role all set default_transaction_read_only = on');
  const values = {
    A: new URL(a.url).port,
    B: new URL(b.url).port,
    DOWN: await freePort(),
    HOME: home,
    CA: join(issued.folder, 'ca.pem'),
  };
  fill = (text) => text.replace(/<(\w+)>/g, (_, name) => values[name]);
  const files = {
    '.pg_service.conf': '[b]\nhost=127.0.0.1\nport=<B>\ndbname=shop\n\n# A comment\n[a]\nhost=127.0.0.1\nport=<A>\n',
    'other.conf': '[b]\nhost=127.0.0.1\nport=<A>\ndbname=a#b\n',
    '.pgpass': '127.0.0.1:<A>:*:ann:wrong\n*:*:*:ann:p@ss\\:#+\n*:*:*:postgres:test-password\n',
    'other.pgpass': '*:*:*:ann:p@ss\\:#+\n',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(home, name), fill(text), { mode: 0o600 });
});

async function placeOfCliffgate(url, env) {
  onTestFinished(() => vi.unstubAllEnvs());
  for (const name of Object.keys(process.env)) if (name.startsWith('PG')) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const client = await connect(url);
  return (await client.query(WHERE).finally(() => client.end())).rows[0].place;
}

const FAILS = 'fails';

test.each([
  ['127.0.0.1:<A>', {}, 'A postgres postgres public plain'],
  ['127.0.0.1:<B>/shop', {}, 'B shop postgres public tls'],
  ['127.0.0.1:<A>/a%23b', {}, 'A a#b postgres public plain'],
  ['127.0.0.1:<A>/a#b', {}, 'A a#b postgres public plain'],
  ['127.0.0.1:<A>/postgres?port=<B>&dbname=shop', {}, 'B shop postgres public tls'],
  ['/?host=<HOME>&port=<A>&sslmode=require', {}, 'A postgres postgres public socket'],
  ['', { PGHOST: '127.0.0.1', PGPORT: '<B>', PGDATABASE: 'shop' }, 'B shop postgres public tls'],
  ['/?service=b', { PGHOST: '127.0.0.1', PGPORT: '<A>', PGDATABASE: 'postgres' }, 'B shop postgres public tls'],
  ['', { PGSERVICE: 'b', PGPORT: '<A>' }, 'B shop postgres public tls'],
  ['/?service=a', { PGSERVICE: 'b' }, 'A postgres postgres public plain'],
  ['127.0.0.1:<A>?service=b', {}, 'A shop postgres public plain'],
  ['/?service=b', { PGSERVICEFILE: '<HOME>/other.conf' }, 'A a#b postgres public plain'],
  ['127.0.0.1:<A>?service=absent', {}, FAILS],
  ['localhost:<B>?hostaddr=127.0.0.1', {}, 'B postgres postgres public tls'],
  ['127.0.0.1:<DOWN>,127.0.0.1:<A>,127.0.0.1:<B>', {}, 'A postgres postgres public plain'],
  ['127.0.0.1:<A>,127.0.0.1:<B>?target_session_attrs=read-write', {}, 'B postgres postgres public tls'],
  ['127.0.0.1:<B>,127.0.0.1:<A>', { PGTARGETSESSIONATTRS: 'read-only' }, 'A postgres postgres public plain'],
  ['127.0.0.1:<B>,127.0.0.1:<A>?target_session_attrs=prefer-standby', {}, 'B postgres postgres public tls'],
  ['127.0.0.1:<A>?target_session_attrs=read-write', {}, FAILS],
  ['127.0.0.1:<A>?target_session_attrs=standby', {}, FAILS],
  ['ann@127.0.0.1:<B>/shop', {}, 'B shop ann public tls'],
  ['ann@127.0.0.1:<A>,127.0.0.1:<B>/shop', {}, FAILS],
  ['ann:p%40ss:#+@127.0.0.1:<A>/shop', {}, 'A shop ann public plain'],
  ['ann@127.0.0.1:<A>/shop?passfile=<HOME>/other.pgpass', {}, 'A shop ann public plain'],
  ['127.0.0.1:<A>?options=-c%20search_path%3Dapp', {}, 'A postgres postgres app plain'],
  ['127.0.0.1:<A>', { PGOPTIONS: '-c search_path=app' }, 'A postgres postgres app plain'],
  ['127.0.0.1:<A>?sslmode=prefer', {}, 'A postgres postgres public plain'],
  ['127.0.0.1:<B>?sslmode=allow', {}, 'B postgres postgres public tls'],
  ['127.0.0.1:<A>?sslmode=require', {}, FAILS],
  ['127.0.0.1:<A>?ssl=true', {}, FAILS],
  ['127.0.0.1:<A>?sslmod=require', {}, FAILS],
  ['127.0.0.1:<B>', { PGSSLMODE: 'disable' }, FAILS],
  ['127.0.0.1:<B>?sslmode=verify-full&sslrootcert=<CA>', {}, 'B postgres postgres public tls'],
  ['localhost:<B>?hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert=<CA>', {}, FAILS],
  ['127.0.0.1:<B>?channel_binding=require', {}, 'B postgres postgres public tls'],
  ['127.0.0.1:<A>?channel_binding=require', {}, FAILS],
  ['127.0.0.1:<B>?require_auth=scram-sha-256', {}, 'B postgres postgres public tls'],
  ['127.0.0.1:<A>', { PGREQUIREAUTH: '!password' }, FAILS],
  ['127.0.0.1:<A>?gssencmode=require', {}, FAILS],
])('postgresql://%s with %j: %s', async (rest, variables, place) => {
  const url = `postgresql://${fill(rest)}`;
  // psql finds its files by HOME. The default port is one on which nothing listens, so no other server is ever tried.
  const given = { HOME: '<HOME>', PGUSER: 'postgres', PGPORT: '<DOWN>', ...variables };
  const env = Object.fromEntries(Object.entries(given).map(([name, value]) => [name, fill(value)]));
  const byPsql = await promisify(execFile)(PSQL, ['-XAtw', '-c', WHERE, url], {
    env: { ...env, PATH: process.env.PATH },
  }).then(
    ({ stdout }) => stdout.trim(),
    (error) => (error.code === 2 ? FAILS : error),
  );
  const byCliffgate = await placeOfCliffgate(url, env).catch((error) => (error.hint ? FAILS : error));
  expect({ byPsql, byCliffgate }).toEqual({ byPsql: place, byCliffgate: place });
});

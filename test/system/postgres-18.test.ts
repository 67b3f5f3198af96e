import { afterAll, beforeAll, expect, test } from 'vitest';
import { generate } from '../../index.js';
import { onPostgres } from '../support/engines.js';
import { startPostgres } from '../support/postgres.js';

// CLIFFGATE_TEST_POSTGRES_18 is the folder of that version's programs. Without it, the installed Postgres must be 18 or newer.

let server;
beforeAll(async () => {
  server = await startPostgres(undefined, process.env.CLIFFGATE_TEST_POSTGRES_18);
});
afterAll(() => server.stop());

test('a NOT ENFORCED check is ignored, and transaction_timeout does not stop gen', async () => {
  await onPostgres(
    server.url,
    `create table users (id integer primary key, code integer not null check (code % 7 = 3) not enforced, twice integer generated always as (2 * id) virtual);
     create materialized view slow as select pg_sleep(1.5)::text from users limit 1;
     alter database postgres set transaction_timeout = '1s'`,
  );
  const { rows, refreshedViews } = await generate({
    db: server.url,
    dataset: { users: { table: 'users' } },
    users: 100,
  });
  expect([rows, refreshedViews]).toEqual([{ users: 100 }, ['slow']]);
});

import { setTimeout } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { sql } from 'kysely';
import { describe, expect, test } from 'vitest';
import { encoderFor, locate } from '../../database/open.js';
import { compileQuery } from '../../database/sql/query.js';
import { engines, postgres, sqlite } from '../support/engines.js';

describe.each(engines)('$name', (engine) => {
  test('special characters in values and names are loaded unchanged', async () => {
    const fresh = await engine.fresh();
    await fresh.sql('create table "a ""b"";" (n integer, "se lect" text)');
    const texts = ["'); drop table x; --", 'tab\tline\nreturn\r', '\\N', '\\.', '', null, '日本 🙂'];
    const columns = [
      { name: 'n', type: 'integer' },
      { name: 'se lect', type: 'text' },
    ];
    const batch = encoderFor(engine.name)(
      columns,
      texts.flatMap((text, index) => [index, text]),
    );
    const database = await locate(fresh.db);
    await database.write({ create: false, wait: false }, (writer) =>
      writer.load({ name: 'a "b";', columns, fresh: false }, [batch]),
    );
    expect((await fresh.sql('select * from "a ""b"";" order by n')).map((row) => row['se lect'])).toEqual(texts);
  });

  test('a pool cannot write, and a query waits when every connection is busy', async () => {
    const fresh = await engine.fresh();
    await fresh.sql('create table t (n integer)');
    const database = await locate(fresh.db);
    const pool = await database.pool(1);
    try {
      await expect(pool.run(sql`insert into t values (1) returning n`.compile(database.builder))).rejects.toThrow(
        /read-?only/,
      );
      const slow = sql`with recursive c(n) as (select 1 union all select n + 1 from c where n < 300000) select count(*) from c`;
      const [first, second] = await Promise.all(
        [slow, sql`select 1`].map((query) => pool.run(query.compile(database.builder))),
      );
      expect(second.waitMs).toBeGreaterThan(first.queryMs / 2);
    } finally {
      await pool.close();
    }
  });
});

test('a killed Postgres connection fails its own query, but not the next query in the pool', async () => {
  const database = await locate((await postgres.fresh()).db);
  const pool = await database.pool(1);
  const queries = Array(20).fill([sql`select pg_terminate_backend(pg_backend_pid())`, sql`select 1`]).flat();
  const ends = await Promise.allSettled(queries.map((query) => pool.run(query.compile(database.builder))));
  await pool.close();
  expect(ends.map(({ status }) => status)).toEqual(Array(20).fill(['rejected', 'fulfilled']).flat());
});

test("a query waits for a locked SQLite file for longer than the driver's default of five seconds", async () => {
  const fresh = await sqlite.fresh();
  await fresh.sql('create table t (n integer); insert into t values (7)');
  const query = compileQuery('select n from t where n = :user_id', 'sqlite');
  const connection = await (await locate(fresh.db)).connectQuery(query, 120_000);
  const holder = new Sqlite(fresh.db).exec('begin exclusive');
  const answer = connection.run({ id: '7' });
  const early = await Promise.race([answer, setTimeout(6000, 'waiting')]);
  holder.close();
  expect([early, await answer.finally(connection.close)]).toMatchObject(['waiting', { rows: 1 }]);
});

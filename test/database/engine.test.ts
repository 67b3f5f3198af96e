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

test('binary and text batches of one COPY give the same rows', async () => {
  const fresh = await postgres.fresh();
  await fresh.sql('create table t (n bigint, x float8, ok boolean, day date, at timestamptz, name text)');
  const types = { n: 'integer', x: 'real', ok: 'boolean', day: 'date', at: 'timestamp', name: 'text' };
  const columns = Object.entries(types).map(([name, type]) => ({ name, type }));
  const rows = [
    [-(2 ** 40) - 1, 0.1, 1, Date.UTC(1969, 11, 31, 23), Date.UTC(1969, 11, 31, 23) + 1.5, 'tab\t\\N 日本 🙂'],
    [2 ** 53 - 1, -0, 0, Date.UTC(2026, 2, 1), Date.UTC(2026, 2, 1, 10, 0, 0, 999), ''],
    [null, null, null, null, null, null],
    ['9007199254740993', 1, 1, 0, 0, 7],
    [0, 1e300, 1, 0, Date.UTC(9000, 0, 1), 'far'],
  ];
  const batches = [true, false].flatMap((isFresh) => rows.map((row) => encoderFor('postgres')(columns, row, isFresh)));
  expect(batches.filter(({ isBinary }) => isBinary)).toHaveLength(3);
  await (await locate(fresh.db)).write({ create: false, wait: false }, (writer) =>
    writer.load({ name: 't', columns, fresh: false }, [...batches.slice(1), batches[0]]),
  );
  expect(await fresh.sql('select count(*) as copies from t group by t::text')).toEqual(Array(5).fill({ copies: 2 }));
});

test('two threads count the events of many users on SQLite', async () => {
  const fresh = await sqlite.fresh();
  await fresh.sql(`create table users (id integer primary key); create table events (user_id integer references users);
    create index by_user on events (user_id);
    with recursive n(i) as (select 1 union all select i + 1 from n where i < 200001) insert into users select i from n;
    insert into events select id from users where id % 1000 = 1`);
  const request = {
    userTable: 'users',
    idColumn: 'id',
    eventTables: [{ table: 'events', columns: ['user_id'], userColumns: ['id'] }],
  };
  const { ids, events } = await (await locate(fresh.db)).read((reader) => reader.countUserRowsByIndex(request));
  const wrong = ids.filter((id, index) => id !== `${index + 1}` || events[index] !== Number(index % 1000 === 0));
  expect([ids.length, wrong]).toEqual([200_001, []]);
});

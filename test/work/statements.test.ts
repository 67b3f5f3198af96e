import { beforeAll, describe, expect, test } from 'vitest';
import { dialectOf, locate } from '../../database/open.js';
import { analyseObserved } from '../../database/query/observed.js';
import { readsOf } from '../../database/query/reads.js';
import { isSessionStatement, normaliseStatement } from '../../database/sql/normalise.js';
import { engines } from '../support/engines.js';

const normalised = (sql) => normaliseStatement(sql, dialectOf('postgres'));

test.each([
  [
    "/* token=abc */ SELECT a\n  FROM t WHERE b = 'x''y' AND c = $$z$$ AND d = E'\\'q' AND e > 0x1F -- end",
    'SELECT a FROM t WHERE b = $1 AND c = $2 AND d = $3 AND e > $4',
  ],
  [
    'select a::numeric(8, 2), 7 from t group by 1 order by 2 desc, 1 limit 5;',
    'select a::numeric(8, 2), $1 from t group by 1 order by 2 desc, 1 limit $2',
  ],
  [
    'select coalesce($1, $2) from t where a in (b, $3) and c = $1',
    'select coalesce($1, $2) from t where a in (b, $3) and c = $1',
  ],
  ["alter role app password 'hunter2'", 'alter role app password $1'],
  ['PREPARE s7 (int) AS select $1', 'select $1'],
  ['DECLARE "_curs_140_1" NO SCROLL CURSOR FOR select a from t', 'DECLARE c CURSOR FOR select a from t'],
])('%s is stored as %s', (sql, text) => {
  expect(normalised(sql)).toBe(text);
});

test.each([
  ['select a from t where b in ($1) limit $2', 'select a from t where b in ($1,$2,$3) limit $4'],
  ['select a from t where b in ($1 /*, ... */)', 'select a from t where b in (4, -5, 6)'],
  ['select a from t where b in ($1::uuid)', 'select a from t where b in ($1::uuid, $2::uuid)'],
  ['select a from t where (b) in (($1))', 'select a from t where (b) in (($1), ($2))'],
  ['select a from t where b = any(array[$1])', 'select a from t where b = any(array[$1, $2])'],
  ['insert into t values ($1, $2) returning a', 'insert into t values ($1, $2), ($3, $4) returning a'],
])('%s and %s are one statement', (one, other) => {
  expect(normalised(one)).toBe(normalised(other));
});

test('only the statements that manage a session are not counted', () => {
  const session = [
    'BEGIN',
    'SET search_path = app',
    'SAVEPOINT s1',
    'SELECT 1',
    "select set_config('a', 'b', false)",
    ';',
  ];
  const work = ['select f(1)', 'select 1 from t', 'update t set a = 1', 'settle(1)'];
  expect([...session, ...work].filter((sql) => isSessionStatement(normalised(sql)))).toEqual(session);
});

describe.each(engines)('the index advised for an observed statement on $name', (engine) => {
  let adviceFor;
  beforeAll(async () => {
    const { db, sql } = await engine.fresh();
    await sql(`
      create table users (id integer primary key, email text);
      create table items (id integer primary key, price real, category text);
      create table orders (id integer primary key, user_id integer references users, item_id integer, status text, total real, placed_at timestamp, rank integer);
      create table "Notes" ("userId" integer, kind text, "writtenAt" timestamp);
      create index on_user on orders (user_id);
      create index on_rank on orders (user_id, rank);`);
    adviceFor = async (text) =>
      (await locate(db)).read(async (reader) => {
        const { model } = await analyseObserved(reader, await reader.catalog(), normalised(text), {
          users: { table: 'users' },
          tables: {},
        });
        const { missingIndexes, reads } = await readsOf(reader, model);
        const indexes = missingIndexes.length > 0 ? missingIndexes : reads.flatMap(({ index }) => index ?? []);
        return [
          reads[0]?.needs,
          indexes.map(({ table, keys }) => `${table} ${keys.replaceAll('"', '')}`).join() || reads[0]?.existingIndex,
        ];
      });
  });

  test.each([
    [
      "select * from orders where status = 'paid' and user_id = 7 order by placed_at desc limit 3",
      'first',
      'orders (user_id, status, placed_at DESC)',
    ],
    [
      "select * from orders where status in ('a', 'b') and user_id = 7 order by total limit 3",
      'first',
      'orders (user_id, total)',
    ],
    ['select total as rank from orders where user_id = 7 order by rank limit 3', 'first', 'orders (user_id, total)'],
    ['select * from orders where user_id = 7 order by rank desc limit 3', 'first', 'on_rank'],
    ['select min(placed_at) from orders where user_id = 7', 'first', 'orders (user_id, placed_at)'],
    [
      'select sum(total) from (select total from orders where user_id = 7 order by rank limit 9) last',
      'first',
      'on_rank',
    ],
    [
      'select o.id from users u join orders o on o.user_id = u.id where u.id = 7 order by o.total limit 3',
      'first',
      'orders (user_id, total)',
    ],
    [
      'select * from orders o join items i on i.id = o.item_id where user_id = 7 order by i.price limit 3',
      'sorted',
      undefined,
    ],
    [
      "select sum(total) from orders where user_id = 7 and placed_at > now() - interval '3 days'",
      'summary',
      'orders (user_id, placed_at, total)',
    ],
    ['select sum(rank) from orders where user_id = 7', 'summary', 'on_rank'],
    ['select sum(price) from orders o join items i on i.id = o.item_id where user_id = 7', 'summary', undefined],
    ["select id from orders where user_id = 7 and status = 'open'", 'all', 'orders (user_id, status)'],
    [
      `select * from "Notes" where kind = 'a' and "userId" = 7 order by "writtenAt" desc limit 1`,
      'first',
      'Notes (userId, kind, writtenAt DESC)',
    ],
    ['select * from "Notes" where "userId" = any($1)', 'all', 'Notes (userId)'],
    ["select id from users where lower(email) = 'a'", 'all', 'users ((lower(email)))'],
    ['select id from users where lower(email) = lower($1)', 'all', 'users ((lower(email)))'],
    ['select *, sum(total) over () from orders where user_id = 7', 'summary', undefined],
    [
      'select * from (select *, row_number() over (order by total) n from orders where user_id = 7) t where n < 5',
      'ranked',
      undefined,
    ],
    ['select distinct on (status) total from orders where user_id = 7 order by status, placed_at', 'ranked', undefined],
    ['select distinct status from orders where user_id = 7', 'summary', 'orders (user_id, status)'],
    [
      'declare x cursor with hold for select total from orders where user_id = 7 order by rank limit 3',
      'first',
      'on_rank',
    ],
    ['select * from items order by price desc limit 5', 'first', 'items (price DESC)'],
  ])('%s', async (sql, needs, index) => {
    expect(await adviceFor(sql)).toEqual([needs, index]);
  });
});

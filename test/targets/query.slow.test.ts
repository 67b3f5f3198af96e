import { statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { compileQuery } from '../../database/sql/query.js';
import { findCliff, stress } from '../../index.js';
import { runJson, words } from '../support/cli.js';
import { engines, sqlite } from '../support/engines.js';
import { project, refusal } from '../support/schema.js';
import { folderWith } from '../support/scratch.js';

test.each([
  [
    'postgres',
    'select \':user_id\', x::text, :user_id::text, ":user_id" -- :no\n;',
    'select \':user_id\', x::text, $1::text, ":user_id"',
  ],
  [
    'postgres',
    "select E'\\':a', $q$:b$q$, a[1:n], d ? 'k' /* /* :c */ :d */ where u=:user_id or v=:user_id",
    "select E'\\':a', $q$:b$q$, a[1:n], d ? 'k' /* /* :c */ :d */ where u=$1 or v=$2",
  ],
  ['sqlite', 'select 1 -- all\rwhere u = :user_id', 'select 1 -- all\nwhere u = ?'],
  ['sqlite', "select [:a], `:b`, 'it''s :c' where u = :user_id", "select [:a], `:b`, 'it''s :c' where u = ?"],
])('on %s only real parameters are bound in %s', (engine, text, sql) => {
  expect(compileQuery(text, engine).sql).toBe(sql);
});

test.each([
  [
    'postgres',
    'where a = $1 or $1 is null and b = $2',
    { 2: 'x' },
    'where a = $1 or $1 is null and b = $2',
    [null, 'x'],
  ],
  [
    'postgres',
    "where d ? 'k' and a = ? and b % s = ?",
    { 1: 'x' },
    "where d ? 'k' and a = $1 and b % s = $2",
    ['x', null],
  ],
  ['sqlite', 'where a = ? or b = ?', { 2: ':user_id' }, 'where a = ? or b = ?', [null, null]],
  ['postgres', 'where a = %(user_id)s and b = %(kind)s', { kind: 'x' }, 'where a = $1 and b = $2', [null, 'x']],
  [
    'sqlite',
    'where a = ?1 and b = @kind and c = ?1',
    { ':kind': 'x' },
    'where a = ? and b = ? and c = ?',
    [null, 'x', null],
  ],
])('on %s the parameter without a value takes the user id in %s', (engine, text, params, sql, values) => {
  expect(compileQuery(`select 1 ${text}`, engine, params)).toMatchObject({ sql: `select 1 ${sql}`, values });
});

test.each([
  ['-- nothing', /is empty/],
  ['delete from t', /not a SELECT/],
  ['select 1;\ndrop table t', /line 1: a second statement/],
  ['select\n:userId', /line 2: the parameter :userId/],
  ['select $1, $2', /the parameter \$2/],
  ['select :user_id, ?', /the parameter \? \(number 1\)/],
  ['select {{user.id}}', /written :user_id/],
])('%j is refused', (text, message) => {
  expect(() => compileQuery(text, 'postgres')).toThrow(message);
});

describe.each(engines)('--query on a $name database that cliffgate did not fill', (engine) => {
  const dataset = {
    users: { table: 'people' },
    events: ['Visits', 'notes'],
    tables: { Visits: { perUser: { column: 'who' } }, notes: { perParent: { column: 'visit' } } },
  };
  const counting = (limit) =>
    `with recursive c(n) as (select 1 union all select n + 1 from c where n < ${limit}) select count(*) from c`;
  let app;
  // There are 300 people, and person n has n visits. The one visit of person 1 has 1,000 notes.
  beforeAll(async () => {
    app = await project(
      engine,
      `create table people (id integer primary key, name text);
       create table "Visits" (id integer primary key, who integer);
       create table notes (visit integer references "Visits");
       insert into people with recursive c(n) as (select 1 union all select n + 1 from c where n < 300) select n, 'p' from c;
       insert into "Visits" select a.id * 1000 + b.id, a.id from people a, people b where b.id <= a.id;
       insert into notes select 1001 from people a, people b where a.id <= 100 and b.id <= 10;
       create view visited as select who from "Visits" v; analyze`,
    );
  });
  const load = (query, { pool = 2, timeoutMs, ...options } = {}) =>
    stress({ db: app.db, dataset, target: { query, pool, timeoutMs }, requests: 40, concurrency: 2, ...options });

  test("events are the rows of the config's tables, or only of the table that the query reads", async () => {
    const both = await load('select * from people where id = :user_id');
    const one = await load('select * from "Visits" where who = :user_id');
    expect([both.eventTables, both.population]).toMatchObject([
      ['Visits', 'notes'],
      { users: 300, events: 46_150, max: 1001 },
    ]);
    expect([one.eventTables, one.population]).toMatchObject([['Visits'], { events: 45_150, max: 300 }]);
    expect([one.phases[0].succeeded, one.warnings.map(({ code }) => code)]).toEqual([
      40,
      expect.not.arrayContaining(['same-answer']),
    ]);
  });

  test('the wait for a connection is timed separately from the query', async () => {
    const timing = async (concurrency) =>
      (await load(counting(60_000), { pool: 1, concurrency, requests: 20 })).phases[0].serverTimingMs;
    const alone = await timing(1);
    const crowded = await timing(10);
    expect(alone.pool).toBeLessThan(alone.query / 3);
    expect(crowded.pool).toBeGreaterThan(3 * crowded.query);
  });

  test('an endless query times out, and the pool then runs other queries', async () => {
    const query = counting('case when :user_id = 300 then 1e15 else 1 end');
    const { cliff, phases } = await findCliff({
      db: app.db,
      dataset: { ...dataset, events: ['Visits'] },
      target: { query, pool: 1, timeoutMs: 1000 },
      sloMs: 800,
      warmupMs: 0,
    });
    expect(Object.fromEntries(phases.map(({ name, errors }) => [name, errors]))).toMatchObject({
      light: {},
      heavy: { timeout: 1 },
    });
    expect([phases[0].failed, cliff.status, cliff.events]).toEqual([0, 'found', 300]);
  });

  test.each([
    ['select * from people where id = :user_id and id < 0', /returned no row/],
    ['select nothing_here from people where id = :user_id', /fails on .*nothing_here/],
    [
      engine === sqlite
        ? 'with x as (select 1) delete from people where id = :user_id returning id'
        : 'with x as (delete from people where id = :user_id returning id) select * from x',
      /read-only/,
    ],
  ])('%s is an error', async (query, message) => {
    await expect(load(query)).rejects.toMatchObject(refusal(message));
    expect(await app.one('select count(*) from people')).toBe(300);
  });

  test('a query may find rows for only the heaviest user, and the same result for all gets a warning', async () => {
    const { phases } = await load('select * from notes n join "Visits" v on v.id = n.visit where who = :user_id', {
      requests: 3,
      traffic: 'uniform',
    });
    expect(phases[0].failed).toBe(0);
    const { warnings } = await load('select count(*) from "Visits" where who = :user_id and id < 0');
    expect(warnings.map(({ code }) => code)).toContain('same-answer');
  });

  test('for a scan behind a view, the advised index removes the scan', async () => {
    const cliffOf = async () =>
      (
        await findCliff({
          db: app.db,
          dataset,
          target: { query: 'select count(*) from visited where who = :user_id', pool: 1 },
          sweepDurationMs: 2000,
          warmupMs: 0,
        })
      ).cliff;
    const before = await cliffOf();
    expect(before.plans).toMatchObject([
      { lines: expect.arrayContaining([expect.stringMatching(/scan/i)]) },
      { events: 300 },
    ]);
    await app.sql(/CREATE INDEX [^;]+/.exec(before.action)[0]);
    const after = await cliffOf();
    expect([before.missingIndexes.map(({ table }) => table), after.missingIndexes]).toEqual([['Visits'], []]);
    expect(after.plans[0].lines.join()).toContain('Visits_who_idx');
  });
});

test.each([
  ['text that looks like SQL', "'a'' or 1=1 --'", "'007'"],
  ['numbers beyond 2 ** 53', '9007199254740993', '9007199254740992'],
  ['blobs', "x'00ff'", "x'01'"],
])('on SQLite, ids that are %s find their own rows', async (_, first, second) => {
  const app = await project(
    sqlite,
    `create table u (id primary key); insert into u values (${first}), (${second}); create table e (u); insert into e values (${first})`,
  );
  const query = "select case when count(*) = 1 then id else json('fails') end from u where id = :user_id";
  const dataset = { users: { table: 'u' }, tables: { e: { perUser: { column: 'u' } } } };
  const { phases, population } = await stress({
    db: app.db,
    dataset,
    target: { query, pool: 1 },
    requests: 20,
    traffic: 'uniform',
  });
  expect([population.users, population.max, phases[0].succeeded]).toEqual([2, 1, 20]);
});

describe('a table with two keys to the users', () => {
  const DDL = `create table users (org integer, id integer); insert into users values (1, 1), (1, 2), (1, 3);
    create table mail (sender integer, recipient integer);
    insert into mail values (1, 3), (2, 3), (1, 3), (2, 3), (3, 1)`;
  const dataset = {
    users: { table: 'users' },
    tables: { mail: { perUser: { column: 'sender' }, columns: { recipient: { references: { table: 'users' } } } } },
  };
  const cliffOf = (app, query) => findCliff({ db: app.db, dataset, target: { query, pool: 1 }, warmupMs: 0 });
  const prepared = (more = '') => project(sqlite, `${DDL}; ${more}`);

  test.each(['m.recipient = :user_id', ':user_id = m.recipient'])(
    'is counted and indexed by the key that %s uses',
    async (condition) => {
      const { population, cliff, warnings } = await cliffOf(
        await prepared(),
        `select count(sender) from mail m where ${condition}`,
      );
      expect([population.max, cliff.missingIndexes.map(({ sql }) => sql), warnings[0].code]).toEqual([
        4,
        [expect.stringContaining('("recipient")')],
        'other-owner',
      ]);
    },
  );

  test('is refused if two users share an id', async () => {
    await expect(cliffOf(await prepared('insert into users values (2, 1)'), 'select :user_id')).rejects.toMatchObject(
      refusal(/have the same id/),
    );
  });
});

test('on SQLite an id is bound with the type that it has in the user table', async () => {
  const app = await project(
    sqlite,
    `create table people (id text primary key); insert into people values ('1001'), ('1002')`,
  );
  const target = { query: `select 1 where typeof(:user_id) = 'text'`, pool: 1 };
  const { phases } = await stress({ db: app.db, dataset: { users: { table: 'people' } }, target, requests: 2 });
  expect(phases[0].succeeded).toBe(2);
});

test('the time to replace a killed SQLite process is not counted in the latency of any user', async () => {
  const { db, sql } = await sqlite.fresh();
  await sql('create table t (n integer)');
  const cwd = folderWith({
    'users.csv': `id,events\n${Array.from({ length: 60 }, (_, index) => `${index + 1},${index + 1}\n`).join('')}`,
    // Each query process after the first takes longer to start than the timeout allows.
    'slow-start.cjs': `const fs = require('fs');
      if (process.argv[1]?.endsWith('query-child.js') && require('worker_threads').isMainThread) {
        fs.appendFileSync('starts', '.');
        if (fs.statSync('starts').size > 1) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
      }`,
  });
  const query = `with recursive c(n) as (select 1 union all select n + 1 from c
    where n < case when :user_id = 30 then 1e15 else 1 end) select count(*) from c`;
  const flags = words(
    '--population users.csv --pool 1 --timeout 1s --slo 900ms --warmup 0s --sweep-duration 2m --db',
    db,
  );
  const { phases } = await runJson(['cliff', ...flags, '--query', query], {
    cwd,
    env: { NODE_OPTIONS: '--require ./slow-start.cjs' },
  });
  expect([phases.light.errors, phases.heavy.failed]).toEqual([{ timeout: 1 }, 0]);
  expect(statSync(join(cwd, 'starts')).size).toBeGreaterThan(1);
});

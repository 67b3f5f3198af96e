import Sqlite from 'better-sqlite3';
import { describe, expect, test } from 'vitest';
import { postgres, sqlite } from '../support/engines.js';
import { fixture, project } from '../support/schema.js';

// The databases enforce the constraints. These tests check that the constraints are still in place after gen, and what
// the rows look like.

/** Only the first run uses the command line and the default size. The others differ in their end date. */
const RUNS = [
  { end: undefined, avgEvents: 45 },
  { end: '2023-05-01', avgEvents: 10 },
  { end: '2025-01-02', avgEvents: 10 },
  { end: '2031-01-01', avgEvents: 10 },
];

/** The result of init does not depend on the end date, so init runs once for each engine. */
const datasets = new Map();

async function initAndGenerate(app, engine, { end, avgEvents }, ...initFlags) {
  if (end === undefined || !datasets.has(engine)) datasets.set(engine, await app.init(...initFlags));
  if (end === undefined) expect(await app.cliffgate('gen', '--users', '1000')).toMatchObject({ code: 0 });
  else await app.generate(datasets.get(engine), { users: 1000, end, avgEvents });
}

async function expectHeavyTail({ sql }, table, column, users) {
  expect(
    await sql(`select 1 from ${table} e left join ${users} u on u.id = e.${column} where u.id is null limit 1`),
  ).toEqual([]);
  const counts = (await sql(`select count(*) as n from ${table} group by ${column} order by 1 desc`)).map(({ n }) => n);
  expect(counts[0]).toBe(1000);
  expect(counts[0]).toBeGreaterThan(100 * counts[Math.floor(counts.length / 2)]);
}

describe.each(RUNS.map((run) => [run.end ?? 'today', run]))('init and then gen, ending %s', (_, run) => {
  const events = 1000 * run.avgEvents;

  test('fill the awkward Postgres schema', async () => {
    const app = await project(postgres, fixture('awkward-postgres.sql'));
    const catalog = () =>
      app.sql(`select conname::text, pg_get_constraintdef(oid) from pg_constraint where connamespace::regnamespace::text in ('auth', '"Shop"')
        union all select indexname, indexdef from pg_indexes where schemaname in ('auth', 'Shop') order by 1, 2`);
    const countries = () => app.sql('select xmin::text, code from "Shop".country order by code');
    const before = [await catalog(), await countries()];
    await initAndGenerate(app, postgres, run, '--user-table', 'Shop.user');

    expect([await catalog(), await countries()]).toEqual(before);
    expect(await app.one(`select count(*) from pg_trigger where tgenabled <> 'O'`)).toBe(0);
    for (const table of [
      'auth."user"',
      ...['"user"', 'product', '"order"', 'review', 'page_view'].map((name) => `"Shop".${name}`),
    ])
      expect(await app.one(`select count(*) from ${table}`)).toBeGreaterThanOrEqual(1000);
    await expectHeavyTail(app, '"Shop".page_view', 'user_id', '"Shop"."user"');
    expect(
      await app.one(
        'select count(*) from "Shop"."user" u join "Shop"."order" o on o.id = u.last_order_id and o.user_id = u.id',
      ),
    ).toBe(999);
    expect(
      await app.one(
        'select count(distinct tier) * count(distinct status) * count(distinct country) from "Shop"."user"',
      ),
    ).toBe(18);

    await app.sql(`insert into auth."user" values ('00000000-0000-0000-0000-000000000000', 'new')`);
    expect([
      await app.one(`insert into "Shop"."user" (login_id, country, tier, status, "displayName", tags, settings, created_at)
        values ('00000000-0000-0000-0000-000000000000', 'NO', 'free', 'open', 'new', '{}', '{}', now()) returning id`),
      await app.one('insert into "Shop"."order" (user_id, placed_at) values (1, now()) returning id'),
      await app.one('insert into "Shop".product (vendor, price) values (1, 1) returning sku'),
    ]).toEqual([1001, events + 1, 10_001]);
  });

  test('fill the awkward SQLite schema', async () => {
    const app = await project(sqlite, fixture('awkward-sqlite.sql'));
    const catalog = () =>
      app.sql(
        "select name, sql from sqlite_master where name not in ('_cliffgate', 'sqlite_stat1', 'sqlite_stat4') order by 1",
      );
    const before = await catalog();
    await initAndGenerate(app, sqlite, run);

    expect([
      await catalog(),
      await app.one('pragma integrity_check'),
      await app.sql('pragma foreign_key_check'),
    ]).toEqual([before, 'ok', []]);
    for (const table of ['Member', '"group"', 'membership'])
      expect(await app.one(`select count(*) from ${table}`)).toBeGreaterThanOrEqual(1000);
    await expectHeavyTail(app, '"read log"', 'member_id', 'Member');
    expect(await app.one('select max(length(handle)) from Member')).toBeLessThanOrEqual(12);
    expect(await app.sql('select distinct typeof(mentor) as type from Member order by 1')).toEqual([
      { type: 'integer' },
      { type: 'null' },
    ]);
    // Times are stored as the schema suggests: seconds in one column, and SQLite's own text in the other.
    expect(
      await app.one(`select count(*) from "read log" r join Member m on m.id = r.member_id
      where r.read_at = datetime(r.read_at) and r.read_at >= datetime(m.joined_ts, 'unixepoch')`),
    ).toBe(events);
    expect(
      await app.one(
        "select count(*) from Member where joined_ts between unixepoch('2020-01-01') and unixepoch('2040-01-01')",
      ),
    ).toBe(1000);
    await app.sql("insert into Member (handle, role) values ('new', 'reader')");
    expect(await app.one("select id from Member where handle = 'new'")).toBe(1001);
  });
});

test('a SQLite table of 1,100 columns, with an index that only other SQLite builds can create, is filled and keeps that index', async () => {
  const app = await project(
    sqlite,
    `create table users (id integer primary key, ${Array.from({ length: 1100 }, (_, n) => `f${n} real`)});
     create index odd on users (f0) where f1 <> 'open'`,
  );
  const connection = new Sqlite(app.db).unsafeMode();
  connection.exec(`pragma writable_schema = on; update sqlite_master set sql = replace(sql, '''', '"')`).close();
  await app.generate({ users: { table: 'users' } }, { users: 20 });
  expect(await app.one('select count(*) from users')).toBe(20);
  expect(await app.one(`select sql from sqlite_master where name = 'odd'`)).toContain('"open"');
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { gate, stress } from '../../index.js';
import { engines, postgres, sqlite } from '../support/engines.js';
import { numbers, sweepQuery } from '../support/queries.js';
import { project, refusal } from '../support/schema.js';

// The rows are written by the SQL below, so every count is known. Of 100 users, user 1 has 1,000 orders and each other user has 2.
// Each order has 3 lines. One order in ten is a gift, and one in 200 is disputed.
const SHOP = `
  create table users (id integer primary key, team_id integer not null, active boolean not null);
  create table shelves (id integer primary key, user_id integer not null);
  create table orders (id integer primary key, buyer_id integer not null, seller_id integer not null, shelf_id integer,
    kind text not null, ref text not null, events integer, api_key text, placed_at timestamp not null);
  create table lines (order_id integer not null, amount integer not null);
  create table events (user_id integer not null);
  create table addresses (user_id integer not null);
  create table ticks (order_ref text not null, buyer_id integer, at timestamp);
  create table features (user_id integer primary key, spend integer);
  create table stale_features (user_id integer primary key, spend integer);
  create table bans (user_id integer not null);
  create table follows (follower_id integer not null, followee_id integer not null);
  create table notes (team_id integer not null);
  insert into users ${numbers(100)} select n, n, true from c;
  insert into shelves select id, id from users;
  insert into orders ${numbers(1198)} select n, case when n <= 1000 then 1 else 2 + (n - 1001) / 2 end, 2, 1,
    case when n % 200 = 1 then 'disputed' when n % 10 = 0 then 'gift' else 'sale' end, 'r' || n, 0, 'k', '2024-01-01' from c;
  insert into lines select o.id, u.id from orders o, users u where u.id <= 3;
  insert into events ${numbers(700)} select 7 from c;
  insert into addresses select a.id from users a, users b where b.id <= 4;
  insert into ticks select 'x' || id, buyer_id, placed_at from orders;
  insert into features select id, 5 from users;
  insert into follows values (3, 1), (3, 1), (3, 2);
  insert into notes ${numbers(800)} select 9 from c;
  create table totals as select buyer_id, count(*) as n from orders group by 1;
  create view sales as select o.id, o.buyer_id as who, o.kind as sort from orders o;
  create index lines_order on lines (order_id);`;
const dataset = {
  users: { table: 'users' },
  events: ['events'],
  tables: {
    events: { perUser: { column: 'user_id' } },
    orders: { perUser: { column: 'buyer_id' }, time: 'placed_at' },
  },
};
const OF_USER = 'from orders o where o.buyer_id = :user_id';

describe.each(engines)('a query on a $name database that cliffgate did not fill', (engine) => {
  let app;
  beforeAll(async () => {
    app = await project(engine, SHOP);
  });
  const sweep = (query, options) => sweepQuery(app, dataset, query, options);
  const only = (wanted, ...cases) => (engine === wanted ? cases : []);

  test.each([
    ['select id, events from orders where cast(buyer_id as text) = cast(:user_id as text)', 'orders', 1000],
    ['select * from orders where buyer_id = cast(:user_id as bigint) order by placed_at desc limit 5', 'orders', 1000],
    ['select o.id from orders o join shelves s on s.id = o.shelf_id where :user_id = o.buyer_id', 'orders', 1000],
    ['select sum(amount) from orders o join lines l on l.order_id = o.id where buyer_id in (:user_id)', 'lines', 3000],
    [`select amount from lines where order_id in (select id ${OF_USER})`, 'lines', 3000],
    [`select 1 from lines l where exists (select 1 ${OF_USER} and o.id = l.order_id)`, 'lines', 3000],
    [
      'select 1 from (select id as order_id, buyer_id from orders) o join lines using (order_id) where buyer_id = :user_id',
      'lines',
      3000,
    ],
    [
      'with me as (select cast(:user_id as integer) as id), events as (select o.* from orders o, me where buyer_id = me.id) select * from events',
      'orders',
      1000,
    ],
    [
      'select * from (select id, buyer_id, row_number() over (partition by buyer_id order by id) as place from orders) r where buyer_id = :user_id and place <= 3',
      'orders',
      1000,
    ],
    ['select count(*) from sales where who = :user_id', 'orders', 1000],
    [
      'select (select count(*) from addresses a where a.user_id = u.id), (select count(*) from orders where buyer_id = u.id) from users u where u.id = :user_id',
      'orders',
      1000,
    ],
    [
      'select count(*) from (select buyer_id as u from orders union all select user_id from addresses) a where u = :user_id',
      'orders',
      1000,
    ],
    ['select count(*) from orders where buyer_id = :user_id or seller_id = :user_id', 'orders', 1198],
    [
      'select count(*) from follows f join orders o on o.buyer_id = f.followee_id where f.follower_id = :user_id',
      'orders',
      1002,
    ],
    [
      'select count(*) from orders where buyer_id = :user_id or buyer_id in (select followee_id from follows where follower_id = :user_id)',
      'orders',
      1004,
    ],
    ['select count(*) from users u join notes n on n.team_id = u.team_id where u.id = :user_id', 'notes', 800],
    [`select count(*) ${OF_USER} and not exists (select 1 from bans b where b.user_id = o.buyer_id)`, 'orders', 1000],
    [
      'select count(*) from orders o left join bans b on b.user_id = o.buyer_id where o.buyer_id = :user_id and b.user_id is null',
      'orders',
      1000,
    ],
    ['select count(*) from orders o left join users u on u.id = o.buyer_id where u.id = :user_id', 'orders', 1000],
    [
      `select count(*) ${OF_USER} and kind not in ('a', 'é') and case when o.id > -1 then true else false end and placed_at is not null`,
      'orders',
      1000,
    ],
    [
      `with last as (select max(placed_at) as at from orders) select count(*) ${OF_USER} and placed_at >= (select at from last)`,
      'orders',
      1000,
    ],
    ['select count(*) from orders where buyer_id = $1', 'orders', 1000],
    ['select count(*) from orders where buyer_id = ?', 'orders', 1000],
    ...only(
      postgres,
      ['select count(*) from orders where buyer_id::text = :user_id', 'orders', 1000],
      [
        'select x.n from users u, lateral (select count(*) as n from orders where buyer_id = u.id) x where u.id = :user_id',
        'orders',
        1000,
      ],
      [
        `select count(*) filter (where kind = 'x') ${OF_USER} and placed_at::timestamp with time zone > now() - interval '99' year and '{"a": 1}'::jsonb ? 'a'`,
        'orders',
        1000,
      ],
    ),
    ...only(
      sqlite,
      [
        "select `user`.id from Orders user not indexed, [shelves] where user.BUYER_ID == :user_id and kind is not 'x' and ref glob 'r*' limit 0, 5",
        'orders',
        1000,
      ],
      ['select count(*) from orders o join lines l where l.order_id = o.id and o.buyer_id is :user_id', 'lines', 3000],
    ),
  ])('%s counts the rows of %s', async (query, table, max) => {
    const { eventTables, population, exercised, warnings } = await sweep(query);
    expect([eventTables, population.max, exercised.outcome, exercised.observed]).toEqual([[table], max, 'pass', 1]);
    expect(warnings.map(({ code }) => code)).not.toContain('little-exercised');
  });

  test.each([
    [`select count(*) ${OF_USER} and kind = 'refund'`, /keeps 0 of the 1,008 rows.*orders\.kind = 'refund'/],
    [
      `select id ${OF_USER} and id > 0 and kind = 'disputed' and events = 0`,
      /keeps 5 of the 1,008 rows.*orders\.kind = 'disputed'/,
    ],
    [
      "select u.id, count(o.id) from users u left join orders o on o.buyer_id = u.id and o.kind = 'refund' where u.id = :user_id group by u.id",
      /orders\.kind = 'refund'/,
    ],
    ["select count(*) from sales where who = :user_id and sort = 'refund'", /orders\.kind = 'refund'/],
    [`select count(*) from (select upper(kind) as k ${OF_USER}) x where k = 'sale'`, /upper\(orders\.kind\)/],
    [`select count(*) ${OF_USER} and placed_at > '2025-01-01'`, /orders\.placed_at > '2025-01-01'/],
    [
      'select count(*) from orders o join users u on u.id = o.buyer_id where u.id = :user_id and not u.active',
      /not users\.active/,
    ],
    [
      'select count(*) from orders o join ticks t on t.order_ref = o.ref where o.buyer_id = :user_id',
      /No row of ticks matches ticks\.order_ref = orders\.ref/,
    ],
    [
      'select count(*) from orders o left join ticks t on t.order_ref = o.ref where o.buyer_id = :user_id',
      /No row of ticks matches/,
    ],
    [
      `select count(*) ${OF_USER} and not exists (select 1 from lines where order_id = o.id)`,
      /not exists \(select 1 from lines/,
    ],
    [
      'select count(*) from addresses where user_id = :user_id',
      /addresses .* no heavy tail: the heaviest user has 4 rows/,
    ],
    ['select count(*) from bans where user_id = :user_id', /No row of bans matches bans\.user_id = :user_id/],
    ['select * from stale_features where user_id = :user_id', /No row of stale_features/],
    [
      'select u.id, f.spend from users u left join stale_features f on f.user_id = u.id where u.id = :user_id',
      /No row of stale_features/,
    ],
    ['select count(*) + cast(:user_id as integer) from orders', /cannot follow :user_id.*--skip-check data\.exercised/],
  ])('%s is inconclusive, and says why', async (query, cause) => {
    const { verdict, exercised, cliff } = await sweep(query);
    expect([verdict, exercised.outcome, exercised.note]).toEqual([
      'inconclusive',
      'inconclusive',
      expect.stringMatching(cause),
    ]);
    expect(exercised.note).toMatch(/cliffgate init --query|--skip-check/);
    expect(cliff.action).not.toMatch(/History is not/);
  });

  test.each([
    'select * from features where user_id = :user_id',
    'select n from totals where buyer_id = :user_id',
    'select * from users u join features f on f.user_id = u.id where u.id = :user_id',
  ])("the lookup %s passes, and the config's events rank the users", async (query) => {
    const { exercised, eventTables } = await sweep(query, { dataset: { ...dataset, events: ['orders'] } });
    expect([exercised.outcome, exercised.note, eventTables]).toEqual([
      'pass',
      expect.stringContaining('by a key'),
      ['orders'],
    ]);
  });

  test('index advice names the columns that the query uses on each table', async () => {
    const { cliff } = await sweep(
      'select count(t.at) from orders o left join ticks t on t.order_ref = o.ref where o.buyer_id = :user_id',
    );
    expect(cliff.missingIndexes.map(({ sql }) => /ON (.*)/.exec(sql)[1])).toEqual([
      '"orders" ("buyer_id")',
      '"ticks" ("order_ref")',
    ]);
  });

  test('a condition that cannot be counted gets a warning, and is inconclusive if every user gets the same result', async () => {
    const ofKinds = (kinds) =>
      sweep(`with wanted(kind) as (values ${kinds}) select count(*) from orders o join wanted w on w.kind = o.kind
        where o.buyer_id = :user_id`);
    expect((await ofKinds("('refund'), ('loan')")).exercised).toMatchObject({
      outcome: 'inconclusive',
      note: expect.stringContaining('orders.kind'),
    });
    const found = await ofKinds("('sale'), ('gift')");
    expect(found.exercised.outcome).toBe('pass');
    expect(JSON.stringify(found)).toContain('could not be evaluated by itself');
  });

  test('a join to a UNION of constants that keeps no rows is inconclusive', async () => {
    const { exercised } = await sweep(`select count(*) from orders o
      join (select 'refund' as kind union all select 'loan') w on w.kind = o.kind where o.buyer_id = :user_id`);
    expect(exercised).toMatchObject({ outcome: 'inconclusive', note: expect.stringContaining('orders.kind') });
  });
});

// What is done with the counts does not depend on the engine. These tests use Postgres, where a sweep starts no process.
describe('the check that the data exercises a query', () => {
  let app;
  beforeAll(async () => {
    app = await project(
      postgres,
      `${SHOP}
      create function spend_of(who integer) returns bigint language sql stable as 'select count(*) from bans where user_id = who';
      create function doubled(n integer) returns integer language sql immutable as 'select 2 * n';`,
    );
  });
  const sweep = (query, options) => sweepQuery(app, dataset, query, options);

  test('a query that keeps one event in ten is approved with a warning, and history is not ruled out', async () => {
    const { verdict, exercised, warnings, cliff } = await sweep(`select count(*) ${OF_USER} and kind = :kind`, {
      params: { kind: 'gift' },
      checks: ['heavy.max < 5s'],
      sweepDurationMs: 60_000,
    });
    expect([verdict, exercised.observed]).toEqual(['approved', expect.closeTo(0.1, 2)]);
    expect(warnings).toContainEqual({
      code: 'little-exercised',
      message: expect.stringContaining('orders.kind = :kind'),
    });
    expect(cliff.action).not.toMatch(/History is not/);
  });

  test('the check alone cannot approve a run, and it can be made stricter or skipped', async () => {
    const sound = `select count(*) ${OF_USER} and kind = 'gift'`;
    const empty = `select count(*) ${OF_USER} and id < 0`;
    const skipped = await sweep(empty, {
      skipChecks: ['data.exercised'],
      checks: ['heavy.max < 5s'],
      sweepDurationMs: 60_000,
    });
    expect([
      (await sweep(sound, { checks: [] })).verdict,
      (await sweep(empty, { checks: [] })).verdict,
      (await sweep(sound, { checks: ['data.exercised >= 30%'] })).verdict,
      skipped.verdict,
      skipped.exercised.outcome,
    ]).toEqual([null, 'inconclusive', 'inconclusive', 'approved', 'skipped']);
  });

  test('gate and stress are also inconclusive for a query that keeps no rows', async () => {
    const options = { db: app.db, dataset, target: { query: `select id ${OF_USER} and id < 0`, pool: 1 }, warmupMs: 0 };
    const results = [
      await stress({ ...options, requests: 400, concurrency: 1, checks: ['errorRate < 10%'] }),
      await gate({ ...options, skipChecks: ['moderate', 'peak', 'steady', 'blast', 'heavy', 'cliff'] }),
    ];
    for (const { verdict, checks } of results)
      expect([
        verdict,
        checks.flatMap(({ outcome, expression }) => (outcome === 'inconclusive' ? expression : [])),
      ]).toEqual(['inconclusive', ['data.exercised >= 1%']]);
  });

  test("a lookup of an event by its own key is not a lookup of the user's row", async () => {
    const ofOrders = { ...dataset, events: ['orders'] };
    expect((await sweepQuery(app, ofOrders, 'select kind from orders where id = :user_id')).exercised).toMatchObject({
      outcome: 'inconclusive',
      note: expect.stringContaining('Compare :user_id with orders.buyer_id'),
    });
  });

  test("a population file's heavy users must be heavy in the database too", async () => {
    const outcomeFor = async (heavy) => {
      const population = join(app.cwd, 'users.csv');
      writeFileSync(
        population,
        `id,events\n${Array.from({ length: 50 }, (_, n) => `${n + 1},${n + 1 === heavy ? 900 : n}\n`).join('')}`,
      );
      return (await sweep(`select count(*) ${OF_USER}`, { population })).exercised.outcome;
    };
    expect([await outcomeFor(1), await outcomeFor(2)]).toEqual(['pass', 'inconclusive']);
  });

  test('the command line takes parameters, exits 3, and shows no secret', async () => {
    await app.init();
    const query = "select id from orders where buyer_id = $1 and id > $2 and api_key = 'hunter2-hunter2'";
    const flags = ['cliff', '--sweep-duration', '100ms', '--warmup', '0s', '--pool', '1', '--query', query];
    const ended = await app.cliffgate(...flags, '--param', '2=0');
    expect([ended.code, ended.stdout]).toEqual([3, expect.stringContaining("orders.api_key = '***'")]);
  });

  test('a parameter without a value, and a value without a parameter, are refused', async () => {
    const query = 'select id from orders where buyer_id = $1 and id > $2';
    await expect(sweep(query)).rejects.toMatchObject(refusal(/\$2 has no value/, /--param 2=VALUE/));
    await expect(sweep(query, { params: { 2: '0', knd: '1' } })).rejects.toMatchObject(refusal(/"knd"/));
  });

  test('a lookup that calls a stored function is inconclusive, unless the function is immutable', async () => {
    const outcomeOf = async (name) =>
      (await sweep(`select ${name}(id) from users where id = :user_id`)).exercised.outcome;
    expect([await outcomeOf('spend_of'), await outcomeOf('doubled')]).toEqual(['inconclusive', 'pass']);
  });
});

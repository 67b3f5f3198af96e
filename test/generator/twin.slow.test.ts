import { beforeAll, describe, expect, test } from 'vitest';
import { gate, generate, profile } from '../../index.js';
import { compareProfiles } from '../../profiling/compare.js';
import { BURSTY_DDL, burstyRows, heavyFigures } from '../support/bursty.js';
import { engines, sqlite } from '../support/engines.js';
import { initInProcess } from '../support/init.js';
import { fixture, project } from '../support/schema.js';
import { scratchFile } from '../support/scratch.js';

const FACTORS = { pages: 1.3, passing: 1.3, items: 1.5, recent: 2, allRecent: 1.25 };
const END = '2026-03-01';

function figuresThatAreOff(twin, real) {
  const apart = (name) => Math.max(twin[name] / real[name], real[name] / twin[name]);
  return Object.keys(FACTORS).filter((name) => !(apart(name) <= FACTORS[name]));
}

async function twinOf(engine, like, { edit = (dataset) => dataset, ddl = BURSTY_DDL, ...options } = {}) {
  const twin = await project(engine, ddl);
  const dataset = await initInProcess(twin);
  await generate({ db: twin.db, dataset: edit(dataset), like, end: END, threads: 1, ...options });
  return twin;
}

const productions = {};
beforeAll(async () => {
  for (const engine of engines) {
    const production = await project(engine, BURSTY_DDL + burstyRows());
    const like = await profile({ db: production.db, values: true });
    productions[engine.name] = { ...production, like, real: await heavyFigures(engine, production.sql) };
  }
});

test.each(engines)('on $name, heavy users of the twin cost what the real ones do', async (engine) => {
  const { like, real } = productions[engine.name];
  const twin = await twinOf(engine, like);
  expect(figuresThatAreOff(await heavyFigures(engine, twin.sql), real)).toEqual([]);
  const compared = compareProfiles(like, await profile({ db: twin.db, values: true }));
  expect(compared.filter(({ isOff, table }) => isOff && table === 'events')).toEqual([]);
  expect(
    await twin.one('select count(*) from events e join users u on u.id = user_id where e.created_at < u.created_at'),
  ).toBe(0);
  expect(await twin.one('select cast(max(created_at) as text) from events')).toMatch(/^2026-02-2[78]/);
});

describe('a profile of format 1', () => {
  let twin;
  beforeAll(async () => {
    const { activity, quantiles, rows } = productions.sqlite.like;
    twin = await twinOf(sqlite, { format: 1, activity, quantiles, rows });
  });

  test('gives the counts and nothing else', async () => {
    const { like, real } = productions.sqlite;
    expect(await twin.one('select max(n) from (select count(*) n from events group by user_id)')).toBe(
      like.activity.max,
    );
    expect(figuresThatAreOff(await heavyFigures(sqlite, twin.sql), real)).toEqual(Object.keys(FACTORS));
  });

  test('gives data that --against marks as off', async () => {
    const file = scratchFile('profile.json', JSON.stringify(productions.sqlite.like));
    const { stdout, code } = await twin.cliffgate('profile', '--db', twin.db, '--against', file);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/pages for 1,000 .* off by more than 1.3 times/)]);
    expect(stdout).toMatch(/the maximum of events per user +1,500 +1,500\n/);
  });

  test('gives data on which a gate with the whole profile is inconclusive, unlike a whole twin', async () => {
    const { like } = productions.sqlite;
    const run = ({ db }, options) =>
      gate({
        db,
        warmupMs: 0,
        target: { query: 'select count(*) from events where user_id = :user_id', pool: 1 },
        skipChecks: ['moderate', 'peak', 'steady', 'blast', 'heavy', 'cliff'],
        ...options,
      });
    const costs = ({ checks }) =>
      checks.filter(({ metric }) => /pages|recent|distinct/.test(metric)).map(({ outcome }) => outcome);
    const unlike = await run(twin, { like });
    expect([unlike.verdict, costs(unlike)]).toEqual(['inconclusive', Array(3).fill('inconclusive')]);
    const alike = await run(await twinOf(sqlite, like));
    expect([alike.verdict, costs(alike)]).toEqual(['approved', Array(3).fill('pass')]);
    expect(alike.dataset.profile).toMatchObject({ users: 1500, hasTimes: true, hasValues: true });
  });
});

test('a table that is clustered by user gets a twin that is too', async () => {
  const production = await project(sqlite, BURSTY_DDL + burstyRows('user'));
  const like = await profile({ db: production.db, values: true });
  const twin = await twinOf(sqlite, like);
  expect([like, productions.sqlite.like].map(({ tables }) => tables.events.time.order)).toEqual(['user', 'time']);
  expect(figuresThatAreOff(await heavyFigures(sqlite, twin.sql), await heavyFigures(sqlite, production.sql))).toEqual(
    [],
  );
});

test('a log gives the same traits, at any number of users, and the same rows on any number of threads', async () => {
  const { sql, real } = productions.sqlite;
  const rows = await sql('select user_id, item_id, kind, score, created_at from events');
  const lines = [Object.keys(rows[0]), ...rows.map(Object.values)];
  const like = await profile({ file: scratchFile('log.csv', lines.join('\n')), values: true });
  expect(figuresThatAreOff(await heavyFigures(sqlite, (await twinOf(sqlite, like)).sql), real)).toEqual([]);

  const [one, two] = [
    await twinOf(sqlite, like, { users: 6000 }),
    await twinOf(sqlite, like, { users: 6000, threads: 2 }),
  ];
  const digest = 'select group_concat(user_id || item_id || kind || score || created_at) from events';
  expect((await one.one(digest)) === (await two.one(digest))).toBe(true);
  expect((await heavyFigures(sqlite, one.sql)).allRecent / real.allRecent).toBeCloseTo(4, 0);
});

test('the config wins over the profile, and a constraint over both', async () => {
  const edit = (dataset) => {
    dataset.tables.events.columns = { kind: { choice: { open: 1, close: 1 } } };
    return dataset;
  };
  const ddl = BURSTY_DDL.replace('score real not null', 'score real not null check (score <= 5200)');
  const twin = await twinOf(sqlite, productions.sqlite.like, { edit, ddl, users: 300 });
  expect(await twin.sql('select distinct kind from events order by 1')).toEqual([{ kind: 'close' }, { kind: 'open' }]);
  expect(await twin.one('select max(score) from events')).toBeLessThanOrEqual(5200);
  expect(await twin.one('select min(score) from events')).toBeGreaterThanOrEqual(5000);
});

test("without --values, a query's literal takes the commonest rank", async () => {
  const like = await profile({ db: productions.sqlite.db });
  const twin = await project(sqlite, BURSTY_DDL);
  const dataset = await twin.init('--query', "select count(*) from events where user_id = :user_id and kind = 'play'");
  await twin.generate(dataset, { like });
  expect(await twin.one("select avg(kind = 'play') from events")).toBeCloseTo(0.7, 1);
  expect(await twin.one('select count(distinct kind) from events')).toBe(3);
});

test('the config alone can give sessions, users who leave, and repeated items', async () => {
  const figuresWith = async (perUser, references) => {
    const edit = (dataset) => {
      const { events } = dataset.tables;
      Object.assign(events.perUser, { mean: 20, max: 1500 }, perUser);
      events.columns = { item_id: { references: { table: 'items', ...references } } };
      return dataset;
    };
    return heavyFigures(sqlite, (await twinOf(sqlite, undefined, { edit, users: 1500 })).sql);
  };
  const plain = await figuresWith({}, {});
  const bursty = await figuresWith({ sessions: { mean: 20 }, leave: 0.9 }, { repeat: 0.9 });
  expect(bursty.pages).toBeLessThan(plain.pages / 3);
  expect(bursty.items).toBeLessThan(plain.items / 3);
  expect(bursty.recent).toBeLessThan(plain.recent / 1.5);
});

test('each per-user table, the children of a parent and the widths of JSON keep their own shapes', async () => {
  const ddl = `create table users (id integer primary key);
    create table views (id integer primary key, user_id integer not null references users (id), created_at timestamp not null);
    create table orders (id integer primary key, user_id integer not null references users (id), details json not null, created_at timestamp not null);
    create table order_items (id integer primary key, order_id integer not null references orders (id));`;
  // Views have a heavy tail and every user has 4 orders. One order in 100 has 50 items, and the others have one.
  const day = (number) => `date('2024-01-01', '+' || (${number} % 300) || ' days')`;
  const production = await project(
    sqlite,
    `${ddl} insert into users with recursive c(n) as (select 1 union all select n + 1 from c where n < 500) select n from c;
     insert into views (user_id, created_at) select a.id, ${day('a.id * b.id')} from users a, users b where b.id <= 500 / a.id order by 2;
     insert into orders (user_id, details, created_at)
       select a.id, json_object('text', hex(zeroblob(1000))), ${day('a.id * b.id')} from users a, users b where b.id <= 4 order by 3;
     insert into order_items (order_id) select o.id from orders o, users b where b.id <= iif(o.id % 100 = 0, 50, 1);`,
  );
  const like = await profile({ db: production.db });
  const twin = await twinOf(sqlite, like, { ddl });
  const most = (table, key) => twin.one(`select max(n) from (select count(*) n from ${table} group by ${key})`);
  expect([await most('views', 'user_id'), await most('orders', 'user_id')]).toEqual([500, 4]);
  expect((await most('order_items', 'order_id')) / 50).toBeCloseTo(1, 0);
  expect((await twin.one('select count(*) from order_items')) / 2980).toSatisfy((ratio) => ratio > 0.8 && ratio < 1.25);
  expect((await twin.one('select avg(length(details)) from orders where json_valid(details)')) / 2011).toBeCloseTo(
    1,
    1,
  );

  // A config in which only the orders are events gives them no more rows than they have in production.
  const edit = ({ tables: { orders, order_items }, users }) => ({
    users,
    tables: { orders, order_items: { perParent: { ...order_items.perParent, mean: 1 } } },
  });
  const part = await twinOf(sqlite, like, { ddl, edit });
  expect(await part.one('select count(*) from orders')).toBe(2000);
  expect((await part.one('select count(*) from order_items')) / 2000).toBeCloseTo(1, 1);
});

test('milliseconds, placeholder times and the values beside a partial unique index follow production', async () => {
  const ddl = `create table users (id integer primary key);
    create table messages (id integer primary key, user_id integer not null references users (id), state text not null, sent_at integer not null);
    create unique index one_open on messages (user_id) where state = 'active';`;
  const production = await project(
    sqlite,
    `${ddl} insert into users with recursive c(n) as (select 1 union all select n + 1 from c where n < 200) select n from c;
     insert into messages (user_id, state, sent_at)
       select a.id, iif(b.id = 1, 'active', 'ended'), iif(a.id < 30 and b.id = 1, 0, 1700000000000 + b.id * 864000000 + a.id)
       from users a, users b where b.id <= 5;`,
  );
  const like = await profile({ db: production.db, values: true });
  expect(like.tables.messages.time.fromDays).toBeCloseTo(40);
  const twin = await twinOf(sqlite, like, { ddl });
  expect(await twin.sql('select distinct state from messages order by 1')).toEqual([
    { state: 'active' },
    { state: 'ended' },
  ]);
  expect(await twin.one('select min(sent_at) from messages')).toBeGreaterThan(Date.parse('2026-01-19'));
});

test('the rows that the members of a workspace share are written once', async () => {
  const ddl = fixture('schemas/history-behind-a-membership.sql');
  const production = await twinOf(sqlite, undefined, { ddl, users: 300, avgEvents: 15, maxEvents: 500 });
  const twin = await twinOf(sqlite, await profile({ db: production.db }), { ddl });
  const rows = 'select count(*) from readings';
  expect((await twin.one(rows)) / (await production.one(rows))).toBeCloseTo(1, 1);
});

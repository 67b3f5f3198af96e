import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { engines, postgres } from '../support/engines.js';
import { initInProcess } from '../support/init.js';
import { sweepQuery } from '../support/queries.js';
import { fixture, project, refusal } from '../support/schema.js';

const USERS = 'create table users (id integer primary key, created_at timestamp not null);';

describe.each(engines)('init --query on $name', (engine) => {
  const ago = (amount) => (engine === postgres ? `now() - interval '${amount}'` : `datetime('now', '-${amount}')`);
  const millisAgo = (days) =>
    `${engine === postgres ? 'extract(epoch from now())' : 'unixepoch()'} * 1000 - ${days} * 86400000.0`;

  async function planned(ddl, queries) {
    const app = await project(engine, ddl);
    const dataset = await initInProcess(app, [queries].flat());
    return { ...app, dataset, summary: await app.generate(dataset) };
  }

  async function plannedByCli(ddl, queries, flags) {
    const app = await project(engine, ddl);
    const dataset = await app.init(...[queries].flat().flatMap((query) => ['--query', query]), ...flags);
    return { ...app, dataset, summary: await app.generate(dataset) };
  }

  async function expectExercised(app, query, table, params) {
    const { eventTables, population, exercised, warnings } = await sweepQuery(app, app.dataset, query, { params });
    expect([eventTables, exercised.outcome, warnings.filter(({ code }) => code === 'little-exercised')]).toEqual([
      [table],
      'pass',
      [],
    ]);
    expect(population.max).toBeGreaterThanOrEqual(1000);
    expect(exercised.observed).toBeGreaterThan(0.5);
  }

  test.each([
    [
      'literals, lists, null tests, flags, ranges, patterns and a recent window',
      `${USERS} create table t (id integer primary key, who integer, state text not null, kind integer not null, gone timestamp,
         paid_at timestamp, flagged boolean not null default false, live integer not null default 0, price real not null, size integer, path text, made timestamp not null)`,
      `select count(*) from t where who = :user_id and state = 'S3' and kind in (77, 78) and gone is null and paid_at is not null
         and flagged and live = 1 and price between 5000 and 6000.5 and size > 100000 and path like '/shop/%' and made > ${ago('7 days')}`,
      't',
    ],
    [
      'a window of an hour',
      `${USERS} create table hits (user_id integer not null, created_at timestamp not null)`,
      `select count(*) from hits where user_id = :user_id and created_at > ${ago('1 hour')}`,
      'hits',
    ],
    [
      'a month in the past, and a key of a JSON column',
      `${USERS} create table hits (user_id integer not null, props json not null, created_at timestamp not null)`,
      `select count(*) from hits where user_id = :user_id and created_at >= '2021-02-01' and created_at < '2021-03-01' and props ->> 'kind' = 'sale'`,
      'hits',
    ],
    [
      'a window over milliseconds',
      `${USERS} create table hits (user_id integer not null, sent_ts bigint not null)`,
      `select count(*) from hits where user_id = :user_id and sent_ts > ${millisAgo(30)}`,
      'hits',
    ],
    [
      'a text key without a foreign key, under a tenant',
      fixture('schemas/join-on-a-business-key.sql'),
      'select c.id, count(t.id) from contracts c left join ticks t on t.contract_ref = c.ref where c.customer_id = :user_id group by c.id',
      'ticks',
    ],
    [
      'a membership',
      fixture('schemas/history-behind-a-membership.sql'),
      'select sum(r.amount) from seats s join readings r using (workspace_id) where s.user_id = :user_id',
      'readings',
    ],
    [
      'a persona table without a declared foreign key',
      `create table users (id integer primary key, voice integer not null); create table toots (id integer primary key, speaker integer not null)`,
      'select count(*) from toots where speaker = (select voice from users where id = :user_id)',
      'toots',
    ],
    [
      'a team and its organisation',
      `${USERS} create table orgs (id integer primary key); create table teams (id integer primary key, org_id integer not null references orgs);
       create table staff (user_id integer references users, team_id integer references teams, primary key (user_id, team_id));
       create table audits (org_id integer not null references orgs, at timestamp not null)`,
      'select count(*) from staff s join teams t on t.id = s.team_id join audits a on a.org_id = t.org_id where s.user_id = :user_id',
      'audits',
    ],
    [
      'runs and their metrics',
      `${USERS} create table runs (uuid text primary key, user_id integer, stage text, start_time bigint);
       create table metrics (run_uuid text not null references runs, key text not null, step integer not null, value real, primary key (run_uuid, key, step))`,
      "select max(value) from runs r join metrics m on m.run_uuid = r.uuid where r.user_id = :user_id and stage = 'active' and m.key = 'loss'",
      'metrics',
    ],
    [
      'the posts of the people whom a user follows',
      `${USERS} create table follows (a integer references users, b integer references users, primary key (a, b));
       create table posts (id integer primary key, author integer not null references users, created_at timestamp not null);
       create table blocks (a integer not null references users, b integer not null references users)`,
      `select p.id from follows f join posts p on p.author = f.b where f.a = :user_id
         and not exists (select 1 from blocks k where k.a = :user_id and k.b = p.author) order by p.id desc limit 20`,
      'posts',
    ],
    [
      'a filter on a lookup table that has rows, and on an empty one',
      `${USERS} create table kinds (id integer primary key, name text); insert into kinds values (1, 'a'), (2, 'b'), (3, 'c'), (4, 'd'), (5, 'e'), (6, 'f');
       create table shops (id integer primary key, city text not null); create table brands (id integer primary key);
       create table buys (user_id integer references users, kind_id integer references kinds, shop_id integer, brand_id integer not null references brands)`,
      "select count(*) from buys b join kinds k on k.id = b.kind_id join shops s on s.id = b.shop_id where b.user_id = :user_id and k.name = 'f' and s.city = 'Oslo' and brand_id = 4242",
      'buys',
    ],
    [
      'two tables that both refer to the user, with a comparison of their times',
      `${USERS} create table projects (id integer primary key, owner_id integer not null references users, created_at timestamp not null, ends_at timestamp, currency text not null);
       create table costs (user_id integer not null references users, project_id integer not null references projects, currency text not null, at timestamp not null)`,
      `select count(*) from costs c join projects p on p.id = c.project_id and p.currency = c.currency
         where c.user_id = :user_id and p.owner_id = :user_id and c.at between p.created_at and p.ends_at`,
      'costs',
    ],
    [
      'a status that a CHECK ties to another column',
      `${USERS} create table jobs (user_id integer not null references users, state text not null check (state in ('new', 'done')), done_at timestamp,
         created_at timestamp not null, check ((state = 'done') = (done_at is not null)))`,
      "select count(*) from jobs where user_id = :user_id and state = 'done'",
      'jobs',
    ],
    [
      'generated columns',
      `${USERS} create table sales (user_id integer not null, amount integer not null, created_at timestamp not null,
         day date generated always as (date(created_at)) stored, big boolean generated always as (amount > 100000) stored)`,
      `select count(*) from sales where user_id = :user_id and big and day > date(${ago('30 days')})`,
      'sales',
    ],
    [
      'a join that ignores case',
      'create table users (id integer primary key, email text not null); create table mails (recipient text not null, sent_at timestamp)',
      'select count(*) from users u join mails m on lower(m.recipient) = lower(u.email) where u.id = :user_id',
      'mails',
    ],
    ...(engine === postgres
      ? [
          [
            'conditions on the contents of arrays and JSON',
            `${USERS} create table hits (user_id integer, tags text[], ids integer[], a jsonb, b jsonb, created_at timestamp)`,
            `select count(*) from hits where user_id = $1 and tags @> array['gift'] and 7 = any (ids) and a @> '{"x": "y"}' and (b ->> 'score')::float > 0.5`,
            'hits',
          ],
        ]
      : []),
    [
      'users who are identified by their email address',
      'create table members (id integer primary key, email text not null unique); create table mails (member_email text not null, sent_at timestamp)',
      'select count(*) from mails where member_email = ?',
      'mails',
    ],
  ])('plans for %s', async (_, ddl, query, table) => {
    await expectExercised(await planned(ddl, query), query, table);
  });

  test('lists only the tables that the queries read and their required parents, and gives every query rows', async () => {
    const queries = [
      'select count(*) from orders where user_id = $1 and state = :state',
      "select count(*) from orders where user_id = :user_id and state = 'lost'",
    ];
    const app = await plannedByCli(
      `${USERS} create table shops (id integer primary key); create table coupons (id integer primary key);
       create table logins (user_id integer not null references users, created_at timestamp not null);
       create table orders (user_id integer not null references users, shop_id integer not null references shops, coupon_id integer references coupons, state text)`,
      queries,
      ['--param', "state=it's"],
    );
    expect(Object.keys(app.dataset.tables)).toEqual(['orders', 'shops']);
    for (const state of ["it''s", 'lost'])
      expect(await app.one(`select count(*) from orders where state = '${state}'`)).toBeGreaterThan(0.4 * 13_500);
  });

  test('queries whose windows do not overlap each get a part of the rows', async () => {
    const tests = [`created_at > ${ago('7 days')}`, `created_at < ${ago('30 days')}`];
    const app = await planned(
      `${USERS} create table hits (user_id integer, created_at timestamp not null)`,
      tests.map((test) => `select count(*) from hits where user_id = :user_id and ${test}`),
    );
    for (const test of tests)
      expect(await app.one(`select count(*) from hits where ${test}`)).toBeGreaterThan(0.1 * 13_500);
  });

  test('tenants can take the place of users, and rows refer only to rows of the same tenant', async () => {
    const query =
      'select count(*) from tasks t join projects p on p.id = t.project_id and p.workspace_id = t.workspace_id where t.workspace_id = :user_id';
    const app = await plannedByCli(
      `create table workspaces (id integer primary key);
       create table users (id integer primary key, workspace_id integer not null references workspaces);
       create table projects (id integer primary key, workspace_id integer not null references workspaces);
       create table tasks (workspace_id integer not null references workspaces, project_id integer not null references projects,
         assignee_id integer not null references users, created_at timestamp not null)`,
      query,
      ['--user-table', 'workspaces'],
    );
    await expectExercised(app, query, 'tasks');
    expect(
      await app.one(
        'select count(*) from tasks t join users u on u.id = t.assignee_id and u.workspace_id = t.workspace_id',
      ),
    ).toBe(13_500);
  });

  test('a lookup query gets a row for every user, and an event table is added to rank the users', async () => {
    const query = 'select * from features where user_id = :user_id';
    const app = await planned(
      `${USERS} create table features (user_id integer primary key, n integer); create table orders (user_id integer, created_at timestamp)`,
      query,
    );
    const { exercised, population } = await sweepQuery(app, app.dataset, query);
    expect([app.summary.rows.features, exercised.observed, population.max]).toEqual([300, 1, 1000]);
  });

  test('names a condition that it cannot meet, and does not write a secret', async () => {
    const app = await project(engine, `${USERS} create table calls (user_id integer, n integer, api_key text)`);
    const query = "select * from calls where user_id = :user_id and n % 1000 = 7 and api_key = 'hunter2'";
    const { stdout } = await app.cliffgate('init', '--db', app.db, '--query', query);
    expect(stdout).toContain('no values that pass calls.n % 1000 = 7');
    expect(stdout + readFileSync(app.config, 'utf8')).not.toContain('hunter2');
  });

  test.each([
    ['select * from nowhere where id = :user_id', /no table or view "nowhere"/],
    ['select * from users', /compares no column/],
    ['select * from users where id = = :user_id', /cannot be read: syntax error/],
  ])('refuses %s', async (query, message) => {
    const app = await project(engine, USERS);
    await expect(initInProcess(app, [query])).rejects.toMatchObject(refusal(message));
  });
});

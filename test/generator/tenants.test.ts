import { describe, expect, test } from 'vitest';
import { engines, sqlite } from '../support/engines.js';
import { project } from '../support/schema.js';
import { guessDataset } from './guess-dataset.js';

/** A table of up to this many rows is made without other threads: ten slices of 10,000 rows. */
const ROWS_WITHOUT_THREADS = 100_000;

const DECLARED = `
  create table orgs (id integer primary key);
  create table users (id integer primary key, org_id integer not null references orgs, boss_id integer references users, unique (org_id, id));
  create table products (id integer primary key, org_id integer not null references orgs, unique (org_id, id));
  create table tags (id integer primary key, org_id integer not null references orgs);
  create table product_tags (org_id integer not null references orgs, product_id integer references products, tag_id integer references tags, primary key (product_id, tag_id));
  create table orders (id integer primary key, org_id integer not null, user_id integer not null, product_id integer not null, helper_id integer not null references users,
    created_at timestamp not null, foreign key (org_id, user_id) references users (org_id, id), foreign key (org_id, product_id) references products (org_id, id));
  create table lines (order_id integer not null references orders, product_id integer not null references products, primary key (order_id, product_id));
  create table wishes (user_id integer references users, product_id integer references products, primary key (user_id, product_id))`;

const WITHOUT_TABLE = `
  create table users (id integer primary key, tenant_id text not null);
  create table products (id integer primary key, tenant_id text not null);
  create table orders (id integer primary key, tenant_id text not null, user_id integer not null, product_id integer not null, created_at timestamp not null)`;

/** Returns the number of rows of a join, and the number of those rows in which the two tenant keys differ. */
const mixed = async (app, from, a, b) =>
  Object.values((await app.sql(`select count(*) as n, count(*) filter (where ${a} <> ${b}) as mixed from ${from}`))[0]);

describe.each(engines)('rows that share a tenant key on $name', (engine) => {
  test('refer only to their own tenant, through plain, composite and unique keys', async () => {
    const app = await project(engine, DECLARED);
    const { rows, warnings } = await app.generate(await guessDataset(app));
    expect([warnings, await app.one('select count(distinct org_id) from orders')]).toEqual([[], 25]);
    for (const [table, from] of [
      ['orders', 'orders a join users b on b.id = a.helper_id'],
      ['lines', 'lines l join orders a on a.id = l.order_id join products b on b.id = l.product_id'],
      ['wishes', 'wishes w join users a on a.id = w.user_id join products b on b.id = w.product_id'],
      ['product_tags', 'product_tags a join tags b on b.id = a.tag_id'],
      ['product_tags', 'product_tags a join products b on b.id = a.product_id'],
    ])
      expect(await mixed(app, from, 'a.org_id', 'b.org_id')).toEqual([rows[table], 0]);
    expect(await mixed(app, 'users a join users b on b.id = a.boss_id', 'a.org_id', 'b.org_id')).toEqual([
      expect.toSatisfy((n) => n > 100),
      0,
    ]);
  });

  test('go only to the tenants that have rows in an existing lookup table', async () => {
    const app = await project(
      engine,
      `create table orgs (id integer primary key); insert into orgs values (1), (2), (3), (4);
       create table users (id integer primary key, org_id integer not null references orgs);
       create table kinds (id integer primary key, org_id integer not null references orgs); insert into kinds values (7, 2), (8, 4), (9, 4);
       create table orders (user_id integer not null references users, kind_id integer not null references kinds, created_at timestamp not null)`,
    );
    await app.generate(await guessDataset(app));
    const from = 'orders o join users u on u.id = o.user_id join kinds k on k.id = o.kind_id';
    expect([
      await mixed(app, from, 'u.org_id', 'k.org_id'),
      await app.one('select count(distinct org_id) from users'),
    ]).toEqual([[13_500, 0], 2]);
  });
});

// Nothing in these cases depends on the engine.
describe('rows that share a tenant key', () => {
  test("each user keeps their own account, even if the account's other rows have a unique key", async () => {
    const app = await project(
      sqlite,
      `create table accounts (id integer primary key);
      create table users (id integer primary key, account_id integer not null references accounts);
      create table posts (id integer primary key, account_id integer not null references accounts, created_at timestamp not null);
      create table stats (id integer primary key, account_id integer not null unique references accounts);
      create table lists (id integer primary key, account_id integer not null references accounts);
      create table pins (account_id integer not null references accounts, list_id integer not null references lists, unique (account_id, list_id))`,
    );
    const { rows } = await app.generate(await guessDataset(app, 'users'));
    expect(await app.one('select count(distinct account_id) from users')).toBe(rows.users);
    expect(await mixed(app, 'pins a join lists b on b.id = a.list_id', 'a.account_id', 'b.account_id')).toEqual([
      rows.pins,
      0,
    ]);
  });

  test('the heavy tail remains if each row of a user needs a different parent from the tenant', async () => {
    const app = await project(sqlite, `${WITHOUT_TABLE}; create unique index once on orders (user_id, product_id)`);
    const { activity } = await app.generate(await guessDataset(app));
    const from = 'orders o join products p on p.id = o.product_id';
    expect([activity.max, await mixed(app, from, 'o.tenant_id', 'p.tenant_id')]).toEqual([1000, [13_500, 0]]);
  });

  test('joined rows have the same tenant, even if the key refers to no table', async () => {
    const app = await project(sqlite, WITHOUT_TABLE);
    await app.generate(await guessDataset(app));
    const from = 'orders o join users u on u.id = o.user_id join products p on p.id = o.product_id';
    expect([
      await mixed(app, from, 'o.tenant_id', 'u.tenant_id'),
      await mixed(app, from, 'o.tenant_id', 'p.tenant_id'),
    ]).toEqual(Array(2).fill([13_500, 0]));
    expect(await app.one('select count(distinct tenant_id) from orders')).toBe(25);
  });
});

test('events that belong to workspaces and runs are the same with any number of threads', async () => {
  const ddl = `
    create table orgs (id integer primary key);
    create table users (id integer primary key, org_id integer not null references orgs);
    create table spaces (id integer primary key, org_id integer not null references orgs);
    create table seats (user_id integer references users, space_id integer references spaces, primary key (user_id, space_id));
    create table runs (id integer primary key, space_id integer not null references spaces, at timestamp not null);
    create table steps (run_id integer not null references runs, at timestamp not null);
    create table points (run_id integer not null references runs, n integer not null, primary key (run_id, n))`;
  const dataset = {
    users: { table: 'users' },
    events: ['steps'],
    tables: {
      orgs: { rows: 5 },
      spaces: { rows: 1000 },
      seats: { perUser: { column: 'user_id', mean: 2, max: 20 } },
      runs: { perUser: { column: 'space_id', through: 'seats', mean: 3, max: 100 }, time: 'at' },
      steps: { perUser: { column: 'run_id' }, time: 'at' },
      points: { perParent: { column: 'run_id', mean: 12, max: 2000 } },
    },
  };
  const [oneThread, threeThreads] = await Promise.all(
    [1, 3].map(async (threads) => {
      const app = await project(sqlite, ddl);
      const { activity, rows } = await app.generate(dataset, { users: 2400, threads, end: '2026-01-01' });
      expect(rows.steps).toBeGreaterThan(ROWS_WITHOUT_THREADS);
      const most = await app.one('select max(n) from points');
      const early = await app.one('select count(*) from steps s join runs r on r.id = s.run_id where s.at < r.at');
      return { activity, most, early, tables: await app.one('select tables from _cliffgate') };
    }),
  );
  expect(threeThreads).toEqual(oneThread);
  expect(oneThread).toMatchObject({ most: 2000, early: 0, tables: expect.stringContaining('fingerprint') });
});

import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { generate, serve } from '../../index.js';
import { engines, postgres, sqlite } from '../support/engines.js';
import { fixture, project, refusal } from '../support/schema.js';
import { later } from '../support/scratch.js';

const SHOP = `
  create table users (id integer primary key, joined timestamp not null);
  create table orders (id integer primary key, user_id integer not null references users, total real not null, placed timestamp not null);`;
const shop = (orders = {}, tables = {}) => ({
  users: { table: 'users', since: 'joined' },
  tables: { orders: { perUser: { column: 'user_id' }, time: 'placed', ...orders }, ...tables },
});

describe.each(engines)("a user's own schema on $name", (engine) => {
  const definitions = ({ sql }) =>
    sql(
      engine === sqlite
        ? "select name, sql from sqlite_master where name not like 'sqlite_stat%' and name <> '_cliffgate' order by 1"
        : `select conrelid::regclass::text || conname as name, pg_get_constraintdef(oid) || coalesce(obj_description(oid), '') from pg_constraint where connamespace = 'public'::regnamespace
           union all select indexname, indexdef from pg_indexes where schemaname = 'public'
           union all select tgname, tgenabled::text from pg_trigger where not tgisinternal order by 1, 2`,
    );

  test('every form of constraint holds at any seed, and the schema and its rows are as they were', async () => {
    const app = await project(engine, fixture(`forms-${engine.name}.sql`));
    const plans = () => app.sql('select cast(id as text) as id, members from plans order by 1');
    const before = [await definitions(app), await plans()];
    const dataset = await app.init();
    for (const [seed, users] of [
      [1, 300],
      [2, 41],
      [3, 700],
    ]) {
      const { rows, warnings, leftAlone } = await app.generate(dataset, {
        seed,
        users,
        avgEvents: 8,
        maxEvents: 100,
        replace: true,
        threads: seed,
      });
      for (const table of ['users', 'orders', 'order_lines', 'follows', 'daily', 'stores'])
        expect(await app.one(`select count(*) from ${table}`)).toBe(rows[table]);
      expect([rows.users, rows.orders, Object.values(rows).includes(0), leftAlone]).toEqual([
        users,
        8 * users,
        false,
        ['plans'],
      ]);
      expect(warnings.map(({ message }) => message)).toContainEqual(
        expect.stringMatching(/Triggers do not fire.*counted on users/),
      );
      expect([await definitions(app), await plans()]).toEqual(before);
    }
    expect(await app.sql('select distinct cast(plan_id as text) as id from users order by 1')).toEqual([
      { id: '9007199254740993' },
      { id: '9007199254740995' },
    ]);
    if (engine === sqlite)
      expect([await app.one('pragma integrity_check'), await app.sql('pragma foreign_key_check')]).toEqual(['ok', []]);
    else expect(await app.one('select count(*) from schema_migrations')).toBe(0);
  });

  test('rows are stored in time order, after their user joined', async () => {
    const app = await project(engine, SHOP);
    await app.generate(shop());
    const stored = await app.sql(
      `select cast(placed as text) as placed from orders order by ${engine === sqlite ? 'rowid' : 'ctid'}`,
    );
    expect(stored.map(({ placed }) => placed)).toEqual(stored.map(({ placed }) => placed).sort());
    expect(await app.one('select count(*) from orders o join users u on u.id = o.user_id where placed >= joined')).toBe(
      13_500,
    );
  });

  test('a CHECK that is not understood gives NULL and a warning, or stops with a line of config that then works', async () => {
    const app = await project(
      engine,
      `${SHOP} create table codes (maybe integer check (maybe % 7 = 3), must integer not null constraint odd check (must % 2 = 1));`,
    );
    await expect(app.generate(shop({}, { codes: {} }))).rejects.toMatchObject(
      refusal(/codes\.must.*constraint odd/, /dataset\.tables\.codes.*columns: \{ must: \{ choice/),
    );
    expect([await app.one('select count(*) from users'), await app.tables()]).toEqual([
      0,
      ['codes', 'orders', 'users'],
    ]);
    const { warnings } = await app.generate(shop({}, { codes: { rows: 50, columns: { must: { choice: [1, 3] } } } }));
    expect(warnings.map(({ message }) => message)).toEqual([expect.stringMatching(/codes\.maybe is left NULL.*% 7/)]);
    expect(await app.sql('select count(*) as n, count(maybe) as given from codes')).toEqual([{ n: 50, given: 0 }]);
  });

  test("a row's other keys agree with its owner: their own session at the time, their tenant, their order", async () => {
    const app = await project(
      engine,
      `create table tenants (id integer primary key);
       create table users (id integer primary key, tenant_id integer not null references tenants);
       create table sessions (id integer primary key, user_id integer not null references users, started_at timestamp not null);
       create table views (user_id integer not null references users, tenant_id integer not null references tenants, session_id integer not null references sessions, seen_at timestamp not null);
       create table receipts (user_id integer not null references users, session_id integer not null unique references sessions, paid_at timestamp);
       create table cards (user_id integer not null references users, status text not null check (status in ('active', 'old')));
       create unique index one_active on cards (user_id) where status = 'active'; create index by_user on sessions (user_id, started_at)`,
    );
    await app.generate(await app.init(), { users: 1000, threads: 3 });
    const [views] = await app.sql(`select count(*) as n, count(distinct session_id) as sessions,
        count(*) filter (where s.user_id = v.user_id and u.tenant_id = v.tenant_id) as agreeing,
        count(*) filter (where exists (select 1 from sessions o where o.user_id = v.user_id and o.started_at < v.seen_at and (o.started_at > s.started_at or s.started_at > v.seen_at))) as outdated
      from views v join sessions s on s.id = v.session_id join users u on u.id = v.user_id`);
    expect([views.n, views.agreeing, views.outdated, views.sessions > 20_000]).toEqual([45_000, 45_000, 0, true]);
    expect(
      await app.one('select count(*) from receipts r join sessions s on s.id = r.session_id and s.user_id = r.user_id'),
    ).toBe(45_000);
    expect(
      await app.one("select count(*) - (select count(distinct user_id) from cards) from cards where status = 'active'"),
    ).toBe(0);
  });

  test('values are believable for their names, even in narrow types', async () => {
    const app = await project(
      engine,
      `${SHOP} create table shops (price numeric(4, 2) not null, latitude real not null, contact_email varchar(60) not null, birth_date date not null, created_at timestamp not null, updated_at timestamp not null)`,
    );
    await app.generate(shop({}, { shops: {} }));
    expect(
      await app.one(`select count(*) from shops where price between 0 and 99.99 and latitude between -90 and 90
        and contact_email like '%_@example.%' and birth_date < '2010-01-01' and updated_at >= created_at`),
    ).toBe(1000);
  });

  test('a row that the database refuses rolls everything back', async () => {
    const app = await project(
      engine,
      `${SHOP} create index by_user on orders (user_id); create table zs (n integer not null check (n % 2 = 1));`,
    );
    const before = await definitions(app);
    await expect(app.generate(shop({}, { zs: { columns: { n: { value: 2 } } } }))).rejects.toMatchObject(
      refusal(/check constraint/i, /Nothing was written/),
    );
    expect([await app.one('select count(*) from users'), await definitions(app)]).toEqual([0, before]);
  });

  test.each([
    [{ columns: { totl: { value: 1 } } }, /names the column "totl"/],
    [{ columns: { total: { value: 'free' } } }, /total gives "free"/],
    [{ columns: { total: { uuid: true } } }, /makes uuid values/],
    [{ columns: { total: { nulls: '10%' } } }, /nulls where there can be none/],
    [{ columns: { total: { faker: 'no.such' } } }, /Faker has no method/],
    [{ columns: { user_id: { value: 1 } } }, /takes its values from users/],
    [{ columns: { total: { value: 1, uniform: { min: 1, max: 2 } } } }, /total must be one generator/],
    [{ perUser: { column: 'customer' } }, /names the column "customer"/],
    [{ rows: 5 }, /only one of rows, perUser/],
  ])('the config %j is refused', async (orders, message) => {
    const app = await project(engine, SHOP);
    await expect(app.generate(shop(orders))).rejects.toMatchObject(refusal(message));
  });

  test('a misspelt table is not created, and a parent that is left out is named', async () => {
    const app = await project(
      engine,
      `${SHOP} create table kinds (id integer primary key); create table things (kind integer not null references kinds);`,
    );
    await expect(app.generate(shop({}, { thing: { rows: 5 } }))).rejects.toMatchObject(
      refusal(/"thing", which the database lacks/, /things/),
    );
    await expect(app.generate(shop({}, { things: {} }))).rejects.toMatchObject(
      refusal(/needs rows in kinds/, /kinds: \{\}/),
    );
  });

  test('a unique key that leaves too little room cuts a table short, and says so', async () => {
    const app = await project(
      engine,
      `${SHOP} create table sizes (name text not null unique check (name in ('S', 'M', 'L')));
      create table picks (user_id integer not null references users, size text not null references sizes (name), unique (user_id, size));`,
    );
    const { rows, warnings } = await app.generate(
      shop({}, { sizes: {}, picks: { perUser: { column: 'user_id', mean: 2, max: 50 } } }),
    );
    expect([
      rows.sizes,
      await app.one('select max(n) from (select count(*) as n from picks group by user_id) c'),
    ]).toEqual([3, 3]);
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringMatching(/^sizes gets 3 rows/),
      expect.stringMatching(/^picks gets .* at most 3 for one user/),
    ]);
  });

  test('users who are there already get a history, where no other number of users is asked for', async () => {
    const app = await project(
      engine,
      `${SHOP} insert into users values (7, '2026-01-01'), (8, '2026-02-01'), (20, '2026-02-20'), (21, '2020-01-01')`,
    );
    await app.generate(shop(), { users: undefined, end: '2026-03-01', avgEvents: 5, maxEvents: 14 });
    expect(
      await app.sql('select count(*) as n from orders o join users u on u.id = o.user_id where placed >= joined'),
    ).toEqual([{ n: 20 }]);
    expect(await app.one('select count(*) from users')).toBe(4);
  });

  test('replace is refused when it would delete or orphan a row that is not its own', async () => {
    const app = await project(
      engine,
      `${SHOP} create table notes (user_id integer references users on delete cascade);`,
    );
    await app.generate(shop());
    await app.generate(shop(), { replace: true, users: 200 });
    await app.sql('insert into notes values (1)');
    await expect(app.generate(shop(), { replace: true })).rejects.toMatchObject(refusal(/Rows of "notes"/));
    await app.sql('delete from notes; update orders set total = total + 1 where id = 5000');
    await expect(app.generate(shop(), { replace: true })).rejects.toMatchObject(refusal(/"orders" have changed/));
    expect(await app.one('select count(*) from orders')).toBe(9000);
  });

  test('tables that only the config describes are created, with the values that it asks for', async () => {
    const app = await project(engine, 'create table other (n integer)');
    const columns = {
      total: { logNormal: { mu: 5, sigma: 1.2 } },
      city: { faker: 'location.city', nulls: '10%' },
      rush: { choice: { true: 1, false: 3 }, type: 'boolean' },
      sent_at: { after: 'placed_at' },
      code: { pattern: '[A-F]{2}-\\d{4}', unique: true },
    };
    await app.generate({
      users: { table: 'customers' },
      tables: { orders: { perUser: { column: 'customer_id', mean: 20, max: 500 }, time: 'placed_at', columns } },
    });
    const [row] =
      await app.sql(`select count(*) as n, count(city) as cities, count(*) filter (where rush) as rushed, avg(ln(total)) as mu,
      count(*) filter (where sent_at >= placed_at) as later, count(distinct code) as codes from orders join customers c on c.id = customer_id`);
    expect(row).toMatchObject({ n: 6000, later: 6000, codes: 6000, mu: expect.closeTo(5, 1) });
    expect([row.cities / 6000, row.rushed / 6000]).toEqual([expect.closeTo(0.9, 1), expect.closeTo(0.25, 1)]);
    await expect(serve({ db: app.db, port: 0 })).rejects.toMatchObject(refusal(/your own schema/));
  });

  test('a dry run writes nothing, and foretells the rows and roughly the size', async () => {
    const app = await project(engine, `${SHOP} create index by_user on orders (user_id, placed)`);
    const plan = await app.generate(shop(), { dryRun: true, users: 2000 });
    expect([Object.entries(plan.rows), await app.tables()]).toEqual([
      [
        ['users', 2000],
        ['orders', 90_000],
      ],
      ['orders', 'users'],
    ]);
    expect((await app.generate(shop(), { users: 2000 })).activity).toEqual(plan.activity);
    const bytes = await app.one(
      engine === sqlite
        ? 'select page_count * page_size from pragma_page_count, pragma_page_size'
        : "select pg_total_relation_size('orders')",
    );
    expect(Math.abs(Math.log(plan.estimatedBytes.orders / bytes))).toBeLessThan(Math.log(1.5));
  });
});

describe('on Postgres', () => {
  /** The database's URL for a new user, who owns nothing. */
  async function guest(app, grants) {
    const name = `guest_${randomUUID().replaceAll('-', '')}`;
    await app.sql(
      `create role ${name} login password 'guest'; grant create on schema public to ${name}; ${grants.replaceAll('GUEST', name)}`,
    );
    later(() => app.sql(`drop owned by ${name}; drop role ${name}`));
    return Object.assign(new URL(app.db), { username: name, password: 'guest' }).href;
  }
  const ALL =
    'grant select, insert, update, delete on all tables in schema public to GUEST; grant all on all sequences in schema public to GUEST';

  test('a user who owns no table can fill and refill them, around a cycle', async () => {
    const app = await project(
      postgres,
      `${SHOP.replace('orders (id integer', 'orders (id serial')} alter table users add last_id integer references orders`,
    );
    const db = await guest(app, ALL);
    for (const users of [300, 200]) await generate({ db, dataset: shop(), users, replace: true });
    expect([await app.one('select count(*) from orders'), await app.one("select nextval('orders_id_seq')")]).toEqual([
      9000, 13_501,
    ]);
  });

  test('rows that row security hides are not taken for an empty table', async () => {
    const app = await project(
      postgres,
      `${SHOP} insert into users values (1, now()); alter table users enable row level security`,
    );
    await expect(generate({ db: await guest(app, ALL), dataset: shop() })).rejects.toMatchObject({
      hint: expect.stringMatching(/BYPASSRLS/),
    });
  });

  test("a constraint trigger does not touch other rows, and an ORM's sequence moves on", async () => {
    const app = await project(
      postgres,
      `${SHOP} create sequence orders_seq increment 50; create table invites (n integer); insert into invites values (1);
       create function spend() returns trigger language plpgsql as 'begin delete from invites; return null; end';
       create constraint trigger spent after insert on users deferrable for each row execute function spend()`,
    );
    await app.generate(shop());
    expect([await app.one('select count(*) from invites'), await app.one("select nextval('orders_seq')")]).toEqual([
      1, 13_550,
    ]);
    await app.sql('insert into users values (0, now())');
    expect(await app.one('select count(*) from invites')).toBe(0);
  });

  test('friends are in order by UUID, and a day in a time zone is unique', async () => {
    const app = await project(
      postgres,
      `create table users (id uuid primary key);
       create table friends (user_id uuid references users, friend_id uuid references users, primary key (user_id, friend_id), check (user_id < friend_id));
       create table visits (user_id uuid references users, at timestamptz); create unique index on visits (user_id, ((at at time zone 'UTC')::date))`,
    );
    const { rows } = await app.generate(await app.init());
    expect([rows.friends > 700, rows.visits]).toEqual([true, 13_500]);
  });

  test('a narrow column that refers to the users limits how many there can be', async () => {
    const app = await project(postgres, SHOP.replace('user_id integer', 'user_id smallint'));
    await expect(app.generate(shop(), { users: 40_000 })).rejects.toMatchObject(
      refusal(/orders\.user_id \(smallint\) has room for 32,767/),
    );
  });
});

test('on SQLite, a full-text index over a filled table finds its rows, and lets them be deleted', async () => {
  const app = await project(
    sqlite,
    `${SHOP} create table notes (id integer primary key, body text not null);
     create virtual table search using fts5 (body, content='notes', content_rowid='id');
     create trigger gone after delete on notes begin insert into search (search, rowid, body) values ('delete', old.id, old.body); end`,
  );
  await app.generate(shop({}, { notes: { rows: 10, columns: { body: { value: 'hello' } } } }));
  await app.sql('delete from notes where id = 5');
  expect(await app.one("select count(*) from search where search match 'hello'")).toBe(9);
});

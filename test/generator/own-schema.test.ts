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
const FEW_EVENTS = { avgEvents: 5, maxEvents: 50 };

describe.each(engines)("a user's own schema on $name", (engine) => {
  const definitions = ({ sql }) =>
    sql(
      engine === sqlite
        ? "select name, sql from sqlite_master where name not like 'sqlite_stat%' and name <> '_cliffgate' order by 1"
        : `select conrelid::regclass::text || conname as name, pg_get_constraintdef(oid) || coalesce(obj_description(oid), '') from pg_constraint where connamespace = 'public'::regnamespace
           union all select indexname, indexdef from pg_indexes where schemaname = 'public'
           union all select tgname, tgenabled::text from pg_trigger where not tgisinternal order by 1, 2`,
    );

  test('every form of constraint holds for several seeds, and the schema and existing rows do not change', async () => {
    const app = await project(engine, fixture(`forms-${engine.name}.sql`));
    const plans = () => app.sql('select cast(id as text) as id, members from plans order by 1');
    const before = [await definitions(app), await plans()];
    const dataset = await app.init();
    for (const [seed, users] of [
      [1, 120],
      [2, 41],
      [3, 300],
    ]) {
      const { rows, warnings, leftAlone } = await app.generate(dataset, {
        seed,
        users,
        avgEvents: 8,
        maxEvents: 100,
        replace: true,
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

  test('a CHECK that is not understood gives NULL and a warning, or an error that suggests a working line of config', async () => {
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
    const { warnings } = await app.generate(
      shop({}, { codes: { rows: 50, columns: { must: { choice: [1, 3] } } } }),
      FEW_EVENTS,
    );
    expect(warnings.map(({ message }) => message)).toEqual([expect.stringMatching(/codes\.maybe is left NULL.*% 7/)]);
    expect(await app.sql('select count(*) as n, count(maybe) as given from codes')).toEqual([{ n: 50, given: 0 }]);
  });

  test('a row that the database refuses rolls everything back', async () => {
    const app = await project(
      engine,
      `${SHOP} create index by_user on orders (user_id); create table zs (n integer not null check (n % 2 = 1));`,
    );
    const before = await definitions(app);
    await expect(app.generate(shop({}, { zs: { columns: { n: { value: 2 } } } }), FEW_EVENTS)).rejects.toMatchObject(
      refusal(/check constraint/i, /Nothing was written/),
    );
    expect([await app.one('select count(*) from users'), await definitions(app)]).toEqual([0, before]);
  });

  test('existing users get a history, unless another number of users is requested', async () => {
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

  test('replace is refused when it would delete or orphan a row that gen did not write', async () => {
    const app = await project(
      engine,
      `${SHOP} create table notes (user_id integer references users on delete cascade);`,
    );
    await app.generate(shop(), FEW_EVENTS);
    await app.generate(shop(), { ...FEW_EVENTS, replace: true, users: 200 });
    await app.sql('insert into notes values (1)');
    await expect(app.generate(shop(), { replace: true })).rejects.toMatchObject(refusal(/Rows of "notes"/));
    await app.sql('delete from notes; update orders set total = total + 1 where id = 500');
    await expect(app.generate(shop(), { replace: true })).rejects.toMatchObject(refusal(/"orders" have changed/));
    expect(await app.one('select count(*) from orders')).toBe(1000);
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

  test('a dry run writes nothing, and predicts the rows and the approximate size', async () => {
    const app = await project(engine, `${SHOP} create index by_user on orders (user_id, placed)`);
    const plan = await app.generate(shop(), { dryRun: true, users: 500 });
    expect([Object.entries(plan.rows), await app.tables()]).toEqual([
      [
        ['users', 500],
        ['orders', 22_500],
      ],
      ['orders', 'users'],
    ]);
    expect((await app.generate(shop(), { users: 500 })).activity).toEqual(plan.activity);
    const bytes = await app.one(
      engine === sqlite
        ? 'select page_count * page_size from pragma_page_count, pragma_page_size'
        : "select pg_total_relation_size('orders')",
    );
    expect(Math.abs(Math.log(plan.estimatedBytes.orders / bytes))).toBeLessThan(Math.log(1.5));
  });
});

// Nothing in these cases depends on the engine.
describe("planning the rows of a user's own schema", () => {
  test("a row refers to its own user's tenant, and to that user's session at the row's time", async () => {
    const app = await project(
      sqlite,
      `create table tenants (id integer primary key);
       create table users (id integer primary key, tenant_id integer not null references tenants);
       create table sessions (id integer primary key, user_id integer not null references users, started_at timestamp not null);
       create table views (user_id integer not null references users, tenant_id integer not null references tenants, session_id integer not null references sessions, seen_at timestamp not null);
       create table receipts (user_id integer not null references users, session_id integer not null unique references sessions, paid_at timestamp);
       create table cards (user_id integer not null references users, status text not null check (status in ('active', 'old')));
       create unique index one_active on cards (user_id) where status = 'active'; create index by_user on sessions (user_id, started_at)`,
    );
    await app.generate(await app.init(), { users: 300 });
    const [views] = await app.sql(`select count(*) as n, count(distinct session_id) as sessions,
        count(*) filter (where s.user_id = v.user_id and u.tenant_id = v.tenant_id) as agreeing,
        count(*) filter (where exists (select 1 from sessions o where o.user_id = v.user_id and o.started_at < v.seen_at and (o.started_at > s.started_at or s.started_at > v.seen_at))) as outdated
      from views v join sessions s on s.id = v.session_id join users u on u.id = v.user_id`);
    expect([views.n, views.agreeing, views.outdated, views.sessions > 6000]).toEqual([13_500, 13_500, 0, true]);
    expect(
      await app.one('select count(*) from receipts r join sessions s on s.id = r.session_id and s.user_id = r.user_id'),
    ).toBe(13_500);
    expect(
      await app.one("select count(*) - (select count(distinct user_id) from cards) from cards where status = 'active'"),
    ).toBe(0);
  });

  test('values are realistic for their column names, even in narrow types', async () => {
    const app = await project(
      sqlite,
      `${SHOP} create table shops (price numeric(4, 2) not null, latitude real not null, contact_email varchar(60) not null, birth_date date not null, created_at timestamp not null, updated_at timestamp not null)`,
    );
    await app.generate(shop({}, { shops: {} }), FEW_EVENTS);
    expect(
      await app.one(`select count(*) from shops where price between 0 and 99.99 and latitude between -90 and 90
        and contact_email like '%_@example.%' and birth_date < '2010-01-01' and updated_at >= created_at`),
    ).toBe(1000);
  });

  test('a misspelt table is not created, and an error names a parent table that the config lacks', async () => {
    const app = await project(
      sqlite,
      `${SHOP} create table kinds (id integer primary key); create table things (kind integer not null references kinds);`,
    );
    await expect(app.generate(shop({}, { thing: { rows: 5 } }))).rejects.toMatchObject(
      refusal(/"thing", which the database lacks/, /things/),
    );
    await expect(app.generate(shop({}, { things: {} }))).rejects.toMatchObject(
      refusal(/needs rows in kinds/, /kinds: \{\}/),
    );
  });

  test('a unique key with too few values makes a table smaller, with a warning', async () => {
    const app = await project(
      sqlite,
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

  test.each([
    [{ columns: { totl: { value: 1 } } }, /names the column "totl"/],
    [{ columns: { total: { value: 'free' } } }, /total gives "free"/],
    [{ columns: { total: { uuid: true } } }, /makes uuid values/],
    [{ columns: { total: { nulls: '10%' } } }, /asks for nulls, but the column cannot be null/],
    [{ columns: { total: { faker: 'no.such' } } }, /Faker has no method/],
    [{ columns: { user_id: { value: 1 } } }, /takes its values from users/],
    [{ columns: { total: { value: 1, uniform: { min: 1, max: 2 } } } }, /total must be one generator/],
    [{ perUser: { column: 'customer' } }, /names the column "customer"/],
    [{ rows: 5 }, /only one of rows, perUser/],
  ])('the config %j is refused', async (orders, message) => {
    const app = await project(sqlite, SHOP);
    await expect(app.generate(shop(orders))).rejects.toMatchObject(refusal(message));
  });
});

describe('on Postgres', () => {
  /** Creates a role that owns nothing, and returns the database's URL for that role. */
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

  test('a user who owns no table can fill and refill tables whose foreign keys form a cycle', async () => {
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

  test('a table whose rows are hidden by row security is not treated as empty', async () => {
    const app = await project(
      postgres,
      `${SHOP} insert into users values (1, now()); alter table users enable row level security`,
    );
    await expect(generate({ db: await guest(app, ALL), dataset: shop() })).rejects.toMatchObject({
      hint: expect.stringMatching(/BYPASSRLS/),
    });
  });

  test("a constraint trigger does not fire during gen, and an ORM's sequence is advanced", async () => {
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

  test('a CHECK that orders two UUID keys holds, and so does a unique key on the day in a time zone', async () => {
    const app = await project(
      postgres,
      `create table users (id uuid primary key);
       create table friends (user_id uuid references users, friend_id uuid references users, primary key (user_id, friend_id), check (user_id < friend_id));
       create table visits (user_id uuid references users, at timestamptz); create unique index on visits (user_id, ((at at time zone 'UTC')::date))`,
    );
    const { rows } = await app.generate(await app.init());
    expect([rows.friends > 700, rows.visits]).toEqual([true, 13_500]);
  });

  test('a narrow column that refers to the users limits the number of users', async () => {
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
  await app.generate(shop({}, { notes: { rows: 10, columns: { body: { value: 'hello' } } } }), FEW_EVENTS);
  await app.sql('delete from notes where id = 5');
  expect(await app.one("select count(*) from search where search match 'hello'")).toBe(9);
});

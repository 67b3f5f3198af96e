import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { run } from '../support/cli.js';
import { engines, postgres, sqlite } from '../support/engines.js';
import { project } from '../support/schema.js';

describe.each(engines)('init on $name', (engine) => {
  test('finds the users, their tables, the time columns and the undeclared keys, and reports them', async () => {
    const app = await project(
      engine,
      `create table customers (id integer primary key, updated_at timestamp, created_at timestamp);
       create table "Orders" (id integer primary key, "customerId" integer not null, shipped_at timestamp, placed_at timestamp not null);
       create table lines (order_id integer not null, product_id integer not null);
       create table products (id integer primary key, updated_by integer references customers);
       create table preferences (customer_id integer primary key references customers);
       create table "a: #b" (customer_id text, target_id integer, target_type text);
       create table countries (code text primary key); insert into countries values ('NO');`,
    );
    expect(await app.init()).toEqual({
      users: { table: 'customers', id: 'id', rows: 100_000, since: 'created_at' },
      events: ['Orders'],
      tables: {
        Orders: {
          perUser: { column: 'customerId' },
          time: 'placed_at',
          columns: { customerId: { references: { table: 'customers' } } },
        },
        lines: {
          perParent: { column: 'order_id', mean: 3 },
          columns: { order_id: { references: { table: 'Orders' } }, product_id: { references: { table: 'products' } } },
        },
        preferences: { oneToOne: { column: 'customer_id' } },
        products: { rows: 10_000 },
        'a: #b': { rows: 1000 },
      },
    });
    const { stdout } = await app.cliffgate('init', '--replace');
    expect(stdout).toMatch(
      /guessed from names and types: Orders.customerId -> customers.*Left alone, since they hold rows: countries/s,
    );
    const schemaFile = /\$schema=(\S+)/.exec(readFileSync(app.config, 'utf8'))[1];
    expect(JSON.parse(readFileSync(join(app.cwd, schemaFile), 'utf8')).properties).toHaveProperty('dataset');
  });
});

async function expectRefused(engine, ddl, message) {
  const app = await project(engine, ddl);
  expect(await app.cliffgate('init', '--db', app.db)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
  expect(readdirSync(app.cwd)).toEqual([]);
}

test.each(engines)('a database on $name that has only a view is refused', (engine) =>
  expectRefused(engine, 'create view nothing_here as select 1 as n', /has no tables/),
);

// The choice of the users' table does not depend on the engine.
test.each([
  ['create table customers (id integer); create table members (id integer)', /Several tables.*\n.*customers, members/],
  ['create table ships (id integer)', /No table has a name like.*\n.*ships/],
])('init does not guess the users of: %s', (ddl, message) => expectRefused(sqlite, ddl, message));

test('a config is overwritten only with --replace', async () => {
  const app = await project(sqlite, 'create table users (id integer primary key)');
  writeFileSync(app.config, '# mine');
  expect(await app.cliffgate('init', '--db', app.db)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--replace'),
  });
  expect(readFileSync(app.config, 'utf8')).toBe('# mine');
  expect((await app.init('--replace')).users.table).toBe('users');
});

test('no password is written, whichever part of the URL contains it', async () => {
  const app = await project(postgres, 'create table users (id integer primary key)');
  const url = new URL(app.db);
  url.password ||= 'unused-password';
  const inQuery = `${Object.assign(new URL(url), { password: '' }).href}?password=${url.password}&application_name=x`;
  const bare = Object.assign(new URL(url), { password: '' }).href;
  for (const [db, env, written] of [
    [url.href, {}, bare],
    [inQuery, {}, `${bare}?application_name=x`],
    [url.href, { MY_DATABASE: url.href }, '$' + '{MY_DATABASE}'],
  ]) {
    const { stdout, stderr } = await run(['init', '--replace', '--db', db], { cwd: app.cwd, env });
    const text = readFileSync(app.config, 'utf8');
    expect(text).toContain(`\ndb: ${written}\n`);
    expect(text + stdout + stderr).not.toContain(url.password);
  }
});

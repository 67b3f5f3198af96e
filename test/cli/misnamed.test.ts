import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { runInProcess, words } from '../support/cli.js';
import { sqlite } from '../support/engines.js';
import { project } from '../support/schema.js';
import { folderWith } from '../support/scratch.js';

const SHOP = `create table users (id integer primary key, joined_at timestamp);
  create table products (sku text primary key);
  create table orders (id integer primary key, user_id integer, sku text, total real, placed_at timestamp);`;

async function refused(config, ...command) {
  const app = await project(sqlite, SHOP);
  writeFileSync(app.config, config);
  const { code, stderr } = await app.cliffgate(...command, '--db', app.db);
  expect([code, await app.one('select count(*) from users')]).toEqual([2, 0]);
  return stderr.match(/cliffgate\.yaml, line .*/g);
}

test('gen lists every name that the database does not have, with its line and a suggestion', async () => {
  const config = `dataset:
  tables:
    product: {}
    orders:
      perUser: { column: userid }
      time: placed_at
      columns:
        totl: { value: 1 }
        sku: { references: { table: products, column: barcode } }
    notes:
      columns: { body: { when: { column: bdy, is: a, otherwise: b } } }
      indexes: [[title]]
  users: { table: users, since: joined }
  events:
    - order`;
  expect(await refused(config, 'gen')).toEqual(
    [
      /line 3: dataset.tables.product names the table "product".*did you mean "products"/,
      /line 5: dataset.tables.orders.perUser.column names the column "userid".*did you mean "user_id"/,
      /line 8: .*"totl", which orders lacks \(did you mean "total"\?\)\.$/,
      /line 9: .*references.column names the column "barcode", which products lacks\.$/,
      /line 11: .*when.column names the column "bdy"/,
      /line 12: dataset.tables.notes.indexes.0 names the column "title"/,
      /line 13: dataset.users.since names the column "joined"/,
      /line 15: dataset.events.0 names the table "order"/,
    ].map((line) => expect.stringMatching(line)),
  );
});

test('a load test gives the line of a wrong name, even if the name is in an environment', async () => {
  const config = `dataset:
  users: { table: users, id: id }
  tables: { orders: { perUser: { column: user_id } } }
environments:
  staging:
    dataset: { users: { id: uid } }`;
  expect(
    await refused(config, 'cliff', '--env', 'staging', '--query', 'select * from orders where user_id = :user_id'),
  ).toEqual([expect.stringMatching(/line 6: dataset.users.id names the column "uid"/)]);
});

test.each([
  ['users: { table: usrs }\n  tables: { ordrs: {} }', [/line 2: .*"usrs"/, /line 3: .*"ordrs"/]],
  ['users: { table: users }\n  tables: { Orders: { columns: { a: {} } } }', [/line 3: .*did you mean "orders"/]],
  [
    'users: { table: users }\n  tables: { products: { columns: { sku: { faker: commerce.isbm } } } }',
    [/line 3: dataset.tables.products.columns.sku: Faker has no method .*did you mean "commerce.isbn"/],
  ],
])('a dry run refuses %j', async (dataset, lines) => {
  expect(await refused(`dataset:\n  ${dataset}`, 'gen', '--dry-run', '--users', '300')).toEqual(
    lines.map((line) => expect.stringMatching(line)),
  );
});

test("gen warns if a new table's name is similar to that of an existing table that gets no rows", async () => {
  const app = await project(sqlite, SHOP);
  const warned = async (...names) => {
    const tables = Object.fromEntries(names.map((name) => [name, { rows: 5, columns: { id: {} } }]));
    const { warnings } = await app.generate({ users: { table: 'users' }, tables }, { dryRun: true });
    return warnings.map(({ message }) => message).filter((message) => message.includes('new table'));
  };
  expect(await warned('orderz', 'notes')).toEqual([expect.stringMatching(/^orderz .* If you meant orders/)]);
  expect(await warned('orderz', 'orders')).toEqual([]);
});

test('gen refuses a wrong name in production.rows, with its line', async () => {
  const cwd = folderWith({ 'cliffgate.yaml': 'production:\n  rows:\n    users: 100\n    evnets: 500' });
  const { code, stderr } = await runInProcess(words('gen --users 100'), { cwd });
  expect([code, stderr]).toEqual([
    2,
    expect.stringMatching(/line 4: production.rows names the table "evnets".*events/),
  ]);
});

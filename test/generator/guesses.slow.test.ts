import Sqlite from 'better-sqlite3';
import { describe, expect, test } from 'vitest';
import { engines, postgres, sqlite } from '../support/engines.js';
import { initInProcess } from '../support/init.js';
import { sweepQuery } from '../support/queries.js';
import { fixture, project, refusal } from '../support/schema.js';

// Each test takes a small schema in a shape that real applications have, and runs init without a query, then gen, and
// often cliff.

async function filled(engine, name, options = {}) {
  const app = await project(engine, fixture(`schemas/${name}.sql`));
  const dataset = await initInProcess(app);
  const summary = await app.generate(dataset, { users: 600, ...options });
  return {
    ...app,
    dataset,
    summary,
    sweep: (query, more) => sweepQuery(app, dataset, query, more),
    share: (table, condition) => app.one(`select avg(case when ${condition} then 1.0 else 0 end) from ${table}`),
    most: (table, column) =>
      app.one(`select max(n) from (select count(*) as n from ${table} group by ${column}) counts`),
  };
}

function expectHistory({ eventTables, population, exercised }, table) {
  expect([eventTables, exercised.outcome]).toEqual([[table], 'pass']);
  expect(population.max).toBeGreaterThanOrEqual(1000);
  expect(exercised.observed).toBeGreaterThan(0.3);
}

describe.each(engines)('on $name', (engine) => {
  test('an integer start_time is taken for a time, and some parents get very many children', async () => {
    const app = await filled(engine, 'children-have-no-tail');
    expect([await app.most('trials', 'user_id'), await app.most('samples', 'trial_id')]).toEqual([1000, 1000]);
    expect(await app.one('select min(start_time) from trials')).toBeGreaterThan(1.5e9);
    expectHistory(
      await app.sweep(
        'SELECT t.id, max(s.reading) FROM trials t JOIN samples s ON s.trial_id = t.id WHERE t.user_id = :user_id GROUP BY t.id',
      ),
      'samples',
    );
  });

  test('times such as deleted_time and terminated_at are mostly null', async () => {
    const app = await filled(engine, 'ended-times-mostly-set');
    for (const column of ['terminated_at', 'deleted_time', 'discarded_at', 'read_at'])
      expect(await app.share('leases', `${column} is null`)).toBeGreaterThan(0.85);
    expectHistory(
      await app.sweep('SELECT id FROM leases WHERE user_id = :user_id AND terminated_at IS NULL'),
      'leases',
    );
  });

  test('among twelve tables with a time, orders is the event table and the others get a few rows per user', async () => {
    const { summary } = await filled(engine, 'every-dated-table-is-events', { users: 2000, dryRun: true });
    const { users, orders, ...others } = summary.rows;
    expect([summary.eventTables, summary.activity.max, orders]).toEqual([['orders'], 1000, 90_000]);
    expect(Object.values(others)).toEqual(Array(11).fill(2 * users));
  });

  test('flags mostly keep their defaults', async () => {
    const app = await filled(engine, 'flags-ignore-their-default');
    const visible = 'NOT muted AND NOT hide_in_feed AND NOT removed AND NOT nsfw';
    expect(await app.share('stories', visible)).toBeCloseTo(0.95 ** 4, 1);
    expectHistory(await app.sweep(`SELECT id FROM stories WHERE user_id = :user_id AND ${visible}`), 'stories');
  });

  test('a history behind a membership is the large table, and a sweep finds the event counts that gen reported', async () => {
    const app = await filled(engine, 'history-behind-a-membership');
    const result = await app.sweep(
      'SELECT r.workspace_id, sum(r.amount) FROM seats s JOIN readings r USING (workspace_id) WHERE s.user_id = :user_id GROUP BY 1',
    );
    expectHistory(result, 'readings');
    expect([app.summary.rows.readings, await app.most('seats', 'user_id')]).toEqual([27_000, 20]);
    expect(await app.most('seats', 'workspace_id')).toBeGreaterThan(1);
    const byConfig = await app.sweep('select * from users where id = :user_id');
    expect(byConfig.population).toEqual(app.summary.activity);
  });

  test('a history behind a persona follows the power law, and each user has a persona of their own', async () => {
    const app = await filled(engine, 'history-behind-a-persona');
    expect([app.dataset.events, await app.most('users', 'persona_id')]).toEqual([['statuses'], 1]);
    expectHistory(
      await app.sweep(
        'SELECT s.id, s.body FROM users u JOIN statuses s ON s.persona_id = u.persona_id WHERE u.id = :user_id',
      ),
      'statuses',
    );
  });

  test('tables that refer to another per-user table are filled', async () => {
    const app = await filled(engine, 'init-stalls-after-writing');
    expect(await app.one('select count(*) from remarks r join edits e on e.id = r.edit_id')).toBe(
      app.summary.rows.remarks,
    );
  });

  test('a join on a business key that matches nothing is not approved, and rows stay inside their tenant', async () => {
    const app = await filled(engine, 'join-on-a-business-key');
    const { verdict, exercised, cliff } = await app.sweep(
      'SELECT c.id, count(t.id) FROM contracts c LEFT JOIN ticks t ON t.contract_ref = c.ref WHERE c.customer_id = :user_id GROUP BY c.id',
    );
    expect([verdict, exercised.note]).toEqual([
      'inconclusive',
      expect.stringMatching(/No row of ticks.*init --replace --query/),
    ]);
    expect(cliff.missingIndexes.filter(({ table }) => table === 'ticks').map(({ sql }) => /\(.*/.exec(sql)[0])).toEqual(
      ['("contract_ref")'],
    );
    const joined = 'contracts c join tariffs t on t.id = c.tariff_id join customers u on u.id = c.customer_id';
    expect(await app.share(joined, 'c.tenant_id = t.tenant_id and c.tenant_id = u.tenant_id')).toBe(1);
    expect(await app.one('select count(distinct tenant_id) from contracts')).toBe(25);
  });

  test("a container table gets a few rows per user, which do not count towards the user's events", async () => {
    const app = await filled(engine, 'joined-tables-add-up');
    const result = await app.sweep(
      'SELECT c.id, s.title FROM clippings c JOIN shelves s ON s.id = c.shelf_id WHERE c.user_id = :user_id',
      {
        checks: ['cliff.events > 1500'],
      },
    );
    expect([await app.most('shelves', 'user_id'), result.population.max, result.verdict]).toEqual([
      20,
      1000,
      'inconclusive',
    ]);
  });

  test("another system's id for a user is not taken for a key", async () => {
    const { dataset, summary } = await filled(engine, 'outside-id-taken-for-a-key');
    expect([Object.keys(dataset.tables.chirper_links.columns), summary.rows.chirper_links]).toEqual([['user_id'], 540]);
  });

  test('creator_id is taken for the owner without a foreign key, and its missing index is reported', async () => {
    const app = await filled(engine, 'owner-column-not-linked');
    const result = await app.sweep('SELECT id, body FROM jotting WHERE creator_id = :user_id ORDER BY created_at DESC');
    expectHistory(result, 'jotting');
    expect(result.cliff.action).toContain('ON "jotting" ("creator_id", "created_at")');
  });

  test('a table still belongs to the users when a column of the users points at its last read row', async () => {
    const app = await filled(engine, 'read-marker-hides-the-owner');
    expectHistory(await app.sweep('SELECT id FROM nudges WHERE user_id = :user_id ORDER BY created_at DESC'), 'nudges');
  });

  test('users are added to a table that already has an admin', async () => {
    const app = await filled(engine, 'seeded-admin');
    expect([
      await app.one('select count(*) from users'),
      await app.one('select email from users where id = 1'),
    ]).toEqual([601, 'root@example.test']);
  });

  test("a column's default and its value in a partial index are both common, and a query for an absent value is not approved", async () => {
    const app = await filled(engine, 'status-the-app-never-uses');
    expect(await app.share('purchases', "status = 'OPEN'")).toBeGreaterThan(0.4);
    const queries = (status) => [
      `SELECT u.id, count(p.id), sum(p.cents) FROM users u LEFT JOIN purchases p ON p.user_id = u.id AND p.status = '${status}' WHERE u.id = :user_id GROUP BY u.id`,
      `SELECT count(*), sum(cents) FROM purchases WHERE user_id = :user_id AND status = '${status}'`,
    ];
    for (const query of queries('SETTLED')) expectHistory(await app.sweep(query), 'purchases');
    for (const query of queries('VOID')) {
      const { verdict, exercised } = await app.sweep(query);
      expect([verdict, exercised.note]).toEqual([
        'inconclusive',
        expect.stringContaining("columns: { status: { choice: ['VOID'] } }"),
      ]);
    }
  });

  test('the user id is the column that foreign keys refer to', async () => {
    const app = await filled(engine, 'user-id-is-the-wrong-column');
    expect([
      app.dataset.users.id,
      await app.one('select count(*) from visits v join users u on u.handle = v.user_id'),
    ]).toEqual(['handle', 27_000]);
  });
});

describe('on Postgres', () => {
  test('a CHECK that is not understood is met by the default, or by value: []', async () => {
    const app = await filled(postgres, 'array-check');
    expect(await app.share('badges', "powers = '{}'")).toBe(1);
    const badges = { rows: 7, columns: { powers: { value: [] } } };
    const { warnings } = await app.generate({ users: app.dataset.users, tables: { badges } }, { replace: true });
    expect([
      await app.one("select count(*) from badges where powers = '{}'"),
      warnings.map(({ code }) => code),
    ]).toEqual([7, ['no-events']]);
  });

  test('a materialized view is refreshed, and a lookup in it finds rows', async () => {
    const app = await filled(postgres, 'materialized-view');
    expect([app.summary.refreshedViews, await app.one('select sum(n) from feats')]).toEqual([['feats'], 27_000]);
    expect((await app.sweep('select n from feats where user_id = :user_id')).exercised.outcome).toBe('pass');
  });

  test('a multirange is filled', async () => {
    expect(await (await filled(postgres, 'multirange')).share('users', 'not isempty(busy)')).toBe(1);
  });

  test('a unique generated column is kept unique', async () => {
    const app = await filled(postgres, 'unique-generated-column', { users: 20_000, avgEvents: 10 });
    expect(await app.one('select count(distinct slug) from users')).toBe(20_000);
  });
});

test("on SQLite, an application's own collation is refused with a hint", async () => {
  // No connection in this test has the collation, so the schema is created with a built-in one, which is then renamed.
  const app = await project(sqlite, fixture('schemas/own-collation.sql').replace('unicase', 'nocase'));
  const connection = new Sqlite(app.db).unsafeMode();
  connection
    .exec("pragma writable_schema = on; update sqlite_master set sql = replace(sql, 'nocase', 'unicase')")
    .close();
  await expect(app.generate({ users: { table: 'users' } })).rejects.toMatchObject(
    refusal(/collation sequence: unicase/, /NOCASE/),
  );
});

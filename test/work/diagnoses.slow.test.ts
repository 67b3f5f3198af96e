import { beforeAll, describe, expect, test } from 'vitest';
import { findCliff, gate, stress } from '../../index.js';
import { sqlite } from '../support/engines.js';
import {
  applyIndex,
  codesOf,
  fewUsers,
  generateSmall,
  MAX_EVENTS,
  startMeasuredPostgres,
} from '../support/measured-database.js';
import { ROUTES } from '../support/sql-service.js';

let postgres;
const databases = {};
beforeAll(async () => {
  // With so few buffers, the tables count as large, and each scan starts where the last one stopped.
  postgres = await startMeasuredPostgres(undefined, ['shared_buffers=4MB']);
  const file = await sqlite.fresh();
  await generateSmall(file.db);
  await file.sql('create table visits as select event_id, user_id, event_timestamp as visited_at from events');
  Object.assign(databases, { postgres, sqlite: { ...file, population: await fewUsers(file.sql) } });
});

describe('behind an HTTP service', () => {
  test.each([
    ['perRow', 'query-per-row', 'select price from items where item_id = $1', { lightCalls: 1, heavyCalls: 40 }],
    [
      'unbounded',
      'unbounded-fetch',
      'select item_id, amount from events where user_id = $1',
      { lightRows: 1, heavyRows: expect.toSatisfy((rows) => rows > 4000) },
    ],
    ['model', 'outside-database', null, { heavyLatencyMs: expect.toSatisfy((ms) => ms > 80) }],
  ])('the route %s gets %s', async (route, code, statement, evidence) => {
    const { diagnoses, cliff } = await (await postgres.serve()).sweep(route);
    expect(diagnoses).toMatchObject([{ code, statement, evidence, indexes: [] }]);
    expect(cliff.advice).toMatchObject({ code: 'fix-diagnosis', params: { diagnosis: code } });
  });

  test.each([
    ['noIndex', 'missing-index', '"visits" ("user_id", "visited_at" DESC)'],
    ['sorted', 'sort-before-limit', '"events" ("user_id", "event_type", "amount" DESC, "event_id")'],
    ['aggregate', 'aggregate-over-history', '"events" ("user_id", "amount")'],
    ['prepared', 'generic-plan', '"events" ("user_id", "event_timestamp" DESC)'],
  ])('the route %s gets %s, and the printed index removes the finding', async (route, code, index) => {
    const service = await postgres.serve();
    const before = await service.sweep(route);
    const printed = /CREATE INDEX [^;]+/.exec(before.cliff.action)[0];
    expect([codesOf(before), printed.split(' ON ')[1]]).toEqual([[code], index]);
    await applyIndex(postgres.sql, printed);
    expect(codesOf(await service.sweep(route))).toEqual([]);
  });

  test('in a mix of requests, only the faulty one is blamed, and a check holds for each request alone', async () => {
    const service = await postgres.serve();
    const names = ['lookup', 'batched', 'joined', 'perRow'];
    const { diagnoses, checks, work } = await service.sweep('', {
      target: { requests: Object.fromEntries(names.map((name) => [name, { url: service.urlOf(name) }])) },
      checks: ['work.queries <= 40', 'work.queries{request=batched} <= 2'],
    });
    expect(diagnoses).toMatchObject([{ code: 'query-per-row', request: 'perRow' }]);
    expect(checks).toMatchObject([
      { outcome: 'fail', observed: 41 },
      { outcome: 'pass', observed: 2 },
    ]);
    // The lists of 1 to 40 ids are one statement.
    expect(work.statements.filter(({ request }) => request === 'batched')).toHaveLength(2);
  });

  test('a check on pages cannot pass if a held cursor hides them', async () => {
    const held = async (_query, id, { pool }) => {
      const client = await pool.connect();
      await client.query(`declare found cursor with hold for select amount from events where user_id = '${id}'`);
      const { rows } = await client.query('fetch all found');
      await client.query('close found');
      client.release();
      return rows.length;
    };
    const { checks } = await (await postgres.serve({ held })).sweep('held', { checks: ['work.pages < 100'] });
    expect(checks).toMatchObject([{ outcome: 'inconclusive', note: expect.stringContaining('WITH HOLD') }]);
  });

  test('a gate blocks more work than its baseline did, and passes the same work', async () => {
    const routes = { features: ROUTES.batched };
    const service = await postgres.serve(routes);
    const { db, population } = postgres;
    const options = {
      db,
      population,
      warmupMs: 0,
      target: { url: service.urlOf('features') },
      skipChecks: ['data', 'edge', 'moderate', 'peak', 'steady', 'blast', 'answers', 'heavy', 'cliff'],
      checks: ['work.rows <= 80'],
    };
    const baseline = await gate(options);
    const outcomes = ({ checks }) =>
      Object.fromEntries(
        checks
          .filter(({ kind, phase }) => kind === 'baseline' && phase === 'work')
          .map((one) => [one.metric, one.outcome]),
      );
    expect(outcomes(await gate({ ...options, baseline }))).toEqual({ queries: 'pass', rows: 'pass', pages: 'pass' });
    routes.features = ROUTES.perRow;
    const worse = await gate({ ...options, baseline });
    expect([worse.verdict, outcomes(worse).queries, worse.advice.params.diagnosis]).toEqual([
      'blocked',
      'fail',
      'query-per-row',
    ]);
  });
});

describe.each(['postgres', 'sqlite'])('for a query on %s', (engine) => {
  const sweep = (query, options) => {
    const { db, population } = databases[engine];
    return findCliff({ db, population, warmupMs: 0, target: { query, pool: 1 }, ...options });
  };

  test.each([
    ['select count(*) from visits where user_id = :user_id', 'missing-index'],
    ['select amount as spent from events where user_id = :user_id order by 1 desc limit 5', 'sort-before-limit'],
    ['select avg(amount) from events where user_id = :user_id', 'aggregate-over-history'],
  ])('%s gets %s, and --try-advice removes the finding', async (query, code) => {
    const { diagnoses, trial } = await sweep(query, { tryAdvice: true });
    expect(diagnoses[0].code).toBe(code);
    expect(trial).toMatchObject({ isFixed: true, indexes: [{ sql: diagnoses[0].indexes[0] }] });
    expect(trial.after.pages).toBeLessThan(trial.before.pages / 5);
    expect(trial.indexes[0].bytes).toBeGreaterThan(500_000);
  });

  test('the rows are counted for every user, and literals stay out of the result', async () => {
    const result = await sweep(
      "select item_id from events where user_id = :user_id and item_id <> 'hunter2' -- swordfish",
      {
        checks: ['work.rows < 6000', 'work.queries <= 1', 'work.pages < 10'],
      },
    );
    expect(result.checks.filter(({ phase }) => phase === 'work')).toMatchObject([
      { outcome: 'fail', observed: MAX_EVENTS },
      { outcome: 'pass', observed: 1 },
      { outcome: 'fail' },
    ]);
    expect(result.diagnoses).toMatchObject([
      { code: 'unbounded-fetch', statement: 'select item_id from events where user_id = :user_id and item_id <> $1' },
    ]);
    expect(JSON.stringify([result.work, result.diagnoses, result.advice])).not.toMatch(/hunter2|swordfish/);
  });
});

test('a scan that stops at its LIMIT is counted from the start of the table', async () => {
  const { db, population } = postgres;
  const query = 'select visited_at from visits where user_id = :user_id limit 1';
  const { work } = await findCliff({ db, population, warmupMs: 0, target: { query, pool: 1 } });
  const firstPages = await postgres.sql(`select count(*) as events, 1 + min((ctid::text::point)[0]) as pages
    from visits group by user_id having count(*) > 500 order by 1`);
  const counted = work.users.filter(({ events }) => events > 500).map(({ events, pages }) => ({ events, pages }));
  expect([counted.length > 2, firstPages]).toEqual([true, expect.arrayContaining(counted)]);
});

describe('a query whose generic plan scans for light users', () => {
  const query = 'select max(event_timestamp) from events where user_id = :user_id';
  const options = () => ({ db: postgres.db, population: postgres.population, warmupMs: 100 });

  test('is diagnosed by stress, with a warning that the load was not prepared', async () => {
    const { diagnoses, warnings } = await stress({
      ...options(),
      target: { query, pool: 1 },
      concurrency: 1,
      requests: 20,
    });
    expect(diagnoses).toMatchObject([
      { code: 'generic-plan', indexes: [expect.stringContaining('"event_timestamp" DESC')] },
    ]);
    expect(warnings.map(({ code }) => code)).toContain('generic-plan');
  });

  test('reads far more pages for light users with --prepared', async () => {
    const lightPages = async (prepared) =>
      (await findCliff({ ...options(), target: { query, pool: 1, prepared } })).work.bands[1].pages;
    expect(await lightPages(false)).toBeLessThan(10);
    expect(await lightPages(true)).toBeGreaterThan(100);
  });
});

test('in a paired sweep on one database, each side is charged only its own statements', async () => {
  const { sweep, urlOf } = await postgres.serve();
  const { work, against, checks } = await sweep('perRow', { against: { url: urlOf('batched') } });
  expect([work.max.queries, against.work.max.queries]).toEqual([41, 2]);
  expect(checks.find(({ metric }) => metric === 'queries')).toMatchObject({
    outcome: 'fail',
    sides: { candidate: 41, current: 2 },
  });
  const same = await sweep('batched', { against: { url: urlOf('batched') } });
  expect(same.checks.flatMap(({ phase, outcome }) => (phase === 'work' ? outcome : []))).toEqual([
    'pass',
    'pass',
    'pass',
  ]);
});

import { setTimeout } from 'node:timers/promises';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { postgres as sharedPostgres } from '../support/engines.js';
import { codesOf, MAX_EVENTS, startMeasuredPostgres } from '../support/measured-database.js';
import { ROUTES } from '../support/sql-service.js';

// CLIFFGATE_TEST_POSTGRES_PROGRAMS is the folder of another version's programs, on which to check the extension.

let postgres;
beforeAll(async () => {
  postgres = await startMeasuredPostgres(process.env.CLIFFGATE_TEST_POSTGRES_PROGRAMS, ['pg_stat_statements.max=100']);
});

const urlWith = (parts) => Object.assign(new URL(postgres.db), parts).href;
const warningsOf = ({ warnings }) => warnings.map(({ code }) => code);

function every(ms, job) {
  const timer = setInterval(() => job().catch(() => {}), ms);
  onTestFinished(() => clearInterval(timer));
}

test("a job's statements, a health check with the route's own statement, and our own are left out", async () => {
  const service = await postgres.serve();
  every(20, () => service.query('select count(*) from items where price > 50'));
  every(30, () => ROUTES.lookup(service.query, 'USR00000001'));
  const { work, diagnoses } = await service.sweep('lookup');
  expect(work).toMatchObject({
    max: { queries: 1, rows: 1 },
    statements: [{ text: 'select segment, country from users where user_id = $1' }],
    background: ['select count(*) from items where price > $1'],
  });
  expect(diagnoses).toEqual([]);
});

test('a commit after the response and session commands do not change the counts', async () => {
  const service = await postgres.serve({
    async route(_, id, { pool }) {
      const client = await pool.connect();
      await client.query(`begin; set local application_name = 'hunter2'; select 1; savepoint "s_${id}"`);
      const { rows } = await client.query('select amount from events where user_id = $1', [id]);
      void setTimeout(3).then(() => client.query('commit').finally(() => client.release()));
      return rows.length;
    },
  });
  const result = await service.sweep('route');
  expect(result.work.users.map(({ queries, rows }) => [queries, rows])).toEqual(
    result.work.users.map(({ events }) => [1, events]),
  );
  expect(JSON.stringify(result)).not.toContain('hunter2');
});

test('a transaction that never ends gets a warning, and --try-advice builds no index that it could not drop', async () => {
  let client;
  const service = await postgres.serve({
    async route(_, id, { pool }) {
      if (!client) {
        client = await pool.connect();
        await client.query('begin');
      }
      const query = async (text, values) => (await client.query(text, values)).rows;
      await ROUTES.sorted(query, id);
      return ROUTES.lookup(query, id);
    },
  });
  const result = await service.sweep('route', { tryAdvice: true }).finally(() => client.release(true));
  expect(warningsOf(result)).toEqual(expect.arrayContaining(['open-transaction', 'advice-not-tried']));
  expect(await postgres.sql("select 1 from pg_class where relname like '%trial%'")).toEqual([]);
});

test('a statement inside a function is not counted twice', async () => {
  await postgres.sql(`
    create function spend(id text) returns float language plpgsql as $$ begin return (select sum(amount) from events where user_id = id); end $$;
    create role nested superuser login password 'x'; alter role nested set pg_stat_statements.track = 'all'`);
  const db = urlWith({ username: 'nested', password: 'x' });
  const service = await postgres.serve({ route: (query, id) => query('select spend($1)', [id]) }, db);
  const result = await service.sweep('route', { db });
  const [{ server_version_num: version }] = await postgres.sql('show server_version_num');
  // Postgres 13 cannot tell a nested statement from its caller.
  expect([result.work.max.queries, result.work.unmeasured, codesOf(result)]).toEqual(
    version < 140_000 ? [null, 'not-tracked', []] : [1, undefined, ['aggregate-over-history']],
  );
});

test('requests that lose entries to eviction are left out, and the others keep their true counts', async () => {
  let requests = 0;
  const service = await postgres.serve({
    async route(query, id) {
      // Each length of list makes a new entry. A cast keeps Postgres 18 from merging them.
      for (let count = 0; count < 2; count++)
        await query(`select 1 from items where item_id in (${Array(++requests).fill("'a'::varchar")})`);
      return ROUTES.unbounded(query, id);
    },
  });
  const { work } = await service.sweep('route');
  expect(work.samples).toBeGreaterThan(10);
  expect(work.bands.map(({ queries }) => queries)).toEqual(work.bands.map(() => 3));
  expect(work.statements).toHaveLength(2);
});

test('the work that goes on after a timeout belongs to the request that timed out', async () => {
  const service = await postgres.serve({
    async route(query, id, { eventsOf }) {
      for (let calls = eventsOf(id) === MAX_EVENTS ? 30 : 1; calls > 0; calls--)
        await query('select pg_sleep($1)', [eventsOf(id) === MAX_EVENTS ? 0.04 : 0]);
    },
  });
  const { work, checks } = await service.sweep('route', {
    target: { url: service.urlOf('route'), timeoutMs: 1000 },
    checks: ['work.queries <= 1'],
  });
  expect(checks).toMatchObject([{ outcome: 'fail', observed: 30 }]);
  expect(work.bands.slice(0, -1).map(({ queries }) => queries)).toEqual(work.bands.slice(0, -1).map(() => 1));
});

test('a check on work that cannot be measured is inconclusive, and names the cure', async () => {
  await postgres.sql("create role limited login password 'x'; grant select on all tables in schema public to limited");
  await postgres.sql('create database empty');
  const service = await postgres.serve({ ...ROUTES, memory: async () => 1 });
  const cases = [
    ['lookup', urlWith({ username: 'limited', password: 'x' }), 'no-privilege', 'GRANT pg_read_all_stats'],
    ['lookup', urlWith({ pathname: 'empty' }), 'not-created', 'CREATE EXTENSION pg_stat_statements'],
    [
      'lookup',
      (await sharedPostgres.fresh()).db,
      expect.stringMatching(/not-loaded|not-created/),
      'pg_stat_statements',
    ],
    ['lookup', urlWith({ pathname: 'absent' }), 'unreachable', 'could not be read'],
    ['memory', postgres.db, 'untouched', 'another database'],
  ];
  for (const [route, db, why, cure] of cases) {
    const result = await service.sweep(route, { db, checks: ['work.queries <= 5'] });
    expect([result.verdict, result.work.unmeasured, result.advice.text]).toEqual([
      'inconclusive',
      why,
      expect.stringContaining(cure),
    ]);
    expect(warningsOf(result).includes('database-untouched')).toBe(route === 'memory');
  }
});

test("the queries of target.values are not counted as the service's work", async () => {
  const service = await postgres.serve();
  const values = { history: { query: 'select item_id from events where user_id = :user_id', as: 'list' } };
  const target = { url: service.urlOf('lookup'), values, body: { history: '{{history}}' } };
  const { work } = await service.sweep('lookup', { target });
  expect(work).toMatchObject({
    max: { queries: 1, rows: 1 },
    statements: [{ text: expect.stringContaining('users') }],
  });
});

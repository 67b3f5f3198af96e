import { describe, expect, test } from 'vitest';
import { exactJson } from '../../base/json.js';
import { packTarget } from '../../cluster/load/job-payload.js';
import { generate, stress } from '../../index.js';
import { configuredTarget } from '../support/configured.js';
import { blockWith } from '../support/docs.js';
import { engines, postgres, sqlite } from '../support/engines.js';
import { plant } from '../support/planted.js';
import { refusal } from '../support/schema.js';
import { scratchFile } from '../support/scratch.js';
import { smallReference } from '../support/small-reference.js';

const HISTORY = { query: 'select item_id from events where user_id = :user_id order by event_id', as: 'list' };

async function dataset(engine) {
  const database = await engine.fresh();
  await generate({ db: database.db, dataset: smallReference(), users: 300, avgEvents: 40, maxEvents: 6000 });
  return database;
}

async function bodiesOf(db, target, options = {}) {
  const { origin, seen } = await plant();
  const result = await stress({ db, target: { url: origin, ...target }, requests: 40, warmupMs: 0, ...options });
  return { ...result, bodies: seen.map(({ body }) => exactJson(body)) };
}

describe.each(engines)('on $name', (engine) => {
  test.each([1, 2])("the docs' config sends each user's own rows, from %i thread(s)", async (threads) => {
    const { db, sql } = await dataset(engine);
    const { url, ...target } = await configuredTarget(blockWith('requests', 'as: list'), {});
    const { bodies, phases } = await bodiesOf(db, target, { threads, concurrency: 2 });
    const events = await sql('select user_id, item_id, amount from events order by event_id');
    expect(phases[0].succeeded).toBe(40);
    expect(Math.max(...bodies.map(({ items }) => items.length))).toBe(6000);
    for (const { user, items, spend, rank } of bodies) {
      const own = events.filter(({ user_id }) => user_id === user);
      expect(items).toEqual(own.map(({ item_id }) => item_id));
      expect(spend).toBeCloseTo(own.reduce((sum, { amount }) => sum + amount, 0));
      expect(new Set(rank).size).toBe(20);
    }
  });

  test('values keep their types in every shape, and each entity gets its own', async () => {
    const { db } = await dataset(engine);
    const values = {
      big: { query: 'select 9007199254740993 from users where user_id = :user_id', as: 'value' },
      own: { query: 'select user_id, 1.5 as weight from users where user_id = :user_id', as: 'rows' },
    };
    const inputs = { id: '{{user.id}}', big: '{{big}}', rows: '{{own}}', ids: '{{own.user_id}}' };
    const { bodies } = await bodiesOf(db, { protocol: 'mlflow', entities: 3, values, inputs });
    for (const record of bodies.flatMap(({ dataframe_records }) => dataframe_records)) {
      const { id } = record;
      expect(record).toEqual({ id, big: 9007199254740993n, rows: [{ user_id: id, weight: 1.5 }], ids: [id] });
    }
  });

  test('references draws each key about as often as the events refer to it', async () => {
    const { db, sql } = await dataset(engine);
    const [top] = await sql('select item_id, count(*) as uses from events group by 1 order by 2 desc limit 1');
    const values = { item: { references: { table: 'items' } } };
    const { bodies } = await bodiesOf(db, { values, body: ['{{item}}'] }, { requests: 2000 });
    const ratio = bodies.filter(([item]) => item === top.item_id).length / bodies.length / (top.uses / 12_000);
    expect(Math.abs(ratio - 1)).toBeLessThan(0.3);
  });

  test.each([
    [{ query: 'select nothing from users', as: 'list' }, '{{a}}', /values\.a fails on .*nothing/],
    [{ query: 'select 1, 2', as: 'list' }, '{{a}}', /has 2 columns/],
    [{ query: 'select 1 as spend', as: 'row' }, '{{a.spent}}', /names no column/],
    [{ query: 'delete from users', as: 'row' }, '{{a}}', /values\.a\.query is not a SELECT/],
    [{ query: 'select item_id from events where item_id = :user_id', as: 'list' }, '{{a}}', /no data for any user/],
    [{ query: 'select count(*) as n from events where item_id = :user_id', as: 'row' }, '{{a}}', /no data for any/],
    [{ references: { table: 'item' } }, '{{a}}', /"item", which the database lacks/],
    [{ references: { table: 'users' }, count: 301 }, '{{a}}', /needs 301 keys/],
  ])('%j is refused', async (a, placeholder, message) => {
    const { db } = await dataset(engine);
    await expect(bodiesOf(db, { values: { a }, body: [placeholder] })).rejects.toMatchObject(refusal(message));
  });
});

const SLOW = { values: { a: { query: 'select :user_id::text from pg_sleep(0.5)', as: 'value' } }, body: ['{{a}}'] };

test('a slow query is no part of the latency, and gets a warning', async () => {
  const { db } = await dataset(postgres);
  const { phases, warnings } = await bodiesOf(db, SLOW, { requests: 6, concurrency: 2, traffic: 'uniform' });
  expect(phases[0].latencyMs.p50).toBeLessThan(250);
  expect(warnings.map(({ code }) => code)).toContain('slow-values');
});

test('a rate that the queries cannot supply is not approved', async () => {
  const { db } = await dataset(postgres);
  const options = { rate: 100, requests: 100, traffic: 'uniform', checks: ['p50 < 5s'] };
  const { verdict, warnings } = await bodiesOf(db, SLOW, options);
  expect(verdict).toBe('inconclusive');
  expect(warnings).toContainEqual({ code: 'generator-limit', message: expect.stringContaining('values too slow') });
});

test('workers and scenarios refuse values from the database', async () => {
  await expect(packTarget({ values: { HISTORY } }, new Map())).rejects.toMatchObject(refusal(/workers have no/));
  const { db } = await dataset(sqlite);
  const run = stress({ db, target: { scenario: 'a.ts', values: { HISTORY } } });
  await expect(run).rejects.toMatchObject(refusal(/a scenario cannot use/));
});

test('a column of the population is sent as JSON', async () => {
  const population = scratchFile('users.csv', 'user_id,events,seen\na,2,"[1, {""b"": 2}]"\n');
  const { bodies } = await bodiesOf(undefined, { body: { seen: '{{user.seen | json}}' } }, { population });
  expect(bodies[0]).toEqual({ seen: [1, { b: 2 }] });
});

test.each([
  [{ body: { seen: '{{user.seen | json}}' } }, /user\.seen \| json}} is not valid JSON/],
  [{ protocol: 'mlflow', candidates: { a: [1, 2, 3], b: [1, 2] } }, /have 3 and 2 items/],
])('%j is refused instead of being sent in another form', async (target, message) => {
  const population = scratchFile('users.csv', 'user_id,events,seen\na,2,[1 2]\n');
  await expect(bodiesOf(undefined, target, { population })).rejects.toMatchObject(refusal(message));
});

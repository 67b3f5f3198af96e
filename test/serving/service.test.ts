import { chunk, mean } from 'simple-statistics';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { generate, serve } from '../../index.js';
import { start, words } from '../support/cli.js';
import { engines } from '../support/engines.js';
import { later } from '../support/scratch.js';
import { smallReference } from '../support/small-reference.js';

const END = '2026-03-01';
const DAY_MS = 86_400_000;
const daysBeforeEnd = (time) => Math.floor((Date.parse(END) - Date.parse(time)) / DAY_MS);
const near = (value) => expect.closeTo(value, 6);

const post = (url, body) =>
  fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: typeof body === 'string' ? body : JSON.stringify(body),
  });

/** Works out a user's features from the raw rows, without SQL. */
function expectedFeatures(user, { events: all, profiles, prices }) {
  const events = all.filter((event) => event.user_id === user.user_id);
  const profile = profiles.find((row) => row.user_id === user.user_id);
  const average = (pick) => (events.length > 0 ? near(mean(events.map(pick))) : null);
  return {
    segment: user.segment,
    country: user.country,
    device_type: user.device_type,
    account_age_days: daysBeforeEnd(user.signup_date),
    total_events: events.length,
    total_purchases: events.filter((event) => event.event_type === 'purchase').length,
    total_spend: near(events.reduce((sum, event) => sum + event.amount, 0)),
    avg_session_duration: average((event) => event.session_duration_seconds),
    events_last_30_days: events.filter((event) => Date.parse(END) - Date.parse(event.event_timestamp) <= 30 * DAY_MS)
      .length,
    days_since_last_event:
      events.length > 0 ? Math.min(...events.map((event) => daysBeforeEnd(event.event_timestamp))) : null,
    avg_item_price: average((event) => prices.get(event.item_id)),
    age: profile?.birth_year ? 2026 - profile.birth_year : null,
    city: profile?.city ?? null,
  };
}

const strategy = (features) => ({ features, precomputeAbove: features === 'hybrid' ? 5 : undefined });

describe.each(engines)('the reference service on $name', (engine) => {
  let database;
  let raw;
  let expected;
  let url;
  let heaviest;
  const started = async (options) => {
    const service = await serve({ db: database.db, port: 0, pool: 2, ...options });
    onTestFinished(service.close);
    return service;
  };

  beforeAll(async () => {
    database = await engine.fresh();
    const size = { users: 400, avgEvents: 50, maxEvents: 5000 };
    await generate({ db: database.db, dataset: smallReference(), ...size, end: END });
    const [users, events, profiles, items] = await Promise.all(
      ['users', 'events', 'profiles', 'items'].map((table) => database.sql(`select * from ${table}`)),
    );
    raw = { users, events, profiles, prices: new Map(items.map((item) => [item.item_id, item.price])) };
    expected = users.map((user) => ({ user_id: user.user_id, features: expectedFeatures(user, raw) }));
    heaviest = (await database.sql('select user_id from events group by 1 order by count(*) desc limit 1'))[0].user_id;
    const service = await serve({ db: database.db, port: 0, pool: 2 });
    later(service.close);
    url = service.url;
  });

  test.each(['join', 'cache', 'precomputed', 'hybrid'])(
    "%s returns the features that every user's raw rows give",
    async (features) => {
      const address = features === 'join' ? url : (await started(strategy(features))).url;
      const get = async ({ user_id }) => (await fetch(`${address}/features/${user_id}`)).json();
      // The first users are requested again, so that the cache answers too.
      for (const users of [...chunk(expected, 20), expected.slice(0, 5)])
        expect(await Promise.all(users.map(get))).toEqual(users);
    },
  );

  test('the model is the same after each start, and scores recent buyers well above the rest', async () => {
    const scoresAt = async (address) => {
      const replies = [0, 100, 200, 300].map((from) =>
        post(`${address}/predict/batch`, { user_ids: raw.users.slice(from, from + 100).map((user) => user.user_id) }),
      );
      return (await Promise.all(replies.map(async (reply) => (await (await reply).json()).predictions))).flat();
    };
    const predictions = await scoresAt(url);
    expect(await scoresAt((await started({ features: 'precomputed' })).url)).toEqual(predictions);
    expect(await (await post(`${url}/predict`, { user_id: predictions[0].user_id })).json()).toEqual(predictions[0]);
    expect(predictions.filter(({ score }) => !(score > 0 && score < 1))).toEqual([]);
    const buyers = new Set(
      raw.events
        .filter((event) => event.amount > 0 && daysBeforeEnd(event.event_timestamp) < 30)
        .map((event) => event.user_id),
    );
    const meanScore = (bought) =>
      mean(predictions.filter(({ user_id }) => buyers.has(user_id) === bought).map(({ score }) => score));
    expect(meanScore(true)).toBeGreaterThan(4 * meanScore(false));
  });

  test('an unknown user gets 404, even if the id is SQL, and an invalid body gets 422', async () => {
    const replies = await Promise.all([
      fetch(`${url}/features/nobody`),
      fetch(`${url}/features/${encodeURIComponent("x' or '1'='1")}`),
      post(`${url}/predict`, { user_id: 'nobody' }),
      post(`${url}/predict`, { user_id: 7 }),
      post(`${url}/predict`, '{'),
      post(`${url}/predict/batch`, { user_ids: [] }),
      fetch(`${url}/health`),
    ]);
    expect(replies.map((reply) => reply.status)).toEqual([404, 404, 404, 422, 422, 422, 200]);
  });

  test('a response says where its time went, and is counted in the metrics', async () => {
    const service = await started();
    const reply = await post(`${service.url}/predict`, { user_id: heaviest });
    expect(reply.headers.get('server-timing')).toMatch(/^pool;dur=[\d.]+, query;dur=[\d.]+, model;dur=[\d.]+$/);
    expect(await (await fetch(`${service.url}/metrics`)).text()).toContain(
      'cliffgate_request_duration_seconds_count{route="/predict",status="200"} 1',
    );
  });

  test('a request gets 503 when the queue is full', async () => {
    const service = await started({ pool: 1, maxWaiting: 2 });
    const replies = await Promise.all(Array.from({ length: 60 }, () => fetch(`${service.url}/features/${heaviest}`)));
    expect(new Set(replies.map((reply) => reply.status))).toEqual(new Set([200, 503]));
  });

  test('SIGTERM lets the requests in flight finish', async () => {
    const { child, printed, done } = start(words('serve --port 0 --pool 1 --db', database.db));
    const [address] = await printed(/http:\/\/127\.0\.0\.1:\d+/);
    const batch = post(`${address}/predict/batch`, { user_ids: Array(100).fill(heaviest) });
    await expect
      .poll(async () => (await fetch(`${address}/metrics`)).text(), { timeout: 20_000, interval: 10 })
      .toMatch(/pool_waiting [1-9]/);
    child.kill('SIGTERM');
    expect((await (await batch).json()).predictions).toHaveLength(100);
    expect((await done).code).toBe(0);
  });

  test.each(['precomputed', 'hybrid'])(
    '%s features follow gen --replace, even in a running service',
    async (features) => {
      const { db, sql } = await engine.fresh();
      const small = { db, dataset: smallReference(), users: 50, maxEvents: 200, end: END, replace: true };
      await generate({ ...small, avgEvents: 10 });
      const service = await started({ db, ...strategy(features) });
      await generate({ ...small, avgEvents: 50, seed: 7 });
      for (const { user_id, n } of await sql('select user_id, count(*) as n from events group by 1')) {
        expect((await (await fetch(`${service.url}/features/${user_id}`)).json()).features.total_events).toBe(n);
      }
    },
  );
});

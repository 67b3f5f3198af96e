import { createHash } from 'node:crypto';
import { mean, median, standardDeviation } from 'simple-statistics';
import { beforeAll, describe, expect, test } from 'vitest';
import { generate } from '../../index.js';
import { run, words } from '../support/cli.js';
import { engines, postgres, sqlite } from '../support/engines.js';

const END = '2026-03-01';
const TABLES = ['users', 'profiles', 'items', 'events'];
const shareOf = (rows, matches) => rows.filter(matches).length / rows.length;

async function readAll({ sql }) {
  return Object.fromEntries(
    await Promise.all(TABLES.map(async (table) => [table, await sql(`select * from ${table} order by 1`)])),
  );
}

const digest = async (database) =>
  createHash('sha256')
    .update(JSON.stringify(await readAll(database)))
    .digest('hex');

/** Generates the reference dataset and reads it back. `counts` holds the number of events of each user. */
async function generated(engine, users) {
  const database = await engine.fresh();
  const summary = await generate({ db: database.db, users, end: END, threads: 1 });
  const rows = await readAll(database);
  const counts = new Map(rows.users.map((user) => [user.user_id, 0]));
  for (const event of rows.events) counts.set(event.user_id, counts.get(event.user_id) + 1);
  return { database, summary, rows, counts };
}

describe.each(engines)('the reference dataset on $name', (engine) => {
  let database, summary, rows, counts;
  beforeAll(async () => {
    ({ database, summary, rows, counts } = await generated(engine, 300));
  });

  test('the summary says what is in the tables', () => {
    const sorted = [...counts.values()].sort((a, b) => a - b);
    expect(summary.rows).toEqual(Object.fromEntries(TABLES.map((table) => [table, rows[table].length])));
    const topShare = sorted.slice(-3).reduce((a, b) => a + b) / rows.events.length;
    expect(summary.activity).toEqual({
      users: 300,
      events: 13_500,
      median: sorted[149],
      p99: sorted[296],
      max: 1000,
      topShare,
    });
  });

  test('events are stored in time order, with users interleaved', async () => {
    const stored = await database.sql(
      `select user_id, event_timestamp from events order by ${engine === sqlite ? 'rowid' : 'ctid'}`,
    );
    expect(
      stored.every((event, index) => index === 0 || event.event_timestamp >= stored[index - 1].event_timestamp),
    ).toBe(true);
    expect(shareOf(stored, (event, index) => event.user_id === stored[index - 1]?.user_id)).toBeLessThan(0.05);
  });

  test('events are indexed by user and time, and analysed', async () => {
    const indexes =
      engine === sqlite
        ? "select name from pragma_index_list('events')"
        : "select indexname as name from pg_indexes where tablename = 'events'";
    const statistics =
      engine === sqlite
        ? "select 1 from sqlite_stat1 where tbl = 'events'"
        : "select 1 from pg_stats where tablename = 'events'";
    expect((await database.sql(indexes)).map((index) => index.name)).toEqual(
      expect.arrayContaining(['events_user_id_idx', 'events_event_timestamp_idx']),
    );
    expect(await database.sql(statistics)).not.toEqual([]);
  });
});

// One engine is enough here, because the last test of this file shows that both engines get the same rows.
describe('the values of the reference dataset', () => {
  let database, rows, counts;
  beforeAll(async () => {
    ({ database, rows, counts } = await generated(sqlite, 2000));
  });

  test('there are users with no events, one event and the maximum, and heavy users are scattered over the ids', () => {
    expect([...counts.values()]).toEqual(expect.arrayContaining([0, 1, 1000]));
    expect(rows.profiles.length).toBeLessThan(rows.users.length);
    expect(rows.profiles.some((profile) => profile.name === null && profile.birth_year === null)).toBe(true);
    expect(rows.profiles.some((profile) => /[^ -~]/.test(profile.name ?? ''))).toBe(true);
    const heavy = [...counts.values()].flatMap((count, index) => (count > 300 ? [index] : []));
    expect(Math.abs(mean(heavy) - 1000)).toBeLessThan(250);
    expect(standardDeviation(heavy)).toBeGreaterThan(450);
  });

  test('evenings are busier than mornings, and Saturdays than Tuesdays', () => {
    const times = rows.events.map((event) => new Date(event.event_timestamp));
    expect(shareOf(times, (time) => time.getUTCHours() === 18)).toBeGreaterThan(
      3 * shareOf(times, (time) => time.getUTCHours() === 6),
    );
    expect(shareOf(times, (time) => time.getUTCDay() === 6)).toBeGreaterThan(
      1.3 * shareOf(times, (time) => time.getUTCDay() === 2),
    );
  });

  test('columns follow their distributions', () => {
    const { users, events } = rows;
    expect(shareOf(users, (user) => user.segment === 'free')).toBeCloseTo(0.55, 1);
    expect(shareOf(events, (event) => event.event_type === 'purchase')).toBeCloseTo(0.1, 2);
    expect(Math.abs(mean(events.map((event) => event.session_duration_seconds)) - 180)).toBeLessThan(3);
    const logAmounts = events.filter((event) => event.event_type === 'purchase').map((event) => Math.log(event.amount));
    expect(median(logAmounts)).toBeCloseTo(5, 1);
    expect(standardDeviation(logAmounts)).toBeCloseTo(1.2, 1);
    expect(events.filter((event) => event.event_type !== 'purchase' && event.amount !== 0)).toEqual([]);
  });

  test('every event has its item, and the first item is twice as popular as the second', async () => {
    expect(
      await database.sql('select event_id from events e left join items i using (item_id) where i.item_id is null'),
    ).toEqual([]);
    const [first, second] = await database.sql(
      'select count(*) as n from events group by item_id order by 1 desc limit 2',
    );
    expect(first.n / second.n).toBeCloseTo(2, 0);
  });
});

test('one seed gives the same rows on both engines and in any time zone, and another seed gives other rows', async () => {
  const digestOf = async (engine, TZ) => {
    const database = await engine.fresh();
    const { code } = await run(words(`gen --users 300 --end ${END} --db`, database.db), { env: { TZ } });
    expect(code).toBe(0);
    return digest(database);
  };
  const first = await digestOf(sqlite, 'Pacific/Kiritimati');
  expect(await digestOf(postgres, 'America/St_Johns')).toBe(first);
  const other = await sqlite.fresh();
  await generate({ db: other.db, users: 300, end: END, seed: 43 });
  expect(await digest(other)).not.toBe(first);
});

import fc from 'fast-check';
import { linearRegression } from 'simple-statistics';
import { expect, test } from 'vitest';
import { defaultMaxEvents, nearestPowerLaw, powerLawCounts, solveExponent } from '../../generator/power-law.js';
import { resolve } from '../../generator/resolve/resolve.js';
import { sortedOrder } from '../../generator/rows/sort.js';
import { RowSource } from '../../generator/rows/source.js';
import { referenceDataset } from '../../schemas/reference.js';

const END_MS = Date.parse('2026-03-01');
const sum = (counts) => counts.reduce((a, b) => a + b, 0);
const sizes = fc.record({
  users: fc.integer({ min: 50, max: 400 }),
  avgEvents: fc.integer({ min: 5, max: 30 }),
  maxEvents: fc.constant(100),
});

/** Generates the rows of one table without a database, as if all tables were still to be created. */
async function rowsOf(table, size, seed, sliceRows, dataset = referenceDataset()) {
  const { blueprint } = await resolve({ catalog: new Map() }, { ...size, dataset, seed, endMs: END_MS });
  const source = await RowSource.open(blueprint, sliceRows);
  const { slices, slice } = source.layout(table);
  const { columns } = source.table(table);
  return Array.from({ length: slices }, (_, index) => slice(index))
    .flat()
    .map((row) => Object.fromEntries(source.cells(table, [row]).map((cell, index) => [columns[index].name, cell])));
}

test('100,000 users have 4.5 million events', () => {
  expect(sum(powerLawCounts(100_000, 45, 50_000)) / 4_500_000).toBeCloseTo(1, 3);
});

test('any possible mean is met within 1%, and some users have no events, one event and the maximum', () => {
  fc.assert(
    fc.property(fc.integer({ min: 1000, max: 50_000 }), fc.integer({ min: 3, max: 200 }), (users, mean) => {
      const max = defaultMaxEvents(users, mean);
      const counts = powerLawCounts(users, mean, max);
      expect(Math.abs(sum(counts) / (users * mean) - 1)).toBeLessThan(0.01);
      expect([counts.includes(0), counts.includes(1), counts.reduce((a, b) => Math.max(a, b))]).toEqual([
        true,
        true,
        max,
      ]);
    }),
    { seed: 2, numRuns: 50 },
  );
});

test('on a log-log scale, users by event count fall on a straight line whose slope gives the exponent', () => {
  const counts = powerLawCounts(100_000, 45, 50_000);
  const points = [2, 4, 6, 8, 10, 12].map((power) => [
    power,
    Math.log2(counts.filter((count) => count >> power === 1).length),
  ]);
  expect(1 - linearRegression(points).m).toBeCloseTo(solveExponent(100_000, 45, 50_000), 1);
});

test('an impossible mean and maximum are rejected, and both ends of the suggested range work', () => {
  let hint = '';
  try {
    powerLawCounts(1000, 900, 1000);
  } catch (error) {
    hint = error.hint;
  }
  const [, least, most] = /--avg-events from ([\d.]+) to ([\d.]+\d)/.exec(hint);
  for (const mean of [least, most])
    expect(sum(powerLawCounts(1000, Number(mean), 1000)) / 1000 / mean).toBeCloseTo(1, 1);
  expect(() => powerLawCounts(1000, Number(most) + 1, 1000)).toThrow(/No power law/);
});

test('the size of a slice has no effect on the rows', async () => {
  await fc.assert(
    fc.asyncProperty(sizes, fc.nat(), fc.integer({ min: 7, max: 900 }), async (size, seed, sliceRows) => {
      expect(await rowsOf('events', size, seed, sliceRows)).toEqual(await rowsOf('events', size, seed, 1000));
    }),
    { seed: 3, numRuns: 10 },
  );
});

test("events are in time order, and lie between their user's signup and the end", async () => {
  await fc.assert(
    fc.asyncProperty(sizes, fc.nat(), async (size, seed) => {
      const signups = new Map((await rowsOf('users', size, seed, 100)).map((user) => [user.user_id, user.signup_date]));
      const events = await rowsOf('events', size, seed, 100);
      const times = events.map((event) => event.event_timestamp);
      expect(times).toEqual(times.toSorted((a, b) => a - b));
      expect(
        events.filter(
          (event) => !(event.event_timestamp >= signups.get(event.user_id) && event.event_timestamp < END_MS),
        ),
      ).toEqual([]);
    }),
    { seed: 4, numRuns: 15 },
  );
});

test('adding a column does not change the other columns', async () => {
  const size = { users: 100, avgEvents: 10, maxEvents: 100 };
  const wider = referenceDataset();
  wider.tables.events.columns = { extra: { type: 'real', exponential: { mean: 1 } }, ...wider.tables.events.columns };
  const rows = await rowsOf('events', size, 1, 100, wider);
  expect(rows.map(({ extra: _, ...rest }) => rest)).toEqual(await rowsOf('events', size, 1, 100));
});

test('the nearest power law never exceeds the requested maximum or total', () => {
  fc.assert(
    fc.property(
      fc.integer({ min: 3, max: 3000 }),
      fc.double({ min: 0, max: 60, noNaN: true }),
      fc.integer({ min: 0, max: 500 }),
      (users, mean, max) => {
        const counts = nearestPowerLaw(users, mean, max);
        expect([counts.length, Math.max(...counts) <= max, sum(counts) <= 1.05 * users * mean]).toEqual([
          users,
          true,
          true,
        ]);
      },
    ),
    { seed: 5, numRuns: 300 },
  );
});

test("children have their parent's key and time, at any slice size", async () => {
  const dataset = referenceDataset();
  dataset.tables.notes = {
    perParent: { column: 'event_id', mean: 2.5 },
    time: 'at',
    columns: { event_id: { references: { table: 'events' } } },
  };
  const size = { users: 100, avgEvents: 10, maxEvents: 100 };
  const notes = await rowsOf('notes', size, 1, 37, dataset);
  const times = new Map(
    (await rowsOf('events', size, 1, 1000)).map((event) => [event.event_id, event.event_timestamp]),
  );
  expect(notes).toEqual(await rowsOf('notes', size, 1, 1000, dataset));
  expect([notes.length, new Set(notes.map((note) => note.event_id)).size]).toEqual([2500, 1000]);
  expect(notes.filter((note) => note.at !== times.get(note.event_id))).toEqual([]);
});

test('sortedOrder agrees with a stable sort, even if many keys are close together', () => {
  const key = fc.oneof(
    fc.double({ min: 0, max: 1e5, noNaN: true }),
    fc.nat(3),
    fc.double({ min: 7, max: 7.001, noNaN: true }),
  );
  fc.assert(
    fc.property(fc.array(key, { maxLength: 400, size: 'max' }), (given) => {
      const keys = given.map((one) => Math.round(one * 1e9) / 1e9);
      expect([...sortedOrder(Float64Array.from(keys))]).toEqual([...keys.keys()].sort((a, b) => keys[a] - keys[b]));
    }),
  );
});

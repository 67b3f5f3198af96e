import { expect, test } from 'vitest';
import { profile } from '../../index.js';
import { refusal } from '../support/schema.js';
import { scratchFile } from '../support/scratch.js';

const DAY_MS = 86_400_000;

/** 40 users have one event on each of 10 days. `write` turns a time and its row number into a cell. */
function logWith(write, heading = 'created_at') {
  const rows = Array.from({ length: 400 }, (_, row) => [
    `u${row % 40}`,
    write(Date.UTC(2025, 2, 1) + Math.floor(row / 40) * DAY_MS, row),
    row === 7 ? '#VALUE!' : 100 + row,
  ]);
  return scratchFile('log.csv', [['user_id', heading, 'amount'], ...rows].join('\n'));
}

const iso = (ms) => new Date(ms).toISOString();

test.each([
  ['ISO 8601', iso],
  ['dates', (ms) => iso(ms).slice(0, 10)],
  ['compact dates', (ms) => iso(ms).slice(0, 10).replaceAll('-', '')],
  ['seconds', (ms) => ms / 1000],
  ['milliseconds', (ms) => ms],
  ['microseconds', (ms) => ms * 1000],
  ['seconds after a placeholder', (ms, row) => (row === 0 ? 0 : ms / 1000)],
])('times written as %s give the same span, and one broken cell does not hide the numbers', async (_, write) => {
  const { time, columns } = (await profile({ file: logWith(write), values: true })).tables.events;
  expect([time.fromDays, columns.amount.quantiles.length]).toEqual([10, 50]);
});

test.each([
  ["a spreadsheet's days", (ms) => ms / DAY_MS + 25_569],
  ['dates that may start with the day or the month', (ms) => new Date(ms).toLocaleDateString('en-GB')],
])('%s are not guessed at', async (_, write) => {
  const notes = [];
  const like = await profile({ file: logWith(write), onNote: (note) => notes.push(note) });
  expect([like.tables.events.time, notes]).toEqual([
    undefined,
    expect.arrayContaining([expect.stringMatching(/400 rows .* no readable time/)]),
  ]);
  await expect(profile({ file: logWith(write), timeColumn: 'created_at' })).rejects.toMatchObject(
    refusal(/no readable time/, /ISO 8601/),
  );
});

test('--time-column names a column that the heading does not give away, and a wrong name is refused', async () => {
  const file = logWith(iso, 'zeitpunkt');
  expect((await profile({ file, timeColumn: '2' })).tables.events.time.fromDays).toBe(10);
  await expect(profile({ file, timeColumn: 'when' })).rejects.toMatchObject(refusal(/no column "when"/, /zeitpunkt/));
});

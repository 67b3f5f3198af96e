import { expect, test } from 'vitest';
import { runHtml } from '../../report/html/run.js';
import { terminalText } from '../../report/terminal.js';
import { populationFile } from '../support/planted.js';
import { virtualCliff } from '../support/virtual.js';

// Without the database's statistics, only the responses show where the time goes.

const population = populationFile(3000);
const slow = ({ events }) => 5 + events / 10;

test.each([
  [
    'Server-Timing puts the time outside the database',
    (user) => ({ timingMs: { db: 1, model: slow(user) } }),
    ['outside-database'],
  ],
  ['Server-Timing puts the time in the database', (user) => ({ timingMs: { db: slow(user) - 1 } }), []],
  ['the response grows', ({ events }) => ({ bytes: 100 * events }), ['unbounded-fetch']],
  ['the response grows only up to a limit', ({ events }) => ({ bytes: 200 * Math.min(events, 500) }), []],
  ['the responses show nothing', () => ({}), []],
])('if %s, the diagnoses are right', async (_, behave, codes) => {
  const { result } = await virtualCliff((user) => ({ latencyMs: slow(user), ...behave(user) }), {
    population,
    skipChecks: ['answers'],
  });
  expect(result.diagnoses.map(({ code }) => code)).toEqual(codes);
  for (const report of [terminalText(result, false), runHtml(result).replace(/<\/?span.*?>/g, '')])
    expect(report).toContain('Postgres database in --db');
});

test('a pause of the machine on the heaviest user is not a diagnosis', async () => {
  const behave = ({ events }) => ({ latencyMs: events === 10_000 ? 150 : 5, timingMs: { db: 1 } });
  expect((await virtualCliff(behave, { population })).result.diagnoses).toEqual([]);
});

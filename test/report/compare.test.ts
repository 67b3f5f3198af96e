import { expect, test } from 'vitest';
import { compare } from '../../report/compare/compare.js';
import { simulated } from '../support/results.js';

const run = (label, ms, parts = {}) => simulated(ms, { label, ...parts });
const ranksIn = ({ rankings }, name) =>
  rankings.find(({ metric }) => metric.name === name)?.entries.map(({ rank }) => rank);
const cliffAt = (events, sloMs = 200) => ({
  settings: { sloMs },
  cliff: events
    ? { status: 'found', events, low: 0.9 * events, high: 1.1 * events }
    : { status: 'none', events: null, testedUpTo: 5000 },
});

test.each([
  ['Best: b', [run('a', 100), run('b', 50)], ['worse', 'best']],
  ['No difference beyond noise', [run('a', 100), run('b', 95)], ['within noise', 'within noise']],
  ['No difference beyond noise', [run('a', 1), run('b', 0.5)], ['within noise', 'within noise']],
  [
    'Best, within noise of each other: a and b',
    [run('a', 50), run('b', 51), run('c', 100)],
    ['within noise', 'within noise', 'worse'],
  ],
  ['No difference beyond noise', [run('a', 100), run('b', 50), run('a', 45)], ['within noise', 'within noise']],
  ['Best: a', [run('a', 100), run('b', 100, { failEvery: 3 })], ['best', 'worse']],
  ['No single best', [run('a', 100), run('b', 50, { failEvery: 40 })], ['worse', 'best']],
  ['No single best', [run('a', 100), run('b', 50, { checks: ['p95 < 10ms'] })], ['worse', 'best']],
  ['Incomplete comparison', [run('a', 100), run('b', 50, { interrupted: true })], [undefined, undefined]],
])('%s (%#)', (title, results, ranks) => {
  const comparison = compare(results);
  expect([comparison.summary.title, ranksIn(comparison, 'p95 latency')]).toEqual([title, ranks]);
});

test('figures under different loads are not compared', () => {
  const lighter = run('b', 50);
  const heavier = run('a', 100);
  lighter.phases[0].load = { concurrency: 2 };
  heavier.phases[0].load = { concurrency: 10 };
  expect(compare([heavier, lighter]).summary.title).toBe('Nothing to compare');
});

test.each([
  [cliffAt(1000), cliffAt(3000), ['worse', 'best']],
  [cliffAt(1000), cliffAt(1150), ['within noise', 'within noise']],
  [cliffAt(1000), cliffAt(), ['worse', 'best']],
  [cliffAt(9000), cliffAt(), ['within noise', 'within noise']],
  [cliffAt(1000), cliffAt(3000, 500), [undefined, undefined]],
])('cliffs are ranked by their bounds, and only if the runs have the same SLO (%#)', (a, b, ranks) => {
  expect(ranksIn(compare([run('a', 10, a), run('b', 10, b)]), 'Cliff')).toEqual(ranks);
});

test.each([
  [{ settings: { mix: 'other words' }, requestMix: [{ entities: 5 }] }, false],
  [{ settings: { mix: '5 entities' }, requestMix: [{ entities: 6 }] }, true],
])('repeats differ if their request mix does, whatever words describe it (%#)', (parts, differs) => {
  const first = run('a', 10, { settings: { mix: '5 entities' }, requestMix: [{ entities: 5 }] });
  const messages = compare([first, run('a', 10, parts)]).warnings.map(({ message }) => message);
  expect(messages).toEqual(differs ? [expect.stringContaining('their settings differ')] : []);
});

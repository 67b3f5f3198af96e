import fc from 'fast-check';
import { mean, standardDeviation } from 'simple-statistics';
import { expect, test } from 'vitest';
import { parsePace } from '../../stress/load/pacers.js';

function schedule(pace, rate, durationMs) {
  const dueMsOf = parsePace(pace).pacer(rate, durationMs, 1);
  const times = [];
  while (dueMsOf(times.length) < durationMs) times.push(dueMsOf(times.length));
  return times;
}

const perSecond = (times, seconds) =>
  Array.from({ length: seconds }, (_, second) => times.filter((ms) => Math.floor(ms / 1000) === second).length);

test('an even rate is even within the second, and may be fractional', () => {
  expect(schedule('even', 4, 1000)).toEqual([0, 250, 500, 750]);
  expect(schedule('even', 0.4, 6000)).toEqual([0, 2500, 5000]);
});

test('Poisson gaps are exponential: their mean and deviation are both one over the rate', () => {
  const gaps = schedule('poisson', 100, 300_000).map((ms, index, all) => ms - (all[index - 1] ?? 0));
  expect(mean(gaps) / 10).toBeCloseTo(1, 1);
  expect(standardDeviation(gaps) / 10).toBeCloseTo(1, 1);
});

test('a burst holds all the requests of its period', () => {
  expect(schedule('bursts:2s', 1.5, 5000)).toEqual([0, 0, 0, 2000, 2000, 2000, 4000, 4000, 4000]);
});

test('a linear pace sends the area under its line, up or down', () => {
  expect(perSecond(schedule('linear:500', 100, 4000), 4)).toEqual([150, 250, 350, 450]);
  expect(perSecond(schedule('linear:100', 500, 4000), 4)).toEqual([450, 350, 250, 150]);
});

test('steps share the phase equally', () => {
  expect(perSecond(schedule('steps:40:20', 10, 6000), 6)).toEqual([10, 10, 40, 40, 20, 20]);
});

test('no request is due before an earlier one', () => {
  const paces = fc.constantFrom('even', 'poisson', 'bursts:300ms', 'linear:70', 'steps:0.5:90');
  fc.assert(
    fc.property(paces, fc.double({ min: 0.1, max: 300, noNaN: true }), (pace, rate) => {
      const times = schedule(pace, rate, 3000);
      expect(times).toEqual(times.toSorted((a, b) => a - b));
    }),
    { seed: 5 },
  );
});

test.each(['fast', 'bursts', 'bursts:2', 'linear:0', 'linear:1:2', 'steps:'])('--pace %s is refused', (pace) => {
  expect(() => parsePace(pace)).toThrow(/--pace cannot be/);
});

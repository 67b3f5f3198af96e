import { expect, test } from 'vitest';
import { calibrate, drifting, independent, queue } from '../../bench/simulate/latencies.js';
import { PAIRED_SETUPS, pairedErrorRates } from '../../bench/simulate/paired.js';

// These are the first runs of bench/calibrate.ts. They are seeded, so the rates are the same every time.
test.each([
  [independent(2000), 200, 0.95],
  [queue(0.5, 2000), 200, 0.95],
  [queue(0.8, 10_000), 150, 0.9],
  [queue(0.9, 50_000), 60, 0.9],
  [drifting(2000), 100, 0.95],
])('$name is rarely approved at the limit, and nearly always at half of it', (law, runs, approvedAtHalf) => {
  const rates = calibrate(law, runs);
  expect(rates.approvedAtLimit).toBeLessThanOrEqual(0.05);
  expect(rates.approvedAtHalf).toBeGreaterThanOrEqual(approvedAtHalf);
  expect(rates.blockedAtHalf).toBe(0);
});

test.each([200, 2000])('%d samples of a queue that is 90%% busy are rarely approved at the limit', (samples) => {
  expect(calibrate(queue(0.9, samples), 200).approvedAtLimit).toBeLessThanOrEqual(0.05);
});

test('further looks settle a short run of a queue, and rarely approve it at the limit', () => {
  const fixed = calibrate(queue(0.5, 500), 60);
  const extended = calibrate(queue(0.5, 500), 60, true);
  expect(fixed.approvedAtHalf).toBeLessThan(0.5);
  expect(extended.approvedAtHalf).toBeGreaterThanOrEqual(0.95);
  expect(extended.approvedAtLimit).toBeLessThanOrEqual(0.05);
});

test('on a machine that jumps between two speeds, a paired comparison approves equal services and blocks slower ones', async () => {
  const setup = PAIRED_SETUPS.find(({ options }) => options.durationMs);
  expect(await pairedErrorRates(setup, 10)).toEqual({ equal: 0, everyone: 1, heavyUsers: 1 });
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Histogram } from '../../base/histogram.js';
import { phaseOf } from '../../bench/simulate/phase.js';
import { shareInterval, trialsToProve } from '../../stress/metrics/statistics/binomial.js';
import { summarise } from '../../stress/metrics/summary.js';

const latencies = fc.array(fc.double({ min: 1, max: 100_000, noNaN: true }), { minLength: 1, maxLength: 300 });

function tallyOf(values, failures = 0) {
  const histogram = new Histogram();
  for (const value of values) histogram.record(value);
  for (let count = 0; count < failures; count++) histogram.record(0.1, true);
  return histogram;
}

test('a percentile is that of the sorted samples to 0.2%, and never above the maximum', () => {
  fc.assert(
    fc.property(latencies, fc.integer({ min: 1, max: 100 }), (values, percent) => {
      const exact = values.toSorted((a, b) => a - b)[Math.ceil((percent * values.length) / 100) - 1];
      const reported = tallyOf(values).quantileMs(percent / 100);
      expect(Math.abs(reported / exact - 1)).toBeLessThan(0.002);
      expect(reported).toBeLessThanOrEqual(Math.max(...values));
    }),
    { seed: 6 },
  );
});

test('fast failures never improve a percentile', () => {
  fc.assert(
    fc.property(latencies, fc.nat(100), (values, failures) => {
      expect(tallyOf(values, failures).quantileMs(0.5)).toBeGreaterThanOrEqual(tallyOf(values).quantileMs(0.5));
    }),
    { seed: 7 },
  );
});

test('two recorders add up to one that saw everything', () => {
  const samples = Array.from({ length: 900 }, (_, index) => ({
    atMs: index,
    latencyMs: 1 + ((index * 37) % 101),
    events: index % 40,
    error: index % 50 ? undefined : 'http 500',
  }));
  const [half, other] = [0, 1].map((side) =>
    phaseOf(
      1000,
      samples.filter((_, index) => Number(index % 3 === 0) === side),
    ),
  );
  half.recorder.add(other.recorder);
  expect({ ...summarise(half, true), load: {} }).toEqual({ ...summarise(phaseOf(1000, samples), true), load: {} });
});

test('a figure without samples is null', () => {
  expect(summarise(phaseOf(1000, []), true)).toMatchObject({
    sent: 0,
    throughput: null,
    stallMs: null,
    latencyMs: { p50: null, max: null },
  });
});

test('the bounds on a share leave 5% of a binomial beyond them', () => {
  const atMost = (hits, trials, share) => {
    let [term, sum] = [(1 - share) ** trials, 0];
    for (let k = 0; k <= hits; k++) [sum, term] = [sum + term, (term * (trials - k) * share) / ((k + 1) * (1 - share))];
    return sum;
  };
  const { low, high } = shareInterval(7, 200);
  expect(atMost(7, 200, high)).toBeCloseTo(0.05, 6);
  expect(atMost(6, 200, low)).toBeCloseTo(0.95, 6);
  expect(trialsToProve(0.01)).toBe(299);
});

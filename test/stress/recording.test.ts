import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Histogram } from '../../base/histogram.js';
import { phaseOf } from '../../bench/simulate/phase.js';
import { pack, unpack } from '../../stress/metrics/pack.js';
import { Recorder } from '../../stress/metrics/recorder.js';
import { shareInterval, trialsToProve } from '../../stress/metrics/statistics/binomial.js';
import { summarise } from '../../stress/metrics/summary.js';

const latencies = fc.array(fc.double({ min: 1, max: 100_000, noNaN: true }), { minLength: 1, maxLength: 300 });

function histogramOf(values, failures = 0) {
  const histogram = new Histogram();
  for (const value of values) histogram.record(value);
  for (let count = 0; count < failures; count++) histogram.record(0.1, true);
  return histogram;
}

test('a percentile is within 0.2% of the exact one, and is never above the maximum', () => {
  fc.assert(
    fc.property(latencies, fc.integer({ min: 1, max: 100 }), (values, percent) => {
      const exact = values.toSorted((a, b) => a - b)[Math.ceil((percent * values.length) / 100) - 1];
      const reported = histogramOf(values).quantileMs(percent / 100);
      expect(Math.abs(reported / exact - 1)).toBeLessThan(0.002);
      expect(reported).toBeLessThanOrEqual(Math.max(...values));
    }),
    { seed: 6 },
  );
});

test('fast failures never improve a percentile', () => {
  fc.assert(
    fc.property(latencies, fc.nat(100), (values, failures) => {
      expect(histogramOf(values, failures).quantileMs(0.5)).toBeGreaterThanOrEqual(histogramOf(values).quantileMs(0.5));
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

test('recorders that are sent between threads add up to one that saw everything', () => {
  const samples = Array.from({ length: 3000 }, (_, index) => ({
    atMs: 3 * index,
    latencyMs: 1.01 ** (index % 700),
    events: index % 50,
    error: index % 97 ? undefined : 'http 500',
    timingMs: { query: 2 },
  }));
  const whole = phaseOf(9000, samples);
  const recorder = new Recorder(9000);
  for (const shard of [0, 1, 2]) {
    const ownSamples = samples.filter((_, index) => index % 3 === shard);
    recorder.add(unpack(structuredClone(pack(phaseOf(9000, ownSamples).recorder))));
  }
  expect(summarise({ ...whole, recorder }, true)).toEqual(summarise(whole, true));
});

test('a figure without samples is null', () => {
  expect(summarise(phaseOf(1000, []), true)).toMatchObject({
    sent: 0,
    throughput: null,
    stallMs: null,
    latencyMs: { p50: null, max: null },
  });
});

test('each bound on a share leaves 5% of the binomial distribution beyond it', () => {
  const atMost = (hits, trials, share) => {
    let term = (1 - share) ** trials;
    let sum = 0;
    for (let k = 0; k <= hits; k++) {
      sum += term;
      term *= ((trials - k) * share) / ((k + 1) * (1 - share));
    }
    return sum;
  };
  const { low, high } = shareInterval(7, 200);
  expect(atMost(7, 200, high)).toBeCloseTo(0.05, 6);
  expect(atMost(6, 200, low)).toBeCloseTo(0.95, 6);
  expect(trialsToProve(0.01)).toBe(299);
});

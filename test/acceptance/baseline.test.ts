import { describe, expect, test } from 'vitest';
import { comparePhase } from '../../acceptance/checks/baseline.js';
import { phaseOf } from '../../bench/simulate/phase.js';
import { summarise } from '../../stress/metrics/summary.js';
import { randomOf, standardNormal } from '../../values/random.js';
import { populationFile } from '../support/planted.js';
import { virtualGate } from '../support/virtual.js';

const population = populationFile(5000, 20, 10_000);
const outcomesOf = (result) =>
  Object.fromEntries(
    result.checks
      .filter((check) => check.expression.includes('baseline'))
      .map((check) => [check.expression.split(' ')[0], check.outcome]),
  );

describe('against a baseline of 100 ms', () => {
  const skipChecks = ['heavy', 'cliff', 'blast', 'peak', 'steady'];
  const options = { population, durationMs: 10_000, checks: ['p95 < 5s'], skipChecks };

  async function compared(latencyMs, changes) {
    const { result: baseline } = await virtualGate(() => 100, options);
    return (await virtualGate(() => latencyMs, { ...options, baseline, ...changes })).result;
  }

  test.each([
    [100, 0.1, 'pass', 'approved'],
    [105, 0.1, 'pass', 'approved'],
    [125, 0.1, 'fail', 'blocked'],
    [125, 0.5, 'pass', 'approved'],
    [600, 0.5, 'fail', 'blocked'],
  ])('a service of %d ms with a tolerance of %d gets a %s', async (latencyMs, tolerance, outcome, verdict) => {
    const result = await compared(latencyMs, { tolerance });
    expect(outcomesOf(result)).toEqual({
      'moderate.p50': outcome,
      'moderate.p95': outcome,
      'moderate.throughput': outcome,
    });
    expect(result.verdict).toBe(verdict);
  });

  test.each([
    ['load', { durationMs: 2500 }, /durationMs was 10,?000 and is (now )?2,?500/],
    ['data', { population: populationFile(4000, 20, 10_000) }, /data\.users was 5,?000 and is (now )?4,?000/],
  ])('a run with different %s is inconclusive, and the difference is named', async (_, changes, difference) => {
    const result = await compared(100, changes);
    expect(result.checks.at(-1)).toMatchObject({ outcome: 'inconclusive', note: expect.stringMatching(difference) });
    expect(result.verdict).toBe('inconclusive');
  });
});

test("a gate offers the baseline's rates again, although its own throughput differs", async () => {
  const options = { population, durationMs: 2000, skipChecks: ['heavy', 'cliff', 'moderate'] };
  const ratesOf = ({ result, phases }) => [phases.steady.load.rate, result.blast.lightRate];
  const before = await virtualGate(() => 100, options);
  const slower = await virtualGate(() => 200, { ...options, baseline: before.result });
  expect(slower.phases.peak.throughput).toBeLessThan(0.6 * before.phases.peak.throughput);
  expect(ratesOf(slower)).toEqual(ratesOf(before));
});

test.each([
  ['stays', 4000, 'pass'],
  ['moves to fewer events', 1000, 'fail'],
  ['disappears', Number.POSITIVE_INFINITY, 'pass'],
])('a cliff that %s (%d events) gets a %s', async (_, cliff, outcome) => {
  const options = { population, sloMs: 100, skipChecks: ['moderate', 'peak', 'steady', 'blast'] };
  const { result: baseline } = await virtualGate(({ events }) => (events >= 4000 ? 200 : 1), options);
  const { result } = await virtualGate(({ events }) => (events >= cliff ? 200 : 1), { ...options, baseline });
  expect(outcomesOf(result)).toEqual({ 'cliff.events': outcome });
});

test.each([
  [1.08, 'pass'],
  [1.3, 'fail'],
])('with scattered latencies, a service that is %d times as slow gets a %s', (factor, outcome) => {
  const phaseAt = (medianMs, seed) => {
    const random = randomOf(seed);
    const latencyMs = () => medianMs * Math.exp(0.5 * standardNormal(random(), random()));
    return phaseOf(
      10_000,
      Array.from({ length: 2000 }, (_, index) => ({ atMs: 5 * index, latencyMs: latencyMs() })),
    );
  };
  const compared = (seed) =>
    comparePhase(
      { phase: 'main', metric: 'p50' },
      summarise(phaseAt(20, seed), false),
      phaseAt(20 * factor, seed + 100),
      0.1,
    );
  expect(Array.from({ length: 20 }, (_, seed) => compared(seed).outcome)).toEqual(Array(20).fill(outcome));
});

test('a very noisy baseline does not let a large regression pass', () => {
  const before = { intervals: { p50: { observed: 100, low: 50, high: 900 } } };
  const now = phaseOf(
    10_000,
    Array.from({ length: 2000 }, (_, index) => ({ atMs: 5 * index, latencyMs: 300 })),
  );
  expect(comparePhase({ phase: 'main', metric: 'p50' }, before, now, 0.1).outcome).toBe('inconclusive');
});

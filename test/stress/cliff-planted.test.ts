import { expect, test } from 'vitest';
import { randomOf } from '../../values/random.js';
import { populationFile } from '../support/planted.js';
import { virtualCliff } from '../support/virtual.js';

const population = populationFile(5000, 20, 10_000);
const sweep = (behave, ...checks) => virtualCliff(behave, { population, warmupMs: 200, sloMs: 200, checks });

// Each service has from 1 to 5 ms of noise, so its p95 reaches the SLO of 200 ms at 2,000 events.
test.each([
  ['step', (events) => (events >= 2000 ? 400 : 0), 0.1],
  ['linear', (events) => (195.2 * events) / 2000, 0.02],
  ['superlinear', (events) => 195.2 * (events / 2000) ** 2, 0.02],
])('a planted %s cliff is found, and its bounds hold the truth', async (shape, latencyOf, tolerance) => {
  const random = randomOf(1);
  const { result, outcomes } = await sweep(
    ({ events }) => latencyOf(events) + 1 + 4 * random(),
    'cliff.events > 1000',
    'cliff.events > 4000',
  );
  const { cliff } = result;
  expect(cliff).toMatchObject({ status: 'found', shape, hiddenByCache: false, testedUpTo: 10_000 });
  expect(Math.abs(cliff.events / 2000 - 1)).toBeLessThan(tolerance);
  expect(cliff.low).toBeLessThanOrEqual(2000);
  expect(cliff.high).toBeGreaterThanOrEqual(2000);
  expect(cliff.advice).toMatchObject({ code: 'reduce-history', params: { remedy: 'precompute-or-cache' } });
  expect(cliff.action).toMatch(/^Precompute or cache features for the \d+ users/);
  expect(outcomes).toEqual(['pass', 'fail']);
  expect(result.verdict).toBe('blocked');
});

test('a cliff that a cache hides from repeats is found, with its server timing', async () => {
  const { result, warnings } = await sweep(({ events, first }) => {
    const dbMs = first && events >= 1000 ? 300 : 0;
    return { latencyMs: 1 + dbMs, timingMs: { db: dbMs } };
  });
  expect(result.cliff).toMatchObject({ status: 'found', hiddenByCache: true, serverTimingMs: { db: 300 } });
  expect(Math.abs(result.cliff.events / 1000 - 1)).toBeLessThan(0.1);
  expect(warnings).toHaveProperty('cache-hides-cliff');
});

test('rare random spikes are no cliff, and a check passes only up to the heaviest user tested', async () => {
  const random = randomOf(2);
  const { result, outcomes } = await sweep(
    () => (random() < 0.005 ? 600 : 1),
    'cliff.events > 10000',
    'cliff.events > 10001',
    'heavy.breachRate(500ms) < 5%',
  );
  expect(result).toMatchObject({ verdict: 'inconclusive', cliff: { status: 'none', events: null } });
  expect(outcomes).toEqual(['pass', 'inconclusive', 'pass']);
});

test.each([
  ['unsettled if only the repeat is fast', ({ first }) => first, 'inconclusive'],
  ['counted if it recurs', () => true, 'fail'],
])('a single breach by the heaviest user is %s', async (_, isSlow, outcome) => {
  const behave = (request) => (request.events === 10_000 && isSlow(request) ? 800 : 1);
  expect((await sweep(behave, 'heavy.breachRate(500ms) < 5%')).outcomes).toEqual([outcome]);
});

test('a target that dies during the sweep is blocked, and its failures are not taken for a cliff', async () => {
  const behave = ({ number }) => (number >= 400 ? { error: 'connection refused' } : 1);
  const { result } = await virtualCliff(behave, { population, checks: ['cliff.events > 5000'] });
  expect(result).toMatchObject({
    verdict: 'blocked',
    cliff: { status: 'unclear', advice: { code: 'target-stopped', params: { failure: 'connection refused' } } },
  });
});

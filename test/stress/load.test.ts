import { describe, expect, test } from 'vitest';
import { virtualPool, virtualStress } from '../support/virtual.js';

/** A service that takes `latencyMs`, and starts no work from `fromMs` until `toMs`. */
const freezing =
  (fromMs, toMs, latencyMs) =>
  ({ ms }) =>
    latencyMs + (ms >= fromMs && ms < toMs ? toMs - ms : 0);

/** Histograms keep a latency to 0.2%. */
const aboutMs = (ms) => expect.toSatisfy((actual) => Math.abs(actual / ms - 1) <= 0.002, `about ${ms}`);

describe('at a fixed rate', () => {
  test.each([
    ['even', 4, 1000, [0, 250, 500, 750]],
    ['bursts:1s', 2, 3000, [0, 0, 1000, 1000, 2000, 2000]],
    ['steps:4', 2, 2000, [0, 500, 1000, 1250, 1500, 1750]],
  ])('the pace %s sends each request when it is due, however slow the service', async (pace, rate, durationMs, due) => {
    const { seen } = await virtualStress(() => 5000, { pace, rate, durationMs });
    expect(seen.map(({ ms }) => ms)).toEqual(due);
  });

  test('200 a second for 8 s with one freeze of 2 s has a p90 of 1,200 ms', async () => {
    // 400 requests wait 5, 10, ... 2,000 ms for the freeze to end. The p90 is the 161st slowest of all 1,600.
    const options = { rate: 200, durationMs: 8000, checks: ['p95 < 300ms'] };
    const { result, phases, seen } = await virtualStress(freezing(3000, 5000, 1), options);
    expect(phases.main).toMatchObject({
      scheduled: 1600,
      sent: 1600,
      succeeded: 1600,
      stallMs: 2001,
      latencyMs: { p90: aboutMs(1201), max: aboutMs(2001) },
    });
    expect(seen).toHaveLength(1600);
    expect(result.verdict).toBe('blocked');
  });

  test('requests beyond --max-in-flight are counted as not sent, and prevent an approval', async () => {
    // Each 300 ms, the first 20 of the 60 requests that are due find room. That happens 7 times in 2 s.
    const options = { rate: 200, durationMs: 2000, maxInFlight: 20, checks: ['errorRate < 10%'] };
    const { result, phases, warnings, seen } = await virtualStress(() => 299, options);
    expect(phases.main).toMatchObject({ scheduled: 400, succeeded: 140, failed: 0, notSent: 260 });
    expect(seen).toHaveLength(140);
    expect(warnings).toHaveProperty('rate-not-offered');
    expect(result.verdict).toBe('inconclusive');
  });

  test("the load generator's own freeze is not held against the service", async () => {
    const behave = ({ number, clock }) => {
      if (number === 50) clock.block(1500);
      return 1;
    };
    const options = { rate: 50, durationMs: 4000, checks: ['p95 < 500ms', 'p95 < 30s'] };
    const { phases, outcomes, warnings } = await virtualStress(behave, options);
    // One request waits 1,501 ms, and the next ones are sent 1,480, 1,460, ... ms late. The p95 is the 11th slowest.
    expect(phases.main).toMatchObject({
      sent: 200,
      latencyMs: { p95: aboutMs(1301) },
      generator: { loopDelayMaxMs: 1499, loopShare: 1500 / 4000 },
    });
    expect(outcomes).toEqual(['inconclusive', 'pass']);
    expect(warnings).toHaveProperty('generator-saturated');
  });

  test('a load generator that wakes up long after the end counts the rest of its schedule as not sent', async () => {
    const behave = ({ number, clock }) => {
      if (number === 30) clock.block(5000);
      return 1;
    };
    const { phases } = await virtualStress(behave, { rate: 100, durationMs: 2000 });
    expect(phases.main).toMatchObject({ scheduled: 200, sent: 30, notSent: 170 });
  });
});

describe('at a fixed concurrency', () => {
  test('a freeze does not show in the p95, and still blocks', async () => {
    const options = { concurrency: 20, durationMs: 6000, checks: ['p95 < 300ms', 'stall < 1s'] };
    const { result, phases, checks, outcomes } = await virtualStress(freezing(2000, 4000, 20), options);
    expect(phases.main.latencyMs).toMatchObject({ p95: aboutMs(20), max: aboutMs(2020) });
    expect(checks['stall < 1s'].observed).toBe(2020);
    expect(outcomes).toEqual(['fail', 'fail']);
    expect(result.verdict).toBe('blocked');
  });

  test('a stall continues across timeouts', async () => {
    const options = { concurrency: 2, durationMs: 2000, target: { timeoutMs: 500 } };
    const { phases } = await virtualStress(({ number }) => (number === 0 ? 1 : Number.POSITIVE_INFINITY), options);
    expect(phases.main).toMatchObject({ errors: { timeout: 8 }, stallMs: 2000 });
  });

  test('the requests that are in flight at the end are awaited', async () => {
    const { phases } = await virtualStress(() => 1500, { concurrency: 7, durationMs: 200 });
    expect(phases.main).toMatchObject({ sent: 7, succeeded: 7, latencyMs: { p50: aboutMs(1500) } });
  });

  test('a gradual start spreads the first requests evenly over its time', async () => {
    const { seen } = await virtualStress(() => 2500, { concurrency: 4, gradualStartMs: 2000, durationMs: 2200 });
    expect(seen.map(({ ms }) => ms)).toEqual([0, 500, 1000, 1500]);
  });

  test('an abort resolves with a partial result that is not approved', async () => {
    const stop = new AbortController();
    const behave = ({ number }) => {
      if (number === 500) stop.abort();
      return 10;
    };
    const options = { durationMs: 60_000, checks: ['errorRate < 50%'], signal: stop.signal };
    const { result, phases } = await virtualStress(behave, options);
    expect(result).toMatchObject({ interrupted: true, verdict: 'inconclusive' });
    expect(phases.main).toMatchObject({ sent: 500, durationMs: 100 });
  });
});

test.each([
  [{ rate: 100, durationMs: 3000 }, 100],
  [{ concurrency: 30, durationMs: 1000 }, 20],
  [{ concurrency: 30, durationMs: 4000 }, 20],
])('a service that takes 1.5 s and keeps up has its whole throughput at %j', async (options, truth) => {
  const { phases } = await virtualStress(() => 1500, options);
  expect(phases.main.throughput / truth).toBeCloseTo(1, 1.7);
});

test('progress is reported four times a second, and a snapshot is taken every second and at the end', async () => {
  const progress = [];
  const snapshots = [];
  await virtualStress(() => 5, {
    rate: 100,
    durationMs: 2500,
    onProgress: (report) => progress.push(report),
    onSnapshot: (snapshot) => snapshots.push(snapshot),
  });
  expect(progress.map(({ elapsedMs, succeeded }) => [elapsedMs, succeeded])).toEqual(
    Array.from({ length: 10 }, (_, index) => [250 * (index + 1), 25 * (index + 1)]),
  );
  expect(snapshots.map(({ widthMs, latency }) => [widthMs, latency.count])).toEqual([
    [1000, 100],
    [1000, 100],
    [500, 50],
  ]);
});

describe('a ramp', () => {
  const pooled = (size, workMs) => {
    const pool = virtualPool(size);
    return (request) => pool(request, workMs);
  };

  test('finds that a pool of 8 with 80 ms of work saturates at 100 a second', async () => {
    const options = { ramp: true, concurrency: 4, durationMs: 4000, checks: ['p50 < 240ms'] };
    const { result } = await virtualStress(pooled(8, 80), options);
    // With 16 in flight each request takes 160 ms, and with 32 it takes 320 ms.
    expect(result.phases.map(({ latencyMs }) => latencyMs.p50)).toEqual([80, 80, 160, 320].map(aboutMs));
    expect(result.capacity).toMatchObject({
      status: 'saturated',
      peakThroughput: expect.closeTo(100, 6),
      peakConcurrency: 8,
      latencyGrowth: 'smooth',
      passedPhase: 'concurrency-16',
    });
    expect(result.verdict).toBe('approved');
  });

  test('of rates finds the capacity of the pool, and a cliff in latency there', async () => {
    const { result } = await virtualStress(pooled(8, 20), { ramp: true, rate: 150, step: 150, durationMs: 1500 });
    expect(result.capacity).toMatchObject({ status: 'saturated', latencyGrowth: 'cliff', peakPhase: 'rate-450' });
    expect(result.capacity.peakThroughput / 400).toBeCloseTo(1, 1.5);
  });

  test('that reaches its ceiling before saturation says so', async () => {
    const { result, phases } = await virtualStress(() => 50, { ramp: true, step: 2, ceiling: 5, durationMs: 700 });
    expect(Object.keys(phases)).toEqual(['concurrency-1', 'concurrency-3', 'concurrency-5']);
    expect(result.capacity).toMatchObject({ status: 'ceiling', peakConcurrency: 5 });
  });

  test('stops when errors climb', async () => {
    let endTimes = [];
    const behave = ({ at }) => {
      endTimes = [...endTimes.filter((endAt) => endAt > at), at + 20];
      return { latencyMs: 20, error: endTimes.length > 4 ? 'http 503' : undefined };
    };
    const { result } = await virtualStress(behave, { ramp: true, durationMs: 700 });
    expect(result.capacity.status).toBe('errors');
    expect(result.phases.at(-1)).toMatchObject({ name: 'concurrency-8', sent: 280, errors: { 'http 503': 140 } });
  });
});

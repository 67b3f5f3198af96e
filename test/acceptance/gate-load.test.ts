import { describe, expect, test } from 'vitest';
import { planGate } from '../../acceptance/commands/gate-plan.js';
import { summaryOf } from '../../report/summary.js';
import { terminalText } from '../../report/terminal.js';
import { populationFile, usersWith } from '../support/planted.js';
import { virtualCliff, virtualGate, virtualPool, virtualStress } from '../support/virtual.js';

const population = populationFile(5000, 20, 10_000);
const gate = (behave, options) => virtualGate(behave, { population, warmupMs: 300, ...options });
const oneWorker = (workMs) => {
  const pool = virtualPool(1);
  return (request) => pool(request, workMs);
};

describe("with production's peak rate", () => {
  test.each([{ peakRate: 80 }, { production: { rate: 80 } }])(
    '%j sets the rate of every phase, and no second has more',
    async (options) => {
      const { result, phases, seen } = await gate(() => 2, options);
      const rates = ['moderate', 'steady', 'peak', 'blast-alone'].map((name) => phases[name].load.rate);
      expect([result.verdict, rates, result.settings.peakRate]).toEqual(['approved', [40, 80, 100, 40], 80]);
      // The first request of a phase may follow the last one of the phase before at once.
      expect(Math.min(...seen.slice(102).map(({ at }, index) => at - seen[index].at))).toBeGreaterThanOrEqual(1000);
    },
  );

  test('a low rate is run for as long as its checks need', async () => {
    const { result, phases } = await gate(() => 20, { peakRate: 10 });
    expect(result.verdict).toBe('approved');
    // It takes 299 requests without a failure to show that fewer than 1% fail.
    expect(phases.moderate).toMatchObject({
      earlierDurationsMs: [10_000],
      sent: expect.toSatisfy((sent) => sent >= 299),
    });
  });

  test.each([
    [{ peakRate: 50, concurrency: 4 }, /two ways/],
    [{ peakRate: 50, rate: 70 }, /--rate would send more than 62.5/],
    [{ peakRate: 50, lightRate: 62 }, /--light-rate would send more/],
  ])('%j is refused', (options, message) => {
    expect(() => planGate({ target: { url: 'http://127.0.0.1/{{user.id}}' }, ...options })).toThrow(message);
  });
});

test('a service that only the fixed concurrency blocks is told its rate, and is approved at that concurrency or rate', async () => {
  const { result } = await gate(oneWorker(10));
  // The service does 100 requests a second, and the steady phase sends half of that.
  expect(result).toMatchObject({ verdict: 'blocked', advice: { code: 'give-peak-rate', params: { concurrency: 20 } } });
  expect(result.advice.params.sustainedRate).toBeCloseTo(50, -0.6);
  const { phases, result: lighter } = await gate(oneWorker(10), { concurrency: 10 });
  expect([lighter.verdict, phases.moderate.load.concurrency, phases.peak.load.concurrency]).toEqual([
    'approved',
    2,
    10,
  ]);
});

test('the backlog of the peak is not charged to the steady phase', async () => {
  // 100 requests of 200 ms are 20 s of work, so they time out, and the service is still busy long after the phase.
  const { phases } = await gate(oneWorker(200), {
    target: { timeoutMs: 2000 },
    durationMs: 2000,
    rate: 2,
    skipChecks: ['heavy', 'cliff', 'moderate', 'blast'],
  });
  expect(phases.peak.errors.timeout).toBeGreaterThan(50);
  expect(phases.steady).toMatchObject({ sent: 4, failed: 0 });
});

test('a service that answers wrongly is still up', async () => {
  const { result } = await virtualStress(({ number }) => (number > 50 ? { error: 'feature null' } : 1), {
    requests: 51,
    concurrency: 1,
    checks: ['p50 < 1s'],
  });
  expect(result.checks).toMatchObject([{ metric: 'p50', outcome: 'pass' }]);
});

describe('without a duration', () => {
  const onlyPeak = { skipChecks: ['heavy', 'cliff', 'moderate', 'steady', 'blast'] };

  test('a phase that has clearly failed ends early, unless its duration is given', async () => {
    const early = await gate(() => 1000, onlyPeak);
    const fixed = await gate(() => 1000, { ...onlyPeak, durationMs: 10_000 });
    expect([early.result.verdict, fixed.phases.peak.durationMs]).toEqual(['blocked', 10_000]);
    expect(early.phases.peak.durationMs).toBeLessThanOrEqual(5000);
  });

  test('no phase is extended before every phase has had its chance to block', async () => {
    // The 5 requests a second of moderate are too few to settle it. One worker cannot do the 12.5 of peak.
    const { result, phases } = await gate(oneWorker(95), { peakRate: 10, skipChecks: ['heavy', 'cliff', 'blast'] });
    const outcomeOf = (phase, metric) =>
      result.checks.find((one) => one.phase === phase && one.metric === metric).outcome;
    expect([outcomeOf('moderate', 'errorRate'), outcomeOf('peak', 'p95')]).toEqual(['inconclusive', 'fail']);
    expect([phases.moderate.durationMs, phases.moderate.earlierDurationsMs]).toEqual([10_000, undefined]);
  });

  test('a sweep continues until it has measured the heavy users', async () => {
    const large = populationFile(50_000, 45, 50_000);
    const options = { population: large, checks: ['heavy.breachRate(500ms) < 5%'] };
    const extended = await virtualCliff(() => 150, options);
    expect(extended.result).toMatchObject({ verdict: 'approved', cliff: { status: 'none' } });

    const { result } = await virtualCliff(() => 150, { ...options, sweepDurationMs: 60_000 });
    expect(result).toMatchObject({ verdict: 'inconclusive', advice: { code: 'run-longer' } });
    const advised = await virtualCliff(() => 150, {
      ...options,
      sweepDurationMs: result.advice.params.sweepDurationMs,
    });
    expect(advised.result.verdict).toBe('approved');
  });

  test('a cliff between two distant users is rough, and more users would narrow it, not more time', async () => {
    // Only the heaviest user is over the SLO, and the next one has a tenth of those events.
    const { result } = await virtualCliff(({ events }) => (events > 500 ? 400 : 5), {
      population: usersWith(...Array(100).fill(1), 50, 100, 1000),
    });
    expect(result.cliff.advice.params.roughly).toEqual({ low: 101, high: 1000, sweepLimit: 'users' });
  });

  test('nothing is extended beyond the longest duration, and the one next step then settles every check', async () => {
    const options = { peakRate: 8, skipChecks: ['heavy', 'cliff', 'blast'] };
    const { result } = await gate(() => 20, { ...options, maxDurationMs: 15_000 });
    expect(Math.max(...result.phases.map(({ durationMs }) => durationMs))).toBe(15_000);
    expect(result.checks.filter(({ outcome }) => outcome === 'inconclusive').length).toBeGreaterThan(1);
    expect(terminalText(result, false).match(/--duration \d+s/g)).toHaveLength(1);
    expect((await gate(() => 20, { ...options, durationMs: result.advice.params.durationMs })).result.verdict).toBe(
      'approved',
    );
  });
});

describe('what no check covers stands beside the verdict', () => {
  test.each([[['p95 < 1s']], [[]]])('failures with the checks %j', async (checks) => {
    const behave = ({ number }) => (number % 100 < 3 && number > 0 ? { error: 'http 500' } : 10);
    const { result } = await virtualStress(behave, { rate: 100, requests: 1000, checks });
    const line = '30 of 1,000 requests failed, and no check limits the error rate.';
    expect(summaryOf(result).whom).toContain(line);
    expect(terminalText(result, false).split('\n').at(-1)).toContain(line);
  });

  test('a large blast radius', async () => {
    const pool = virtualPool(4);
    const { result } = await gate((request) => pool(request, request.events > 250 ? 400 : 10), {
      lightRate: 100,
      heavyShare: 0.12,
      skipChecks: ['heavy', 'cliff', 'moderate', 'peak', 'steady'],
    });
    expect(result.verdict).toBe('approved');
    expect(summaryOf(result).whom).toMatch(/^Heavy users make light users [\d.]+ times as slow/);
  });
});

test('nullRate weighs each band by its traffic, and says that it is sampled', async () => {
  // Users are equally likely, so the true share is the share of users with one event.
  const behave = ({ events }) => ({ body: { features: { age: events === 1 ? null : 30, plan: 'free' } } });
  const checks = ['nullRate{feature=age} < 5%', 'nullRate{feature=plan} < 5%', 'nullRate{feature=typo} < 5%'];
  const { result, outcomes, seen } = await virtualStress(behave, {
    population,
    traffic: 'uniform',
    requests: 10_000,
    checks,
  });
  expect(outcomes).toEqual(['fail', 'pass', 'inconclusive']);
  expect(result.checks[0].observed).toBeCloseTo(seen.filter(({ events }) => events === 1).length / seen.length, 6);
  expect(result.checks.map(({ note }) => note)).toEqual([
    expect.stringMatching(/estimated from [\d,]+ of 10,000 responses/),
    expect.anything(),
    expect.stringContaining('age, plan'),
  ]);
});

test('broken JSON is counted in every response, and not only in the sampled ones', async () => {
  const { phases } = await virtualStress(({ number }) => (number % 10 === 5 ? { body: '{"a":' } : 1), {
    requests: 10_000,
  });
  expect(phases.main.errors).toEqual({ 'not json': 1000 });
});

describe('after a failed check', () => {
  test('with a cliff, the remaining phases are short, and a warning says so', async () => {
    const { result, phases } = await gate(({ events }) => 5 + events / 5);
    expect([result.verdict, result.cliff.status, phases.steady.durationMs]).toEqual(['blocked', 'found', 2000]);
    expect(result.blast.ratio).toBeCloseTo(1, 0);
    expect(result.warnings.map(({ code }) => code)).toContain('blast-shortened');
  });

  test('a check on the blast ratio still gets the whole time', async () => {
    const { phases } = await gate(({ events }) => 5 + events / 5, { checks: ['blast.ratio < 3'] });
    expect([phases.steady.durationMs, phases['blast-mixed'].durationMs]).toEqual([2000, 10_000]);
  });

  test.each([
    ['history', ({ events }) => 1 + events / 100, 2000],
    ['unknown', () => 10, 10_000],
  ])('without a cliff, the steady phase is short only if the cause is history: %s', async (_, workMs, durationMs) => {
    const pool = virtualPool(1);
    const { result, phases } = await gate((request) => pool(request, workMs(request)));
    expect([result.verdict, result.cliff.status, phases.steady.durationMs]).toEqual(['blocked', 'none', durationMs]);
  });
});

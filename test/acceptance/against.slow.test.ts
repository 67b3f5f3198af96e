import { describe, expect, test } from 'vitest';
import { stress } from '../../index.js';
import { summaryOf } from '../../report/summary.js';
import { ratioOf } from '../../stress/metrics/statistics/ratio.js';
import { plant, populationFile, usersWith } from '../support/planted.js';
import { virtualCliff, virtualGate, virtualPool, virtualStress } from '../support/virtual.js';

const population = populationFile(5000, 20, 10_000);
const outcomes = ({ checks }, wanted) =>
  checks
    .filter(({ outcome }) => outcome === wanted)
    .map(({ expression }) => expression.replace(' against the current version', ''));
const atRate = (behave, current, options) =>
  virtualStress(behave, { current, population, rate: 100, durationMs: 5000, ...options });

test('the ratio is that of a crossover trial, whatever the side that goes second gains', () => {
  // The true ratio is 1.5, and going second is four times as fast. The logarithms scatter by -0.1, 0 and 0.1.
  const pairs = [true, false].flatMap((isCandidateFirst) =>
    [-0.1, 0, 0.1].map((error) => ({
      isCandidateFirst,
      current: 10,
      candidate: 15 * Math.exp(error) * (isCandidateFirst ? 4 : 0.25),
    })),
  );
  // Student's t with 4 degrees of freedom is 3.747 at 99%, and the standard error is 0.1 / sqrt(6).
  const spread = Math.exp((3.747 * 0.1) / Math.sqrt(6));
  expect(ratioOf(pairs).mean.ratio).toEqual({
    observed: expect.closeTo(1.5, 6),
    low: expect.closeTo(1.5 / spread, 3),
    high: expect.closeTo(1.5 * spread, 3),
  });
});

describe('stress', () => {
  test.each([
    [2, 'pass', 20],
    [8, 'fail', 190],
  ])("with %i slow requests in 100, the p95 that is compared is the phase's own", async (slow, outcome, ms) => {
    const { result } = await atRate(
      ({ number }) => ((37 * number) % 100 < slow ? 190 : 20),
      () => 20,
    );
    const check = result.checks.find(({ metric }) => metric === 'p95');
    expect([check.outcome, check.sides.candidate, result.phases[0].latencyMs.p95]).toEqual([
      outcome,
      expect.closeTo(ms, 0),
      expect.closeTo(ms, 0),
    ]);
  });

  test.each(['even', 'poisson', 'bursts:500ms', 'linear:300'])(
    'both sides get the same users, as many as one run with the pace %s',
    async (pace) => {
      const { seen, seenByCurrent, result } = await atRate(
        () => 1,
        () => 1,
        { pace },
      );
      const alone = await atRate(() => 1, undefined, { pace });
      expect(seen.map(({ id }) => id)).toEqual(seenByCurrent.map(({ id }) => id));
      expect([seen.length, result.phases[0].durationMs, result.verdict]).toEqual([
        alone.seen.length,
        expect.closeTo(5000, 3),
        'approved',
      ]);
    },
  );

  test('the sides never overlap, and go first equally often but not by a fixed pattern', async () => {
    const { seen, seenByCurrent } = await atRate(
      () => 30,
      () => 30,
    );
    const all = [...seen.map(({ at }) => ({ at, side: 1 })), ...seenByCurrent.map(({ at }) => ({ at, side: -1 }))].sort(
      (a, b) => a.at - b.at,
    );
    const gaps = all.slice(1).flatMap((one, index) => (one.side === all[index].side ? [] : one.at - all[index].at));
    const firsts = seen.map(({ at }, index) => at < seenByCurrent[index].at);
    expect([Math.min(...gaps), firsts.filter(Boolean).length / firsts.length]).toEqual([30, expect.closeTo(0.5, 1)]);
    expect(gaps.length).toBeGreaterThan(55);
    expect(gaps.length).toBeLessThan(95);
  });

  test('--requests is for each side', async () => {
    const { seen, seenByCurrent, result } = await virtualStress(() => 20, {
      current: () => 10,
      requests: 333,
      concurrency: 4,
    });
    expect([seen.length, seenByCurrent.length, result.verdict]).toEqual([333, 333, 'blocked']);
  });

  test.each([
    [20, 0.1, 'approved'],
    [10, 0.1, 'approved'],
    [21, 0.1, 'approved'],
    [25, 0.1, 'blocked'],
    [25, 0.5, 'approved'],
  ])('%d ms against 20 ms with a tolerance of %d is %s, and the ratio is right', async (ms, tolerance, verdict) => {
    const { result } = await virtualStress(() => ms, {
      current: () => 20,
      concurrency: 5,
      durationMs: 5000,
      tolerance,
    });
    const ratio = (name) => result.checks.find(({ metric }) => metric === name).observed;
    expect([result.verdict, ratio('p95'), ratio('throughput')]).toEqual([
      verdict,
      expect.closeTo(ms / 20, 2),
      expect.closeTo(20 / ms, 2),
    ]);
    expect(summaryOf(result).why).toMatch(`p95 is ${(ms / 20).toFixed(2)} times the current version's`);
  });

  test('if both sides miss a limit, the reason is that limit and not the ratio', async () => {
    const options = { current: () => 20, concurrency: 5, durationMs: 5000, checks: ['p95 < 10ms'] };
    const { result } = await virtualStress(() => 20, options);
    expect(summaryOf(result).why).toMatch(/^The p95 latency was 20 ms, .* No regression was found: p95 is 1.00 times/);
  });

  test('the throughput of a queue in blocks is its capacity', async () => {
    const queue =
      (ms, pool = virtualPool(2)) =>
      (request) =>
        pool(request, ms);
    const { result } = await virtualStress(queue(10), { current: queue(5), concurrency: 20, durationMs: 5000 });
    const { sides } = result.checks.find(({ metric }) => metric === 'throughput');
    for (const [measured, capacity] of [
      [sides.candidate, 200],
      [sides.current, 400],
      [result.phases[0].throughput, 200],
    ])
      expect(measured / capacity).toBeCloseTo(1, 1);
  });

  test.each([
    ['one request in ten is slow', ({ number }) => (number % 10 === 0 ? 60 : 20), 'blocked', ['p95']],
    ['the heaviest band is slow', ({ events }) => (events >= 8192 ? 60 : 20), 'blocked', ['p95', 'heavy.p50']],
    [
      '3% of the requests fail',
      ({ number }) => (number % 33 === 5 ? { error: 'http 500' } : 20),
      'blocked',
      ['errorRate'],
    ],
    ['one request fails', ({ number }) => (number === 99 ? { error: 'http 500' } : 20), 'approved', []],
    [
      'all requests fail for a moment',
      ({ number }) => (number > 99 && number < 120 ? { error: 'http 500' } : 20),
      'inconclusive',
      [],
    ],
    ['it freezes once', ({ number }) => (number === 99 ? 3000 : 20), 'inconclusive', []],
  ])('if %s', async (_, behave, verdict, failed) => {
    const { result } = await atRate(behave, () => 20);
    expect([result.verdict, outcomes(result, 'fail')]).toEqual([verdict, failed]);
  });

  test.each([
    ['only at first', 'approved', 500],
    ['throughout', 'blocked', Number.POSITIVE_INFINITY],
  ])(
    'a narrow failure is measured for longer, and pauses that fall on the candidate %s are %s',
    async (_, verdict, until) => {
      // A pause fills about one block in five, and lasts for different times.
      const paused = ({ number }) =>
        number % 50 < 10 && number < until ? 21 + ((7 * Math.floor(number / 50)) % 40) : 20;
      const run = async (durationMs) => (await atRate(paused, () => 20, { rate: 50, durationMs })).result;
      const [fixed, open] = [await run(10_000), await run(undefined)];
      expect([outcomes(fixed, 'fail'), open.verdict]).toEqual([['p95'], verdict]);
      expect(open.phases[0].durationMs).toBeGreaterThan(20_000);
    },
  );

  test('a clear regression is not measured for longer', async () => {
    const { result } = await atRate(
      () => 40,
      () => 20,
      { durationMs: undefined },
    );
    expect([result.verdict, result.phases[0].durationMs]).toEqual(['blocked', expect.closeTo(10_000, 3)]);
  });

  test('a current version that only fails approves nothing', async () => {
    const fails = () => ({ error: 'http 500' });
    expect((await atRate(() => 5, fails)).result.verdict).toBe('inconclusive');
    expect((await atRate(fails, fails)).result.verdict).toBe('blocked');
  });

  test('the pauses between the blocks do not hide an overload from a check', async () => {
    const overloaded =
      (pool = virtualPool(1)) =>
      (request) =>
        pool(request, 11);
    const { result, phases } = await atRate(overloaded(), overloaded(), { checks: ['p95 < 300ms'] });
    expect([phases['main-blocks'].latencyMs.p95 < 50, outcomes(result, 'fail')]).toEqual([true, ['p95 < 300ms']]);
  });

  test('a service without a queue gets no second load for its checks', async () => {
    const { result, seen } = await atRate(
      () => 5,
      () => 5,
      { checks: ['p95 < 300ms'] },
    );
    expect([result.verdict, seen.length]).toEqual(['approved', 500]);
  });
});

describe('cliff', () => {
  const linear =
    (eventsPerMs) =>
    ({ events }) =>
      2 + events / eventsPerMs;
  const sweep = (behave, current, options) => virtualCliff(behave, { current, population, sloMs: 52, ...options });

  test('both cliffs are found from the same users, and a lower one blocks', async () => {
    const { result, seen, seenByCurrent, checks } = await sweep(linear(20), linear(80));
    expect(seen.map(({ id }) => id)).toEqual(seenByCurrent.map(({ id }) => id));
    expect([result.cliff.events / 1000, result.against.cliff.events / 4000]).toEqual([
      expect.closeTo(1, 1),
      expect.closeTo(1, 1),
    ]);
    expect(checks['cliff.events against the current version']).toMatchObject({
      outcome: 'fail',
      observed: expect.closeTo(0.25, 1),
    });
    expect((await sweep(linear(80), linear(20))).result.verdict).toBe('approved');
  });

  test('a cache that the sides share favours neither', async () => {
    const cached = new Set();
    const behave = ({ id, events }) => (cached.has(id) ? 2 : cached.add(id) && 10 + events / 1000);
    const { result, checks } = await sweep(behave, behave);
    expect([result.verdict, checks['heavy.p50 against the current version'].observed]).toEqual([
      'approved',
      expect.closeTo(1, 1),
    ]);
  });

  test.each([[500], [{ error: 'http 500' }]])(
    'a regression for the heaviest user alone blocks: %j',
    async (outcome) => {
      const { result } = await sweep(
        ({ events }) => (events === 10_000 ? outcome : 5),
        () => 5,
      );
      expect(outcomes(result, 'fail')).toEqual(['cliff.events']);
    },
  );

  test("a slow current version does not use up the candidate's time", async () => {
    const { result, seen } = await sweep(
      () => 2,
      () => 500,
      { sweepDurationMs: 10_000 },
    );
    expect([result.verdict, result.cliff.status, seen.length]).toEqual([
      'approved',
      'none',
      (await sweep(() => 2)).seen.length,
    ]);
  });
});

describe('gate', () => {
  const gate = (behave, current, options) =>
    virtualGate(behave, { current, population, durationMs: 4000, concurrency: 10, skipChecks: ['blast'], ...options });

  test('a candidate within every limit is blocked for its regression alone', async () => {
    const { result } = await gate(
      ({ events }) => (events > 500 ? 20 : 10),
      () => 10,
    );
    expect(result.checks.filter(({ kind, outcome }) => kind !== 'against' && outcome === 'fail')).toEqual([]);
    expect([result.verdict, result.advice.code]).toEqual(['blocked', 'fix-regression']);
    expect(outcomes(result, 'fail')).toEqual(expect.arrayContaining(['heavy.p50', 'peak.p95']));
  });

  test('equal services are approved, unless they miss a limit', async () => {
    expect(
      (
        await gate(
          () => 10,
          () => 10,
        )
      ).result.verdict,
    ).toBe('approved');
    expect(
      outcomes(
        (
          await gate(
            () => 150,
            () => 150,
          )
        ).result,
        'fail',
      ),
    ).toContain('moderate.p95 < 100ms');
  });
});

describe('a baseline from another machine', () => {
  const options = {
    population,
    durationMs: 5000,
    checks: ['p95 < 5s'],
    skipChecks: ['heavy', 'cliff', 'blast', 'peak', 'steady'],
  };
  const machine = { cores: 4, freeCores: 4, speed: 1000 };

  test.each([
    [200, { speed: 500 }, 'inconclusive', 'compare-in-one-run'],
    [200, { freeCores: 2 }, 'inconclusive', 'compare-in-one-run'],
    [200, { speed: 950 }, 'blocked', 'find-regression'],
    [360, { speed: 700 }, 'blocked', 'find-regression'],
    [100, { speed: 500 }, 'approved', 'deploy'],
  ])('%d ms against 100 ms on a machine with %j is %s', async (ms, change, verdict, advice) => {
    const { result: baseline } = await virtualGate(() => 100, { ...options, machine });
    const { result } = await virtualGate(() => ms, { ...options, baseline, machine: { ...machine, ...change } });
    expect([result.verdict, result.advice.code]).toEqual([verdict, advice]);
  });

  test('a faster machine gets a warning', async () => {
    const { result: baseline } = await virtualGate(() => 100, { ...options, machine });
    const { warnings } = await virtualGate(() => 100, { ...options, baseline, machine: { ...machine, speed: 2000 } });
    expect(warnings['faster-machine'].message).toContain('2 times as fast');
  });
});

test('a field that only the current version has, and one service under two names, each get a warning', async () => {
  const current = await plant(({ reply }) => reply(200, { count: 1, score: 2 }));
  const candidate = await plant(({ reply }) => reply(200, { count: 1, score: null }));
  const warningsOf = async (url, other) => {
    const options = { population: usersWith(3), requests: 100, concurrency: 2, warmupMs: 0 };
    return (await stress({ target: { url }, against: { url: other }, ...options })).warnings;
  };
  expect(await warningsOf(candidate.url, current.url)).toContainEqual({
    code: 'fields-lost',
    message: expect.stringContaining('a value for score where'),
  });
  const codes = (await warningsOf(current.url, current.url.replace('127.0.0.1', 'localhost'))).map(({ code }) => code);
  expect([codes.includes('same-target'), codes.includes('fields-lost')]).toEqual([true, false]);
});

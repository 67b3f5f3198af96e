import { describe, expect, test } from 'vitest';
import { withRenewedAdvice } from '../../acceptance/advice/run.js';
import { gate, stress } from '../../index.js';
import { summaryOf } from '../../report/summary.js';
import { terminalText } from '../../report/terminal.js';
import { plant, populationFile, wait } from '../support/planted.js';
import { simulated } from '../support/results.js';

const FOUND_CLIFF = {
  figures: { status: 'found', events: 4000, low: 3500, high: 4500, usersAffected: 12, sloMs: 200, bands: [] },
  sweepLimit: 'duration',
};

test('a gate that gets only HTTP 500 names that failure, quotes the service, and gives a next step', async () => {
  const { url } = await plant(({ reply }) => reply(500, 'database is locked'));
  const result = await gate({
    target: { url },
    population: populationFile(500, 20, 2000),
    warmupMs: 0,
    durationMs: 100,
    skipChecks: ['peak', 'steady', 'blast'],
  });
  const sent = result.phases.reduce((sum, phase) => sum + phase.sent, 0);
  const params = { failure: 'http 500', count: sent, sent, example: expect.stringContaining('database is locked') };
  expect(result).toMatchObject({ verdict: 'blocked', advice: { code: 'all-users-fail', params } });
  for (const text of [summaryOf(result).action, terminalText(result, false)])
    expect(text).toMatch(/All [\d,]+ requests failed with http 500.* Find the cause .*database is locked/);
});

test.each(['baseline', 'exitCode', 'data.exercised', 'errorRate'])(
  'a request named "%s" does not change what its failed check means',
  async (name) => {
    const { origin } = await plant(() => wait(30));
    const result = await stress({
      target: { url: origin, requests: { [name]: {} } },
      concurrency: 20,
      requests: 100,
      checks: [`p50{request=${name}} < 1ms`],
    });
    expect(result.checks).toMatchObject([{ kind: 'limit', metric: 'p50', request: name, operator: '<' }]);
    expect(result.advice).toMatchObject({ code: 'speed-up', check: 0 });
    expect(summaryOf(result).why).toMatch(
      new RegExp(`^The p50 latency of ${name} was .*, against a limit of 1 ms\\.$`),
    );
  },
);

describe('a run that is blocked by failures is not blamed on a cliff beside them', () => {
  test.each([
    ['http 429', { code: 'raise-rate-limit', params: { count: 200 } }],
    ['connection refused', { code: 'connections-refused', params: { count: 200 } }],
    ['http 500', { code: 'fix-failures', params: { failure: 'http 500', count: 200 } }],
  ])('%s', (failure, advice) => {
    const result = simulated(100, { checks: ['errorRate < 1%'], failEvery: 5, failure, sweep: FOUND_CLIFF });
    expect(result.advice).toEqual({ ...advice, check: 0, text: expect.not.stringContaining('Precompute') });
  });

  test.each(['timeout', 'http 503'])('but %s may be overload that the cliff causes', (failure) => {
    const { advice } = simulated(100, { checks: ['errorRate < 1%'], failEvery: 5, failure, sweep: FOUND_CLIFF });
    expect(advice).toMatchObject({ code: 'fix-failures', params: { ifOverloaded: { code: 'reduce-history' } } });
    expect(advice.text).toContain('Precompute or cache features for the 12 users at or above 4,000 events.');
  });
});

test.each([
  [{ checks: ['p95 < 50ms'] }, 'speed-up'],
  [{ checks: ['p95 < 50ms'], sweep: FOUND_CLIFF }, 'reduce-history'],
  [{ checks: ['p99.9 < 1s'] }, 'run-longer'],
  [{ checks: ['p95{request=absent} < 1s'] }, 'measure-again'],
  [{ checks: ['p95 < 1s'] }, 'deploy'],
  [{ checks: ['p95 < 1s'], interrupted: true }, 'finish-run'],
  [{ sweep: FOUND_CLIFF }, 'reduce-history'],
  [{}, undefined],
])('the advice for %j is %s', (parts, code) => {
  expect(simulated(100, parts).advice?.code).toBe(code);
});

test('a sweep that its budget ended is told to raise the budget', () => {
  const sweep = { figures: { status: 'unclear', bands: [] }, unclearReason: 'few samples', sweepLimit: 'budget' };
  expect(simulated(100, { sweep }).cliff.action).toMatch(/Raise the budget\.$/);
});

test.each([
  [500, /4,000 events\. That count is rough: it lies between 1,500 and 5,000 events\. To narrow .* number of users\.$/],
  [9000, /4,000 events\. That count is rough: it lies between 1,500 and 5,000 events\.$/],
])('a rough cliff asks for more users only if the sweep ran out of them: 500 samples of %i', (users, text) => {
  const bandFrom = (minEvents) => ({ minEvents, maxEvents: 2 * minEvents - 1, users, first: { samples: 500 } });
  const figures = { ...FOUND_CLIFF.figures, low: 1500, high: 5000, bands: [1024, 2048, 4096].map(bandFrom) };
  expect(simulated(100, { sweep: { figures, sweepLimit: 'users' } }).cliff.action).toMatch(text);
});

test('the advice follows what the command line adds to a result', () => {
  const approved = simulated(100, { checks: ['p95 < 1s'] });
  const warned = withRenewedAdvice({ ...approved, warnings: [{ code: 'recent-run', message: '' }] });
  expect([approved.advice.params, warned.advice.params]).toEqual([{ hasWarnings: false }, { hasWarnings: true }]);
  expect(withRenewedAdvice({ ...approved, target: { reference: 'join' } }).advice.code).toBe('gate-own-service');
  const unsettled = simulated(100, { checks: ['p99.9 < 1s'] });
  expect(withRenewedAdvice(unsettled)).toEqual(unsettled);
});

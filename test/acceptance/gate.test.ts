import { describe, expect, test } from 'vitest';
import { populationFile, usersWith } from '../support/planted.js';
import { virtualGate, virtualPool } from '../support/virtual.js';

const population = populationFile(5000, 20, 10_000);
const LOAD_PHASES = ['moderate', 'peak', 'steady'];
const gate = (behave, options) => virtualGate(behave, { population, warmupMs: 300, ...options });
const failing = ({ result }) =>
  result.checks.filter((check) => check.outcome === 'fail').map((check) => check.expression);

test('an idle service that takes 80 ms passes the default gate, at the rates that its throughput gives', async () => {
  const { result, phases } = await gate(() => 80);
  expect(result.checks.filter((check) => check.outcome !== 'pass')).toEqual([]);
  expect(result).toMatchObject({ verdict: 'approved', cliff: { status: 'none' } });
  expect(Object.keys(phases).join()).toBe(
    'light,heavy,repeat,edge,moderate,peak,steady,blast-alone,blast-mixed,blast-heavy',
  );
  // By Little's law, 20 requests in flight give 250 a second and 100 give 1,250. The responses come in 125 rounds, and
  // the end of the phase may cut off one of them.
  expect(Math.abs(phases.moderate.throughput / 250 - 1)).toBeLessThan(0.01);
  expect(Math.abs(phases.peak.throughput / 1250 - 1)).toBeLessThan(0.01);
  // The steady rate is half of the peak. The light rate is 40% of what 20 in flight sustain.
  expect(phases.steady.load.rate).toBe(Math.floor(phases.peak.throughput / 2));
  expect(result.blast).toMatchObject({ lightRate: 100, heavyRate: 5, ratio: 1 });
});

test('the steady rate and the light rate are at most 1,000 a second', async () => {
  const { result, phases } = await gate(() => 5, { durationMs: 200, skipChecks: ['heavy', 'cliff', 'moderate'] });
  expect(phases.steady.load.rate).toBe(1000);
  expect(result.blast.lightRate).toBe(1000);
});

test('a slow service is blocked, and history is not blamed', async () => {
  const blocked = await gate(() => 400, { durationMs: 2000, sweepDurationMs: 4000, skipChecks: ['blast'] });
  expect(failing(blocked)).toEqual(['moderate.p95 < 100ms', 'peak.p95 < 300ms', 'steady.p95 < 300ms']);
  expect(blocked.result).toMatchObject({
    verdict: 'blocked',
    cliff: { status: 'everywhere', advice: { code: 'slow-for-everyone' } },
  });
});

test('a service that fails one request in twenty is blocked, with its errors counted', async () => {
  const behave = ({ number }) => ({ latencyMs: 20, error: number % 20 === 19 ? 'http 500' : undefined });
  const blocked = await gate(behave, { durationMs: 1000, rate: 500, skipChecks: ['blast'] });
  expect(failing(blocked)).toEqual(expect.arrayContaining(LOAD_PHASES.map((phase) => `${phase}.errorRate < 1%`)));
  expect(blocked.phases.steady).toMatchObject({ sent: 500, succeeded: 475, errors: { 'http 500': 25 } });
  expect(blocked.result.verdict).toBe('blocked');
});

test('a service that fails only for the user with no events is blocked, and that user is named', async () => {
  const behave = ({ events }) => (events === 0 ? { error: 'http 500' } : 1);
  const blocked = await gate(behave, { skipChecks: [...LOAD_PHASES, 'blast'] });
  expect(failing(blocked)).toEqual(['edge.errorRate = 0%']);
  expect(blocked.checks['edge.errorRate = 0%'].note).toMatch(/"u\d+-0" \(0 events\): http 500/);
  expect(blocked.checks['peak.p95 < 300ms'].outcome).toBe('skipped');
});

test('data with no heavy users is inconclusive', async () => {
  const { result, checks } = await gate(() => 1, {
    population: usersWith(...Array(300).fill(10)),
    skipChecks: [...LOAD_PHASES, 'blast'],
  });
  expect(checks['data.topShare >= 10%']).toMatchObject({ outcome: 'inconclusive', observed: 0.01 });
  expect(result.verdict).toBe('inconclusive');
});

test('a target that names no user needs no database if the phases that need users are skipped', async () => {
  const { result, phases } = await virtualGate(() => 50, { skipChecks: ['data', 'heavy', 'edge', 'steady'] });
  expect(Object.keys(phases)).toEqual(['moderate', 'peak']);
  expect(result.verdict).toBe('approved');
});

test('if every band queues alike, the advice is to add capacity', async () => {
  const pool = virtualPool(1);
  const { result, phases } = await gate((request) => pool(request, 6), {
    durationMs: 3000,
    skipChecks: ['moderate', 'steady', 'blast'],
  });
  // Each of the 100 requests in flight waits for the other 99.
  expect(phases.peak.latencyMs.p50).toBeCloseTo(600, -0.5);
  expect(result).toMatchObject({ verdict: 'blocked', cliff: { status: 'none' } });
  expect(result.cliff.advice).toMatchObject({ code: 'add-capacity', params: { phase: 'peak' } });
});

describe('the blast phase', () => {
  const skipChecks = ['heavy', 'cliff', ...LOAD_PHASES];
  const options = { durationMs: 4000, heavyShare: 0.2, checks: ['blast.ratio < 4'], skipChecks };

  test('fails if heavy users share a pool with light ones', async () => {
    const pool = virtualPool(4);
    const { result, checks } = await gate((request) => pool(request, request.events > 250 ? 600 : 10), options);
    const { lightAloneP95Ms, lightMixedP95Ms, ratio } = result.blast;
    expect(ratio).toBe(lightMixedP95Ms / lightAloneP95Ms);
    expect(checks['blast.ratio < 4'].outcome).toBe('fail');
  });

  test('passes if heavy users are slow but share nothing with light ones', async () => {
    const pool = virtualPool(4);
    const behave = (request) => (request.events > 250 ? 300 : pool(request, 10) + 40);
    const { result, checks, phases } = await gate(behave, options);
    // The pool serves 400 a second, and the light users are sent at 40% of that.
    expect(result.blast.lightRate).toBeCloseTo(160, -0.7);
    expect(result.blast).toMatchObject({ heavyRate: 0.2 * result.blast.lightRate, ratio: 1 });
    expect(phases['blast-mixed'].sent).toBe(4 * result.blast.lightRate);
    expect(phases['blast-alone'].sent).toBe(4 * result.blast.lightRate);
    expect(checks['blast.ratio < 4'].outcome).toBe('pass');
  });

  const LOSES_CONNECTIONS = 'blast loses under 1% of connections';

  test.each([
    ['connection refused', Number.POSITIVE_INFINITY, LOSES_CONNECTIONS],
    ['connection reset', 2500, LOSES_CONNECTIONS],
    ['stream reset', 2500, LOSES_CONNECTIONS],
    ['http 502', Number.POSITIVE_INFINITY, 'the target is still up at the end'],
  ])('without a check on errors, still blocks on "%s" until %d ms', async (error, untilMs, expression) => {
    const behave = ({ ms }) => (ms > 1000 && ms < untilMs ? { error } : 1);
    const blocked = await gate(behave, {
      durationMs: 2000,
      lightRate: 100,
      checks: ['edge.max < 5s'],
      skipChecks: [...skipChecks, 'errorRate'],
    });
    expect(failing(blocked)).toEqual([expression]);
    expect(blocked.result).toMatchObject({ verdict: 'blocked', blast: { lightRate: 100 } });
  });
});

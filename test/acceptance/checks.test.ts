import { describe, expect, test } from 'vitest';
import { verdictOf } from '../../acceptance/checks/judge.js';
import { shortRunWarnings } from '../../acceptance/checks/load.js';
import { parseCheck } from '../../acceptance/checks/parse.js';
import { configuredChecks } from '../../acceptance/checks/select.js';
import { planGate } from '../../acceptance/commands/gate-plan.js';
import { judge, phaseOf } from '../../bench/simulate/phase.js';

/** Requests at an even rate over 10 s. `sampleAt` is given the share of the phase gone by, and the request's number. */
function atRate(count, sampleAt) {
  return phaseOf(
    10_000,
    Array.from({ length: count }, (_, index) => ({
      atMs: (10_000 * index) / count,
      ...sampleAt(index / count, index),
    })),
  );
}

/** Twenty callers who each wait for a reply before asking again. */
function atConcurrency(sampleAt) {
  const samples = [];
  for (let caller = 0; caller < 20; caller++) {
    for (let atMs = caller / 4; atMs < 10_000; atMs += samples.at(-1).latencyMs)
      samples.push({ atMs, ...sampleAt(atMs / 10_000) });
  }
  return phaseOf(10_000, samples);
}

describe('reading a check', () => {
  test.each([
    ['peak.p95 < 300ms', { phase: 'peak', metric: 'p95', limit: 300, unit: 'ms' }],
    ['p99.9<=1s', { phase: undefined, metric: 'p99.9', operator: '<=', limit: 1000 }],
    ['breachRate(500ms) < 5%', { limit: 0.05, bad: { overMs: 500, allowed: 0.05 } }],
    ['errorRate = 0', { operator: '<=', limit: 0 }],
    ['throughput > 1.5k/s', { limit: 1500 }],
    ['batch.peakMemory < 2GB', { limit: 2e9 }],
  ])('%s', (text, check) => {
    expect(parseCheck(text)).toMatchObject(check);
  });

  test.each([
    ['', /cannot be read/],
    ['p95', /cannot be read/],
    ['p95 < 300', /has the limit/],
    ['p95 > 300ms', /needs </],
    ['throughput < 200', /needs >/],
    ['p0 < 1s', /no known metric/],
    ['constructor < 1', /no known metric/],
    ['cliff.p95 < 1s', /no known metric/],
    ['errorRate < 1', /has the limit/],
    ['errorRate < 0%', /can never pass/],
    ['errorRate <= 100%', /can never fail/],
    ['throughput >= 0', /can never fail/],
    ['breachRate < 5%', /what a breach is/],
  ])('"%s" is refused', (text, message) => {
    expect(() => parseCheck(text)).toThrow(message);
  });
});

describe('three outcomes', () => {
  const steady = () => ({ latencyMs: 5 });

  test('sixty good samples do not prove a p99, and 299 do', () => {
    expect(judge('p99 < 100ms', atRate(60, steady))).toMatchObject({
      outcome: 'inconclusive',
      note: expect.stringContaining('about 6 times as long'),
    });
    expect([298, 299].map((count) => judge('p99 < 100ms', atRate(count, steady)).outcome)).toEqual([
      'inconclusive',
      'pass',
    ]);
  });

  test.each(['p95 < 1s', 'errorRate < 1%', 'errorRate = 0', 'stall < 1s', 'throughput > 1'])(
    'no samples never passes %s',
    (expression) => {
      expect(judge(expression, atRate(0, steady))).toMatchObject({ outcome: 'inconclusive', observed: null });
    },
  );

  test('a failed request counts as over the limit, however fast', () => {
    const phase = atRate(2000, (_, index) => (index % 10 ? { latencyMs: 5 } : { latencyMs: 1, error: 'http 500' }));
    expect(judge('p95 < 100ms', phase)).toMatchObject({ outcome: 'fail', censored: true });
    expect(judge('breachRate(100ms) < 5%', phase)).toMatchObject({ outcome: 'fail', observed: 0.1 });
    expect(judge('p50 < 100ms', phase).outcome).toBe('pass');
  });

  test('lag makes a failure inconclusive only if it could have caused it', () => {
    const lagging = (lagMs) =>
      judge(
        'p95 < 100ms',
        atRate(1000, () => ({ latencyMs: 150, lagMs })),
      ).outcome;
    expect([lagging(80), lagging(20)]).toEqual(['inconclusive', 'fail']);
  });

  test('a failure blocks whatever the others say, and skipped checks approve nothing', () => {
    const verdict = (...outcomes) =>
      verdictOf(
        outcomes.map((outcome) => ({ outcome })),
        false,
      );
    expect([
      verdict('inconclusive', 'fail'),
      verdict('pass', 'inconclusive'),
      verdict('pass', 'skipped'),
      verdict('skipped'),
      verdict(),
    ]).toEqual(['blocked', 'inconclusive', 'approved', 'inconclusive', null]);
  });

  test('a run that is short for its own latencies is warned of', () => {
    expect([500, 20].map((latencyMs) => shortRunWarnings(atRate(500, () => ({ latencyMs }))).length)).toEqual([1, 0]);
  });
});

describe('what is not averaged into a pass', () => {
  test('latency that collapses in the last fifth', () => {
    const result = judge(
      'p95 < 100ms',
      atConcurrency((progress) => ({ latencyMs: progress < 0.8 ? 5 : 400 })),
    );
    expect(result.observed).toBeLessThan(6);
    expect(result.outcome).toBe('fail');
  });

  test('errors in the last fifth, and the throughput that they take away', () => {
    const phase = atConcurrency((progress) =>
      progress < 0.8 ? { latencyMs: 5 } : { latencyMs: 1000, error: 'timeout' },
    );
    expect(judge('errorRate < 1%', phase)).toMatchObject({ outcome: 'fail', observed: expect.closeTo(0.001, 3) });
    expect(judge('throughput > 500', phase)).toMatchObject({
      outcome: 'inconclusive',
      note: expect.stringContaining('last fifth'),
    });
  });

  test('a tail that worsens at the end', () => {
    const phase = atRate(5000, (progress, index) => ({ latencyMs: progress > 0.8 && index % 3 === 0 ? 120 : 60 }));
    expect(judge('p90 < 119ms', phase).outcome).toBe('inconclusive');
  });

  test('latency that climbs without end, though still under the limit', () => {
    expect(
      judge(
        'p95 < 300ms',
        atRate(2000, (progress) => ({ latencyMs: 5 + 40 * progress })),
      ),
    ).toMatchObject({ outcome: 'inconclusive', note: expect.stringContaining('still rising') });
  });

  test('but latency that rises and levels off passes', () => {
    expect(
      judge(
        'p95 < 300ms',
        atRate(2000, (progress) => ({ latencyMs: 40 - 35 * Math.exp(-8 * progress) })),
      ).outcome,
    ).toBe('pass');
  });

  test('a freeze too short to move any percentile', () => {
    const phase = atRate(5000, () => ({ latencyMs: 5 }));
    phase.recorder.recordSilence(2000, 0);
    expect(judge('p95 < 100ms', phase)).toMatchObject({
      outcome: 'inconclusive',
      note: expect.stringContaining('no response for 2 s'),
    });
  });
});

describe("the gate's checks", () => {
  const plan = (options) => planGate({ target: { url: 'http://127.0.0.1/{{user.id}}' }, ...options });
  const active = ({ checks, isSkipped }) =>
    checks.filter((check) => !isSkipped(check)).map((check) => check.expression);

  test('a check replaces the default with its phase and metric, and any other is added', () => {
    const before = active(plan());
    const after = active(plan({ checks: ['peak.p95 < 1s', 'p99 < 2s'] }));
    expect(before.filter((expression) => !after.includes(expression))).toEqual(['peak.p95 < 300ms']);
    expect(after.filter((expression) => !before.includes(expression))).toEqual([
      'moderate.p99 < 2s',
      'peak.p95 < 1s',
      'peak.p99 < 2s',
      'steady.p99 < 2s',
    ]);
  });

  test("a flag replaces a config's check in just the phases that it holds for", () => {
    expect(configuredChecks(['p95 < 1s', 'peak.max < 2s', 'p99 < 3s'], 'gate', ['peak.p95 < 4s', 'max < 5s'])).toEqual([
      'moderate.p95 < 1s',
      'steady.p95 < 1s',
      'p99 < 3s',
    ]);
  });

  test('a skip may name one request', () => {
    const target = { url: 'http://127.0.0.1/{{user.id}}', requests: { a: {}, b: {} } };
    const checks = ['peak.p99{request=a} < 1s', 'peak.p99{request=b} < 1s'];
    expect(
      active(plan({ target, checks, skipChecks: ['peak.p99{request=a}'] })).filter((text) => /p99/.test(text)),
    ).toEqual([checks[1]]);
  });

  test('a skip names a phase, a metric or both', () => {
    expect(active(plan({ skipChecks: ['data', 'heavy', 'edge', 'moderate', 'stall', 'peak.p95'] }))).toEqual([
      'peak.errorRate < 1%',
      'steady.p95 < 300ms',
      'steady.errorRate < 1%',
      'answers.degraded < 1%',
    ]);
  });

  test.each([
    [{ skipChecks: ['peek'] }, /matches no check/],
    [{ skipChecks: ['heavy', 'edge', 'moderate', 'peak', 'steady'] }, /nothing to approve/],
    [{ checks: ['main.p95 < 1s'] }, /names nothing that gate measures/],
    [{ checks: ['heavy.throughput > 5'] }, /needs load/],
    [{ target: { url: 'http://127.0.0.1/health' } }, /names no user/],
    [{ durationMS: 5 }, /no key "durationMS" .did you mean "durationMs"/],
    [{ tolerance: 0.2 }, /comparison with a baseline/],
  ])('%j is refused', (options, message) => {
    expect(() => plan(options)).toThrow(message);
  });
});

import { expect, test } from 'vitest';
import { readResult, upgradeResult } from '../../acceptance/upgrade.js';
import { gate } from '../../index.js';
import { summaryOf } from '../../report/summary.js';
import { plant, usersWith } from '../support/planted.js';
import { simulated } from '../support/results.js';
import { fixture } from '../support/schema.js';

// The format-1 fixtures were written by release 7efc30d.

const stored = (name) => JSON.parse(fixture(`format-1-${name}.json`));

test.each(['result', 'result-failing', 'result-mix'])(
  '%s keeps every field, and its checks gain theirs',
  async (name) => {
    const result = await readResult(`test/fixtures/format-1-${name}.json`);
    expect(result).toMatchObject(stored(name));
    expect(result.checks.find(({ expression }) => expression === 'peak.p95 < 300ms')).toMatchObject({
      kind: 'limit',
      phase: 'peak',
      metric: 'p95',
      operator: '<',
    });
    expect(upgradeResult(result)).toEqual(result);
  },
);

test('an old result gets the advice that a new one would get', () => {
  expect(upgradeResult(stored('result'))).toMatchObject({
    advice: { code: 'deploy' },
    cliff: { advice: { code: 'add-index' } },
  });
  expect(summaryOf(upgradeResult(stored('result-failing'))).action).toMatch(
    /^All [\d,]+ requests failed with http 500.*database is locked/,
  );
  expect(summaryOf(upgradeResult(stored('result-mix')))).toMatchObject({
    why: expect.stringMatching(/^The p95 latency of baseline under moderate load was .*limit of 5 ms\.$/),
    action: expect.not.stringContaining('baseline'),
  });
});

test.each([
  ['peak.throughput holds its baseline', { kind: 'baseline', phase: 'peak', metric: 'throughput', operator: '>=' }],
  ['steady.ttft.p95 holds its baseline', { kind: 'baseline', phase: 'steady', series: 'ttft', metric: 'p95' }],
  ['baseline has the same data and load', { kind: 'baseline', metric: 'comparable' }],
  ['data.rows(order items) within 20% of production', { kind: 'production', phase: 'data', metric: 'rows' }],
  ['data.p99 within 15% of the profile', { kind: 'production', phase: 'data', metric: 'p99' }],
  ['the target is still up at the end', { kind: 'run', metric: 'alive' }],
  ['blast loses under 1% of connections', { kind: 'run', phase: 'blast', metric: 'lostConnections' }],
  ['heavy.breachRate(500ms) < 5%', { kind: 'limit', phase: 'heavy', metric: 'breachRate', breachMs: 500 }],
])('the old check "%s" is understood', (expression, fields) => {
  const old = stored('result');
  old.checks[0].expression = expression;
  expect(upgradeResult(old).checks[0]).toMatchObject(fields);
});

test('an old inconclusive result keeps the cure from its note', () => {
  const old = { ...stored('result'), verdict: 'inconclusive' };
  Object.assign(old.checks[1], {
    outcome: 'inconclusive',
    note: 'Worst band: 8 events, 1 of 9 users asked. Raise --sweep-duration about 20 times.',
  });
  expect(upgradeResult(old).advice).toMatchObject({
    code: 'run-longer',
    text: 'Raise --sweep-duration about 20 times.',
  });
});

test('the old sentence on a mix of requests becomes fields', () => {
  const mix =
    'chat bot ×0.5, held for 2 s, outputTokens {"uniform":[10,20]}, stream false, no ignore_eos; b ×1, 3 entities';
  expect(upgradeResult({ ...stored('result'), settings: { mix } }).requestMix).toEqual([
    {
      name: 'chat bot',
      weight: 0.5,
      hold: '2 s',
      model: { outputTokens: { uniform: [10, 20] }, stream: false },
      omittedFields: ['ignore_eos'],
    },
    { name: 'b', weight: 1, entities: 3 },
  ]);
});

test('a new result is not changed', () => {
  const result = simulated(100, { checks: ['p99.9 < 1s'] });
  expect(upgradeResult(result)).toEqual(result);
});

test('an old baseline is compared by the fields of its mix', async () => {
  const { origin } = await plant();
  const population = usersWith(...Array.from({ length: 60 }, (_, index) => Math.floor(3000 / (index + 1) ** 2)));
  const baselineChecks = async (weight) => {
    const requests = {
      baseline: { url: '/{{user.id}}', weight },
      score: { url: '/score', body: { user: '{{user.id}}' }, invalid: { share: 0.1, status: 200 } },
    };
    const { checks } = await gate({
      target: { url: origin, requests },
      population,
      baseline: stored('result-mix'),
      warmupMs: 0,
      durationMs: 1500,
      skipChecks: ['peak', 'steady', 'blast', 'edge', 'heavy', 'cliff'],
    });
    return checks.filter(({ kind }) => kind === 'baseline');
  };
  const [same, other] = await Promise.all([baselineChecks(3), baselineChecks(4)]);
  expect(same.map(({ metric }) => metric)).toEqual(['p50', 'p95', 'throughput']);
  expect(other).toMatchObject([
    { outcome: 'inconclusive', note: 'The runs cannot be compared: requests.baseline.weight was 3 and is 4.' },
  ]);
});

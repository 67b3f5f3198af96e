import { expect, test } from 'vitest';
import { resultOf } from '../../acceptance/run.js';
import { powerLawPopulation, sweepOf } from '../../bench/simulate/cliffs.js';
import { judge, phaseOf } from '../../bench/simulate/phase.js';
import { terminalText } from '../../report/terminal.js';
import { resultSchema } from '../../schemas/result.js';
import { summarise } from '../../stress/metrics/summary.js';

const textOf = (parts) =>
  terminalText(resultSchema.parse(resultOf('gate', new Date(), false, { settings: {}, checks: [], ...parts })), false);

test('a check shows what was observed and its limit, and the verdict comes last', () => {
  const phase = phaseOf(
    10_000,
    Array.from({ length: 1000 }, (_, index) => ({
      atMs: 10 * index,
      latencyMs: 250,
      error: index % 10 ? undefined : 'http 503',
    })),
  );
  const text = textOf({
    phases: [summarise(phase, true)],
    checks: ['p50 < 100ms', 'p95 < 1s', 'errorRate < 50%'].map((check) => judge(check, phase)),
  });
  expect(text).toMatch(
    /main +100\/s +1,000 +100 .* 250 ms +250 ms +failed +failed +250 ms\nErrors in main: http 503 \(100\)/,
  );
  expect(text).toMatch(/fail +p50 < 100ms +250 ms .* 100 ms +1,000\nfail +p95 < 1s +failed/);
  expect(text).toMatch(/BLOCKED: 2 of 3 checks failed.$/);
});

test("the chart's bars cross the rule only for bands over the SLO", async () => {
  const { cliff } = await sweepOf(
    { latencyMs: ({ events }) => (events >= 1024 ? 210 : 190) },
    powerLawPopulation(3000, 20, 4000),
    1,
    600_000,
  );
  const over = textOf({ cliff: { ...cliff, action: '' } })
    .split('\n')
    .filter((line) => line.includes('│█'));
  expect(over.map((line) => line.trim().split(' ')[0])).toEqual(['1,024-2,047', '2,048-4,000']);
});

test('control characters from outside never reach the terminal', () => {
  expect(textOf({ warnings: [{ code: 'x', message: 'a\u001b[2Jb\u009b\r' }] })).toBe(
    'Warning: a\uFFFD[2Jb\uFFFD\uFFFD',
  );
});

import { expect, test } from 'vitest';
import { resultOf } from '../../acceptance/result.js';
import { powerLawPopulation, sweepOf } from '../../bench/simulate/cliffs.js';
import { judge, phaseOf } from '../../bench/simulate/phase.js';
import { runHtml } from '../../report/html/run.js';
import { junitXml } from '../../report/junit.js';
import { runMarkdown } from '../../report/markdown.js';
import { detailedPhases } from '../../report/phases.js';
import { summaryOf } from '../../report/summary.js';
import { terminalText } from '../../report/terminal.js';
import { resultSchema } from '../../schemas/result.js';
import { summarise } from '../../stress/metrics/summary.js';
import { populationFile } from '../support/planted.js';
import { simulated } from '../support/results.js';
import { virtualGate, virtualStress } from '../support/virtual.js';

const textOf = (parts) =>
  terminalText(
    resultSchema.parse(resultOf('gate', new Date(), false, { settings: {}, checks: [], ...parts })),
    false,
    true,
  );

test('a check shows what was observed and its limit, and the verdict and its next step come last', () => {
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
  expect(text).toMatch(/BLOCKED: 2 of 3 checks failed.\nMake the service faster.*$/);
});
const { cliff: swept } = await sweepOf(
  { latencyMs: ({ events }) => (events >= 1024 ? 210 : 190) },
  powerLawPopulation(3000, 20, 4000),
  1,
  600_000,
);
const cliff = { ...swept, action: '' };

function withPhases(names, parts) {
  const result = simulated(100, parts);
  return { ...result, phases: names.map((name) => ({ ...result.phases[0], name })) };
}

test("the chart's bars cross the SLO line only for bands over the SLO", () => {
  const over = textOf({ cliff })
    .split('\n')
    .filter((line) => line.includes('│█'));
  expect(over.map((line) => line.trim().split(' ')[0])).toEqual(['1,024-2,047', '2,048-4,000']);
});

test('control characters in a result never reach the terminal', () => {
  expect(textOf({ warnings: [{ code: 'x', message: 'a\u001b[2Jb\u009b\r' }] })).toBe(
    'Warning: a\uFFFD[2Jb\uFFFD\uFFFD',
  );
});

const GATE_PHASES = 'light heavy repeat edge moderate peak steady blast-alone blast-mixed blast-heavy'.split(' ');
const TERMS = 'Event,Band,First touch,Repeat,Cliff,SLO,Blast radius,Phase,Heavy users,Check,Bounds,Stall'.split(',');
const PHASE_DEFINITIONS = [
  'light, heavy',
  'edge',
  'moderate',
  'peak',
  'steady',
  'blast-alone, blast-mixed',
  'blast-heavy',
];

const definedIn = {
  terminal: (result) => terminalText(result, false).match(/(?<=^ {2})\w[\w ,-]*(?=: )/gm),
  Markdown: (result) => runMarkdown(result).match(/(?<=\*\*)\w[\w ,-]*(?=:\*\*)/g),
  // The page's section on phases repeats the definitions that the checks needed.
  HTML: (result) => [...new Set(runHtml(result).match(/(?<=<dfn>)[^<]+/g))],
};

test.each(Object.keys(definedIn))("a gate's %s report defines each term once", (output) => {
  const rates = { lightRate: 100, heavyRate: 5, lightAloneP95Ms: 5, lightMixedP95Ms: 10 };
  const blast = { ...rates, ratio: 2, low: 1, high: 3, censored: false };
  const result = withPhases(GATE_PHASES, { checks: ['peak.p95 < 1s', 'peak.stall < 1s'], cliff, blast });
  expect(definedIn[output](result).sort()).toEqual([...TERMS, ...PHASE_DEFINITIONS].sort());
});

test('a report does not define terms that it does not use', () => {
  expect(definedIn.terminal(simulated(100, { checks: ['p95 < 1s'] }))).toEqual(['Phase', 'Band', 'Check', 'Bounds']);
});

test.each([
  [['moderate', 'peak', 'soak'], 'peak'],
  [['moderate', 'soak', 'blast-alone'], 'soak'],
  [['edge', 'blast-alone'], undefined],
])('among the phases %j, the main one is %s, even if the reports do not know its name', (names, main) => {
  expect(detailedPhases(withPhases(names)).main?.name).toBe(main);
});

test.each([[[]], [['p95 < 1s']]])('the Markdown states the cliff once, with the checks %j', (checks) => {
  expect(runMarkdown(simulated(100, { checks, cliff })).match(/Cliff at/g)).toHaveLength(1);
});

test('a gate starts with its verdict, cause and next step, and leaves its phases to --verbose', async () => {
  const { result } = await virtualGate(({ events }) => 2 + events / 10, {
    population: populationFile(),
    durationMs: 3000,
  });
  const lines = terminalText(result, false).split('\n');
  expect(lines.slice(0, 3)).toEqual([
    expect.stringMatching(/^BLOCKED/),
    summaryOf(result).why.replace('; 3 of 14 checks failed', ''),
    `What to do: ${result.advice.text}`,
  ]);
  expect([lines.at(-1), lines.some((line) => line.includes('│█')), lines.length < 66]).toEqual([lines[0], true, true]);
  for (const { expression } of result.checks) expect(lines.join()).toContain(expression);
  expect([false, true].map((verbose) => /^Phase +Load/m.test(terminalText(result, false, verbose)))).toEqual([
    false,
    true,
  ]);
});

test("the cliff's table marks the bands over the SLO", () => {
  const marked = runHtml(simulated(100, { cliff })).matchAll(/<tr class="marked"><td[^>]*>([^<]*)/g);
  expect([...marked].map(([, band]) => band)).toEqual(['✗ 1,024-2,047', '✗ 2,048-4,000']);
});

test("a stream's summary leads with the time to the first token", () => {
  const result = simulated(900, { checks: ['p95 < 5s'] });
  result.phases[0].stream = { ttftMs: { p50: 80, p95: 120 }, censoredPercentiles: [] };
  expect(summaryOf(result).why).toMatch(/^The time to the first token was 80 ms at p50 and 120 ms at p95\./);
});

test('every output shows the warnings of both sides, also if they have the same code', async () => {
  const { result } = await virtualStress(() => 10, { current: () => 10, rate: 50, durationMs: 2000 });
  result.warnings = [{ code: 'x', message: 'First side.' }];
  result.against.warnings = [{ code: 'x', message: 'Second side.' }];
  for (const text of [terminalText(result, false), runMarkdown(result), runHtml(result), junitXml([result])])
    expect(text).toMatch(/First side.*For the current version: Second side/s);
});

test('repeats of a run have different names in junit.xml', () => {
  const result = simulated(100, { label: 'a', checks: ['p95 < 1s', 'p95 < 1s'] });
  const names = junitXml([result, result]).match(/classname=".*?" name=".*?"/g);
  expect([names.length, new Set(names).size]).toEqual([4, 4]);
});

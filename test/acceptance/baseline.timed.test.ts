import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { comparePhase } from '../../acceptance/checks/baseline.js';
import { phaseOf } from '../../bench/simulate/phase.js';
import { summarise } from '../../stress/metrics/summary.js';
import { randomOf, standardNormal } from '../../values/random.js';
import { run, runJson, skipping, words } from '../support/cli.js';
import { plant, populationFile, wait } from '../support/planted.js';
import { scratchFolder } from '../support/scratch.js';

const population = populationFile(5000, 20, 10_000);
const outcomesOf = ({ result }) =>
  Object.fromEntries(
    result.checks
      .filter((check) => check.expression.includes('baseline'))
      .map((check) => [check.expression.split(' ')[0], check.outcome]),
  );

/** Gates one planted service several times in one folder. The first run is the baseline. */
async function gates(behave, flags, ...skipped) {
  const { url } = await plant(behave);
  const cwd = scratchFolder();
  const line = (more) =>
    words(
      `gate --warmup 200ms --population ${population} --url ${url} ${flags} ${more}`.trim(),
      ...skipping(...skipped),
    );
  await run(line('--out base'), { cwd });
  return {
    cwd,
    line,
    again: (more = '') => runJson(line(`--baseline base/result.json ${more}`), { cwd }),
  };
}

test('an unchanged service passes, a slower one is blocked, and other load or data is inconclusive', async () => {
  let latencyMs = 100;
  const { again } = await gates(
    () => wait(latencyMs),
    '--duration 3s --check p95<5s',
    'heavy',
    'cliff',
    'blast',
    'peak',
    'steady',
  );
  const same = await again('--tolerance 50%');
  expect([same.code, outcomesOf(same)]).toEqual([
    0,
    { 'moderate.p50': 'pass', 'moderate.p95': 'pass', 'moderate.throughput': 'pass' },
  ]);

  const otherLoad = await again('--duration 2500ms --tolerance 50%');
  expect([otherLoad.code, otherLoad.result.checks.at(-1).note]).toEqual([
    3,
    'The runs cannot be compared: durationMs was 3000 and is 2500.',
  ]);
  const otherData = await again(`--population ${populationFile(4000, 20, 10_000)} --tolerance 50%`);
  expect([otherData.code, otherData.result.checks.at(-1).note]).toEqual([
    3,
    expect.stringContaining('data.users was 5000 and is 4000'),
  ]);

  latencyMs = 600;
  const slower = await again();
  expect([slower.code, outcomesOf(slower)]).toEqual([
    1,
    { 'moderate.p50': 'fail', 'moderate.p95': 'fail', 'moderate.throughput': 'fail' },
  ]);
});

test('a cliff that moves to fewer events is blocked, and one that stays or goes is not', async () => {
  let cliff = 4000;
  const { again } = await gates(
    ({ events }) => events >= cliff && wait(200),
    '--slo 100ms',
    'moderate',
    'peak',
    'steady',
    'blast',
  );
  const outcomes = [];
  for (cliff of [4000, 1000, Number.POSITIVE_INFINITY]) outcomes.push(outcomesOf(await again())['cliff.events']);
  expect(outcomes).toEqual(['pass', 'fail', 'pass']);
});

test('a baseline that is no finished gate, or that the run would overwrite, is refused', async () => {
  const { cwd, line } = await gates(undefined, '--slo 100ms', 'heavy', 'cliff', 'moderate', 'peak', 'steady', 'blast');
  writeFileSync(join(cwd, 'other.json'), '{"name": "x"}');
  writeFileSync(join(cwd, 'later.json'), '{"format": 99}');
  await run(['batch', '--out', 'batch', '--', process.execPath, '-e', ''], { cwd });
  for (const [flags, message] of [
    ['--baseline missing.json', 'no such file'],
    ['--baseline other.json', 'not a cliffgate result'],
    ['--baseline later.json', 'Upgrade cliffgate'],
    ['--baseline batch/result.json', 'result of "cliffgate batch"'],
    ['--baseline base/result.json --out base', 'take the place of --baseline'],
  ]) {
    expect(await run(line(flags), { cwd })).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  }
});

test.each([
  [1.08, 'pass'],
  [1.3, 'fail'],
])('with scattered latencies, a service %d times as slow is a %s', (factor, outcome) => {
  const phaseAt = (medianMs, seed) => {
    const random = randomOf(seed);
    const latencyMs = () => medianMs * Math.exp(0.5 * standardNormal(random(), random()));
    return phaseOf(
      10_000,
      Array.from({ length: 2000 }, (_, index) => ({ atMs: 5 * index, latencyMs: latencyMs() })),
    );
  };
  const compared = (seed) =>
    comparePhase(
      { phase: 'main', metric: 'p50' },
      summarise(phaseAt(20, seed), false),
      phaseAt(20 * factor, seed + 100),
      0.1,
    );
  expect(Array.from({ length: 20 }, (_, seed) => compared(seed).outcome)).toEqual(Array(20).fill(outcome));
});

test('a baseline so noisy that its limit means nothing passes no glaring regression', () => {
  const before = { intervals: { p50: { observed: 100, low: 50, high: 900 } } };
  const now = phaseOf(
    10_000,
    Array.from({ length: 2000 }, (_, index) => ({ atMs: 5 * index, latencyMs: 300 })),
  );
  expect(comparePhase({ phase: 'main', metric: 'p50' }, before, now, 0.1).outcome).toBe('inconclusive');
});

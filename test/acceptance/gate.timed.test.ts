import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checking, run, runJson, skipping, start, words } from '../support/cli.js';
import { plant, populationFile, wait } from '../support/planted.js';
import { scratchFolder } from '../support/scratch.js';

// The gate as a process, over a real socket. gate.test.ts checks its verdicts in virtual time.

const population = populationFile(500, 20, 2000);
const gateWords = (url, flags, ...more) =>
  words(`gate --warmup 300ms --population ${population} --url ${url} ${flags}`, ...more);
const savedResult = (folder) => JSON.parse(readFileSync(join(folder, 'result.json'), 'utf8'));

test('an idle service that takes 5 ms is approved, and the result is saved', async () => {
  const { url } = await plant(() => wait(5));
  // The limit is wide, so that a busy machine cannot change the verdict.
  const { result, code, cwd, phases } = await runJson(
    gateWords(url, '--duration 2s --rate 500 --out run', ...checking('p95 < 5s'), ...skipping('blast')),
  );
  expect(result.checks.filter((check) => check.outcome !== 'pass')).toEqual([]);
  expect(result).toMatchObject({ verdict: 'approved', cliff: { status: 'none' } });
  expect(Object.keys(phases).join()).toBe('light,heavy,repeat,edge,moderate,peak,steady');
  expect(savedResult(join(cwd, 'run'))).toEqual(result);
  expect(code).toBe(0);
});

test('a service that dies during the blast is blocked, and one that is dead from the start exits 4', async () => {
  const { url } = await plant(({ ms, stop }) => ms > 600 && stop());
  const flags = '--duration 500ms --light-rate 100 --heavy-share 20%';
  const blastOnly = gateWords(url, flags, ...skipping('heavy', 'cliff', 'moderate', 'peak', 'steady'));
  const { result, checks, code } = await runJson(blastOnly);
  expect(result.blast).toMatchObject({ lightRate: 100, heavyRate: 20 });
  expect(checks['blast loses under 1% of connections'].outcome).toBe('fail');
  expect(code).toBe(1);
  expect(await run(blastOnly)).toMatchObject({
    code: 4,
    stdout: '',
    stderr: expect.stringContaining('connection refused'),
  });
});

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
])('%s saves a partial result that is marked as interrupted, and exits %i', async (signal, code) => {
  const { url } = await plant();
  const cwd = scratchFolder();
  const { child, printed, done } = start(gateWords(url, '--duration 60s --out run'), { cwd });
  await printed(/moderate: /);
  child.kill(signal);
  expect((await done).code).toBe(code);
  const result = savedResult(join(cwd, 'run'));
  expect(result).toMatchObject({ interrupted: true, verdict: 'inconclusive' });
  expect(result.phases.at(-1).name).toBe('moderate');
});

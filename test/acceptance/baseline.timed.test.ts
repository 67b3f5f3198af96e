import { expect, test } from 'vitest';
import { run, runJson, skipping, words } from '../support/cli.js';
import { plant, usersWith, wait } from '../support/planted.js';
import { folderWith, scratchFolder } from '../support/scratch.js';

// Baselines as files, over a real socket. baseline.test.ts checks the comparisons in virtual time.

const population = usersWith(1, 5, 9);
const gateWords = (url, flags, ...skipped) =>
  words(
    `gate --warmup 0 --population ${population} --url ${url} ${flags}`,
    ...skipping('data', 'heavy', 'cliff', 'peak', 'steady', 'blast', ...skipped),
  );

test('a service that is much slower than its saved baseline is blocked', async () => {
  let latencyMs = 10;
  const { url } = await plant(() => wait(latencyMs));
  const cwd = scratchFolder();
  const flags = '--duration 2s --check p95<5s';
  await run(gateWords(url, `${flags} --out base`), { cwd });
  latencyMs = 200;
  const { result, code } = await runJson(gateWords(url, `${flags} --baseline base/result.json --tolerance 50%`), {
    cwd,
  });
  expect(result.checks.find(({ expression }) => /^moderate\.p50 .*baseline/.test(expression)).outcome).toBe('fail');
  expect(code).toBe(1);
});

test('a baseline is refused if it is not the result of a gate, or if the run would overwrite it', async () => {
  const { url } = await plant();
  const cwd = folderWith({ 'other.json': '{"name": "x"}', 'later.json': '{"format": 99}' });
  const gate = (flags) => run(gateWords(url, flags, 'moderate'), { cwd });
  await gate('--out base');
  await run(['batch', '--out', 'batch', '--', process.execPath, '-e', ''], { cwd });
  for (const [flags, message] of [
    ['--baseline missing.json', 'no such file'],
    ['--baseline other.json', 'not a cliffgate result'],
    ['--baseline later.json', 'Upgrade cliffgate'],
    ['--baseline batch/result.json', 'result of "cliffgate batch"'],
    ['--baseline base/result.json --out base', 'take the place of --baseline'],
  ]) {
    expect(await gate(flags)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  }
});

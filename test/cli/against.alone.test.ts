import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { parse as parseYaml } from 'yaml';
import { run, runJson, words } from '../support/cli.js';
import { blocksOf, blockWith } from '../support/docs.js';
import { plant, populationFile, wait } from '../support/planted.js';
import { freePort } from '../support/ports.js';
import { folderWith } from '../support/scratch.js';

const population = populationFile(2000, 20, 4000);

test.each([
  [40, 0, '1'],
  [120, 1, '1'],
  [120, 1, '2'],
])('on real sockets, %d ms against 40 ms exits %d with %s thread(s)', async (ms, expected, threads) => {
  const candidate = await plant(() => wait(ms));
  const current = await plant(() => wait(40));
  const secret = `${current.url}?key=SECRET-1`;
  const line = `stress --url ${candidate.url} --against ${secret} --rate 100 --duration 2s --warmup 200ms --threads ${threads} --out out`;
  const { code, stdout, cwd } = await run(words(line, '--population', population));
  const usersOf = ({ seen }) =>
    seen
      .slice(-200)
      .map(({ url }) => url.split('?')[0])
      .sort();
  expect([code, usersOf(candidate)]).toEqual([expected, usersOf(current)]);
  expect(Number(/p95 is ([\d.]+) times the current version's/.exec(stdout)[1]) / (ms / 40)).toBeCloseTo(1, 0);
  expect(readFileSync(join(cwd, 'out/result.json'), 'utf8')).not.toContain('SECRET-1');
});

test('a current version that cannot be reached exits 4, and is named', async () => {
  const { origin } = await plant();
  const { code, stderr } = await run(words(`stress --url ${origin} --against http://127.0.0.1:${await freePort()}`));
  expect([code, stderr]).toEqual([4, expect.stringContaining('The version in --against cannot be tested')]);
});

/** Writes a package whose `npm start` runs the reference service. */
function writeApp(folder, features) {
  const start = `node ${resolve('dist/cli/main.js')} serve --port $PORT --db $DATABASE --features ${features}`;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'app', scripts: { start } }));
  writeFileSync(
    join(folder, 'package-lock.json'),
    JSON.stringify({ name: 'app', lockfileVersion: 3, packages: { '': { name: 'app' } } }),
  );
}

test("the CI guide's trial and its two jobs have the same two commands, which block a join against precomputed features", async () => {
  const { steps } = parseYaml(blockWith('guides/ci', '.github')).jobs.gate;
  const { script, artifacts, cache } = parseYaml(blockWith('guides/ci', '.gitlab')).gate;
  expect(steps.flatMap((step) => (step.run?.includes('cliffgate') ? step.run : []))).toEqual(script);
  const trial = blocksOf('guides/ci').find(({ language }) => language === 'sh');
  expect(trial.text.split('\n').slice(1)).toEqual(script);

  const config = blockWith('guides/ci', 'against: main')
    .replaceAll('8080', await freePort())
    .replaceAll('8081', await freePort());
  const cwd = folderWith({ 'cliffgate.yaml': config });
  writeApp(cwd, 'join');
  writeApp(join(cwd, 'main'), 'precomputed');
  const [gen, gate] = script.map((line) => words(line).slice(2));
  const generate = async () => (await run([...gen, ...words('--users 3000 --max-events 20000')], { cwd })).stdout;
  expect([await generate(), await generate()]).toEqual([
    expect.stringMatching(/^Wrote/),
    expect.stringMatching(/already holds/),
  ]);

  const flags = words('--duration 1s --sweep-duration 3s --concurrency 10 --skip-check blast');
  const { code, checks, result } = await runJson([...gate, ...flags], {
    cwd,
    env: { npm_config_audit: 'false', npm_config_update_notifier: 'false' },
  });
  expect([code, checks['heavy.p50 against main'].outcome, checks['service.peakMemory < 1GB'].outcome]).toEqual([
    1,
    'fail',
    'pass',
  ]);
  expect([result.label, result.against.service.peakMemoryBytes > 20e6]).toEqual(['candidate', true]);
  const paths = [
    ...cache.paths,
    ...artifacts.paths,
    artifacts.reports.junit,
    steps.at(-1).with.path,
    'gate/service.log',
    'gate/against.log',
  ];
  expect(paths.filter((path) => !existsSync(join(cwd, path)))).toEqual([]);
});

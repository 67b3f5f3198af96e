import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { generate } from '../../index.js';
import { checking, descendantsOf, isRunning, run, runInProcess, runJson, start, until, words } from '../support/cli.js';
import { preloading } from '../support/cluster.js';
import { sqlite } from '../support/engines.js';
import { plant, wait } from '../support/planted.js';
import { folderWith, scratchFolder } from '../support/scratch.js';
import { smallReference } from '../support/small-reference.js';

const SCENARIO = `export default { users: { one: { sequence: [(vu) => vu.request('get', { url: '/' })] } } };`;

test.each([
  ['127.0.0.1', '--concurrency 500'],
  ['localhost', '--rate 1500'],
  ['127.0.0.1', '--concurrency 500 --scenario s.js'],
])(
  'too few file descriptors for %s at %s get a warning, and do not count as failures of the service',
  async (host, load) => {
    const { origin, seen } = await plant(() => wait(400));
    const { code, phases, warnings } = await runJson(
      words(
        `stress ${load} --duration 1s --warmup 0 --url ${origin.replace('127.0.0.1', host)}`,
        ...checking('errorRate < 5%', 'throughput > 900', 'stall < 5s'),
      ),
      { ulimit: '-n 256', cwd: folderWith({ 's.js': SCENARIO }) },
    );
    expect([code, phases.main.errors, phases.main.sent]).toEqual([3, {}, seen.length - 1]);
    expect(phases.main.notSent).toBeGreaterThan(100);
    expect(warnings['generator-limit'].message).toMatch(/too many open files.*ulimit -n/);
  },
);

test('a second Ctrl-C does not wait for the requests in flight', async () => {
  const { origin, seen } = await plant(({ number }) => number > 0 && new Promise(() => {}));
  const { child, printed, done } = start(words(`stress --timeout 1h --warmup 0 --out out --url ${origin}`));
  await until(() => seen.length > 1);
  child.kill('SIGINT');
  await printed(/Interrupt again/);
  await wait(1000);
  child.kill('SIGINT');
  const { code, cwd } = await done;
  expect([code, readdirSync(cwd)]).toEqual([130, []]);
});

test.each([
  ['the reference service', 'stress --reference --pool 2 --duration 100s'],
  ["a query's connections", 'stress --pool 2 --concurrency 2 --timeout 1h --warmup 0 --query @endless.sql'],
])('kill -9 leaves nothing of %s running', async (_, line) => {
  const { db } = await sqlite.fresh();
  await generate({ db, dataset: smallReference(), users: 100, avgEvents: 5, maxEvents: 50, threads: 1 });
  const cwd = folderWith({
    'endless.sql': `with recursive n(i) as (select 1 from events where user_id = :user_id union all select i + 1 from n) select count(*) from n`,
  });
  const { child } = start(words(line, '--db', db), { cwd });
  await until(() => descendantsOf(child.pid).length > 0);
  await wait(2000);
  const children = descendantsOf(child.pid);
  child.kill('SIGKILL');
  await expect.poll(() => children.filter(isRunning), { timeout: 15_000 }).toEqual([]);
});

test.each(['file/out', '/proc/out'])('--out %s is refused before any request', async (out) => {
  const { origin, seen } = await plant();
  const { code, stderr } = await runInProcess(words(`stress --out ${out} --url ${origin}`), {
    cwd: folderWith({ file: '' }),
  });
  expect([code, stderr, seen]).toEqual([2, expect.stringContaining(`Cannot save a result in ${out}`), []]);
});

test('a result that no longer fits on the disk is still printed, and the earlier one stays whole', async () => {
  const cwd = scratchFolder();
  let onRequest;
  const { origin } = await plant(() => void onRequest?.());
  const line = words(`stress --requests 20 --warmup 0 --out out --json --url ${origin}`);
  await runInProcess(line, { cwd });
  const before = readFileSync(join(cwd, 'out', 'result.json'), 'utf8');
  const { child, done } = start(line, { cwd });
  // A folder in the place of the unfinished file makes the write fail only after the load has begun.
  const obstacle = `result.json.${child.pid}.partial`;
  onRequest = () => mkdirSync(join(cwd, 'out', obstacle), { recursive: true });
  const { code, stderr, stdout } = await done;
  const { sent } = JSON.parse(stdout).phases[0];
  expect([code, stderr, sent]).toEqual([4, expect.stringContaining('Cannot save out/result.json'), 20]);
  const stored = readdirSync(join(cwd, 'out')).filter((name) => name !== obstacle);
  expect(stored.map((name) => readFileSync(join(cwd, 'out', name), 'utf8'))).toEqual([before]);
});

test('a reader that closes standard output early causes no error, and a blocked run still exits 1', async () => {
  const { origin } = await plant(() => 500);
  const { child, done } = start(
    words(`stress --requests 50 --warmup 0 --out out --url ${origin}`, ...checking('errorRate < 1%')),
  );
  child.stdout.destroy();
  const { code, stderr, cwd } = await done;
  expect([code, stderr, existsSync(join(cwd, 'out/result.json'))]).toEqual([
    1,
    expect.not.stringMatching(/Error/),
    true,
  ]);
});

test.each([
  ['cliffgate.yaml', 'gen', 1],
  ['profile.json', 'gen --like profile.json', 2],
  ['result.json', 'report result.json', 1],
])('%s of a newer format is refused with both versions', async (name, line, format) => {
  const { code, stderr } = await runInProcess(words(line), {
    cwd: folderWith({ [name]: '{ "format": 7, "novelty": true }' }),
  });
  expect([code, stderr]).toEqual([
    2,
    expect.stringContaining(`${name} has format 7, and this cliffgate reads format ${format}`),
  ]);
});

/** Makes the program's name lookups fail from the given one on, and print a mark each. */
function failingLookups(from) {
  return preloading(`const dns = require('node:dns/promises');
    const { lookup } = dns;
    let count = 0;
    dns.lookup = async (...args) => {
      process.stderr.write('[lookup]');
      if (++count >= ${from}) throw Object.assign(new Error('busy'), { code: 'EBUSY' });
      return lookup(...args);
    };`);
}

test('a name is looked up once for all connections, and a failed lookup is not charged to the service', async () => {
  const { origin } = await plant();
  const line = words(
    `stress --requests 50 --no-keep-alive --warmup 0 --url ${origin.replace('127.0.0.1', 'localhost')}`,
  );
  const { phases, stderr } = await runJson(line, { env: failingLookups(2) });
  expect([phases.main.succeeded, stderr.match(/\[lookup\]/g).length]).toEqual([50, 1]);
  expect(await run(line, { env: failingLookups(1) })).toMatchObject({
    code: 4,
    stderr: expect.stringContaining('name lookup failed'),
  });
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { sumOf } from '../../base/arrays.js';
import { CSV_HEADER } from '../../report/csv.js';
import { checking, run, runInProcess, runJson, runJsonInProcess, start, words } from '../support/cli.js';
import { blockWith } from '../support/docs.js';
import { plant, usersWith, wait } from '../support/planted.js';
import { freePort } from '../support/ports.js';
import { folderWith } from '../support/scratch.js';
import { mockModel } from '../support/streams.js';

const REPORTS = ['junit.xml', 'report.html', 'report.md'];
const read = (...path) => readFileSync(join(...path), 'utf8');

test('"report" rebuilds every output of a run from its saved result', async () => {
  const { url } = await plant(({ number }) => (number % 10 === 5 ? 503 : 200));
  const line = words(
    `stress --url ${url} --requests 200 --label v2 --out run --summary-file all.csv --population`,
    usersWith(1, 9),
  );
  const first = await run([...line, ...checking('errorRate < 1%')], { env: { GITHUB_STEP_SUMMARY: 'step.md' } });
  const { cwd } = first;
  const again = await runInProcess(words('report run --out again --summary-file all.csv'), { cwd });
  expect([first.code, again.code, again.stdout]).toEqual([1, 0, first.stdout]);
  for (const name of REPORTS) expect(read(cwd, 'again', name) === read(cwd, 'run', name)).toBe(true);
  expect(read(cwd, 'step.md').trim()).toBe(read(cwd, 'run/report.md').trim());
  const rows = parse(read(cwd, 'all.csv'), { columns: true });
  expect(rows).toEqual([expect.objectContaining({ label: 'v2', verdict: 'blocked', failed: '20' }), rows[0]]);
});

test('an old result without timelines, touches or versions still gets its reports', async () => {
  const { code, cwd } = await runInProcess(
    words('report --out old', join(process.cwd(), 'test/fixtures/format-1-result.json')),
  );
  expect([code, readdirSync(join(cwd, 'old'))]).toEqual([0, REPORTS]);
});

test('the timeline shows when a service failed and when it was slow', async () => {
  const { origin } = await plant(({ ms }) => (ms > 3000 ? 500 : ms > 1500 ? wait(300) : 200));
  const { phases } = await runJson(words(`stress --url ${origin} --rate 100 --duration 4s --warmup 0`));
  const { timeline, sent, failed } = phases.main;
  const at = (ms) => timeline.findLast(({ atMs }) => atMs - timeline[0].atMs <= ms);
  expect([sumOf(timeline, (moment) => moment.sent), sumOf(timeline, (moment) => moment.failed)]).toEqual([
    sent,
    failed,
  ]);
  expect([at(700).p50Ms < 150, at(2300).p50Ms > 290, at(3600).p50Ms, at(3800).throughput]).toEqual([
    true,
    true,
    null,
    0,
  ]);
});

test('the saved command repeats the run, and holds no secret', async () => {
  const { origin } = await plant();
  const url = `${origin.replace('//', '//me:secret-1@')}/a?id={{user.id}}&key=secret-2`;
  const more = [
    '--header=X-Key: secret-3',
    '--header',
    'Accept: text/csv',
    '--body',
    'secret-4',
    ...checking('p50 < 9s'),
  ];
  const { cwd, result } = await runJsonInProcess(
    words(`stress --requests 9 --out run --url ${url} --population users.csv`, ...more),
    {
      cwd: folderWith({ 'users.csv': 'id,events\na,1\n' }),
    },
  );
  expect(result.commandLine).toBe(
    `cliffgate stress --json --requests 9 --out run --url '${origin.replace('//', '//***@')}/a?id={{user.id}}&key=***' --population users.csv --header 'X-Key: ***' --header 'Accept: text/csv' --body '***' --check 'p50 < 9s'`,
  );
  for (const name of REPORTS) expect(read(cwd, 'run', name)).not.toContain('secret-');
  expect((await runJson(words('batch -- true --token=secret-5'))).result.commandLine).toBe(
    "cliffgate batch --json -- true '***'",
  );
});

test.each([
  ['--out .', { 'report.md': 'Mine' }, /report.md exists, and cliffgate did not write it/],
  ['--summary-file a.csv', { 'a.csv': 'a,b\n1,2\n' }, /a.csv does not start with the columns/],
  ['--summary-file gone/a.csv', {}, /--summary-file does not name a file/],
  ['--label \u001b', {}, /--label must be/],
  ['--repeat 1.5', {}, /--repeat must be/],
  ['--metrics-port 70000', {}, /--metrics-port must be/],
  ['--label c', { 'cliffgate.yaml': 'targets: { a: {}, b: {} }' }, /no label "c".*\n.*a, b/],
  ['--seed 1', { 'cliffgate.yaml': 'targets: { a: { url: x }, b: {} }' }, /--url would replace/],
  ['--seed 1', { 'cliffgate.yaml': 'targets:\n  a: {}\n  b: { retries: many }' }, /line 3.*retries/],
])('%j with %j exits 2 before any request', async (flags, files, message) => {
  const { origin, seen } = await plant();
  const { code, stderr, cwd } = await runInProcess(words(`stress --url ${origin} ${flags}`), {
    cwd: folderWith(files),
  });
  expect([code, stderr, seen]).toEqual([2, expect.stringMatching(message), []]);
  for (const [name, text] of Object.entries(files)) expect(read(cwd, name)).toBe(text);
});

test('a summary file that a spreadsheet has saved again is appended to', async () => {
  const { origin } = await plant();
  const cwd = folderWith({ 'a.csv': `\uFEFF${CSV_HEADER}\r\n${','.repeat(CSV_HEADER.split(',').length - 1)}` });
  await runInProcess(words(`stress --url ${origin} --requests 3 --summary-file a.csv`), { cwd });
  expect(parse(read(cwd, 'a.csv'), { columns: true, bom: true }).map(({ sent }) => sent)).toEqual(['', '3']);
});

function runTargets(flags, CURRENT_URL, CANDIDATE_URL) {
  return runInProcess(
    words(`stress --duration 1s --warmup 200ms --concurrency 20 --out all ${flags} --population`, usersWith(1)),
    {
      cwd: folderWith({ 'cliffgate.yaml': blockWith('reports', 'CURRENT_URL') }),
      env: { CURRENT_URL, CANDIDATE_URL },
    },
  );
}

test("the docs' labelled targets run alternately, and are then compared", async () => {
  const order = [];
  const serverOf = (name, ms) =>
    plant(() => {
      if (order.at(-1) !== name) order.push(name);
      return wait(ms);
    });
  const slow = await serverOf('current', 400);
  const fast = await serverOf('candidate', 20);
  const { code, stdout, cwd } = await runTargets('--repeat 2', slow.origin, fast.origin);
  expect([code, order, fast.seen[0].headers.accept]).toEqual([
    0,
    ['current', 'candidate', 'current', 'candidate'],
    'application/json',
  ]);
  expect(stdout).toMatch(
    /\nBest: candidate\. For candidate, p95 latency is 0\.\d+ times current's, 0\.\d+ to [\d.]+\. Beyond noise, current is worse in .*\n.*--against.\n$/,
  );
  expect(readdirSync(join(cwd, 'all'))).toEqual(['1-current', '2-candidate', '3-current', '4-candidate', ...REPORTS]);
  expect(JSON.parse(read(cwd, 'all/2-candidate/result.json')).commandLine).toMatch(/--label candidate$/);
  expect(stdout).toContain((await runInProcess(words('report all'), { cwd })).stdout);
});

test('a target that cannot be reached does not stop the others, and the command exits 4', async () => {
  const down = `http://127.0.0.1:${await freePort()}`;
  const { origin } = await plant();
  const { code, stdout, cwd } = await runTargets('--json', down, origin);
  expect([code, JSON.parse(stdout).map(({ label }) => label)]).toEqual([4, ['candidate']]);
  expect(read(cwd, 'all/report.md')).toContain('no run of current was finished');
  expect(read(cwd, 'all/junit.xml')).toContain('name="cliffgate current" tests="1" failures="0" errors="1"');
  expect((await runTargets('--label candidate', '', origin)).code).toBe(0);
});

test('--metrics-port has every series of the dashboard, and a pipe gets plain progress', async () => {
  const url = await mockModel({ firstTokenDelayMs: 320, errorShare: 0.25 });
  const { printed, child, done } = start(
    words(
      `stress --url ${url} --protocol openai --output-tokens 1 --rate 40 --duration 60s --warmup 0 --label a"b --metrics-port 0`,
    ),
  );
  const [, metrics] = await printed(/Metrics: (\S+)/);
  await printed(/main: 5[45] s left, \d+(\.\d+)?\/s, \d+ failed, p50 \d+ ms\n/);
  const text = await (await fetch(metrics)).text();
  child.kill('SIGINT');
  const value = (series, label) =>
    Number(
      text
        .split('\n')
        .find((line) => line.startsWith(`cliffgate_${series}{`) && line.includes(label))
        .split(' ')
        .at(-1),
    );
  const succeeded = value('requests_total', 'succeeded');
  const failed = value('requests_total', 'failed');
  expect(Math.abs(succeeded / failed - 3)).toBeLessThan(0.6);
  expect(['0.3', '2', '+Inf'].map((le) => value('latency_seconds_bucket', `le="${le}"`))).toEqual([
    failed,
    succeeded + failed,
    succeeded + failed,
  ]);
  expect(value('errors_total', 'run="a\\"b",phase="main",kind="http 500"')).toBe(failed);
  for (const [series] of read('examples/grafana.json').matchAll(/cliffgate_\w+/g))
    expect(text).toContain(`\n${series}{`);
  expect((await done).stderr).not.toContain('\u001b');
});

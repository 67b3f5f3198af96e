import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { checking, run, runJson, skipping, start, words } from '../support/cli.js';
import { plant, populationFile, slots, wait } from '../support/planted.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';

const population = populationFile(5000, 20, 10_000);
const gateWords = (url, flags, ...more) =>
  words(`gate --warmup 300ms --population ${population} --url ${url} ${flags}`, ...more);
const gate = (...args) => runJson(gateWords(...args));
const failing = ({ result }) =>
  result.checks.filter((check) => check.outcome === 'fail').map((check) => check.expression);

test('an idle 5 ms service passes the default gate', async () => {
  const { url } = await plant(() => wait(5));
  const first = await gate(url, '--duration 3s --out first');
  expect(first.result.checks.filter((check) => check.outcome !== 'pass')).toEqual([]);
  expect(first).toMatchObject({ code: 0, result: { verdict: 'approved', cliff: { status: 'none' } } });
  expect(Object.keys(first.phases).join()).toBe(
    'light,heavy,repeat,edge,moderate,peak,steady,blast-alone,blast-mixed,blast-heavy',
  );
  expect(first.phases.steady.load.rate).toBe(Math.min(1000, Math.floor(first.phases.peak.throughput / 2)));
  expect(JSON.parse(readFileSync(join(first.cwd, 'first/result.json'), 'utf8'))).toEqual(first.result);
});

test('a slow service is blocked, and history is not blamed', async () => {
  const { url } = await plant(() => wait(400));
  const blocked = await gate(url, '--duration 2s --sweep-duration 4s', ...skipping('blast'));
  expect(failing(blocked)).toEqual(['moderate.p95 < 100ms', 'peak.p95 < 300ms', 'steady.p95 < 300ms']);
  expect(blocked).toMatchObject({
    code: 1,
    result: { cliff: { status: 'everywhere', action: expect.stringContaining('History is not the problem') } },
  });
});

test('a service that fails one request in twenty is blocked, with its errors counted', async () => {
  const { url } = await plant(({ number }) => (number % 20 === 19 ? 500 : wait(2)));
  const blocked = await gate(url, '--duration 1s --rate 500', ...skipping('blast'));
  expect(failing(blocked)).toEqual(
    expect.arrayContaining(['moderate.errorRate < 1%', 'peak.errorRate < 1%', 'steady.errorRate < 1%']),
  );
  expect(blocked.phases.steady).toMatchObject({ sent: 500, succeeded: 475, errors: { 'http 500': 25 } });
  expect(blocked.code).toBe(1);
});

test('a service that is dead from the start exits 4, and one that dies is blocked', async () => {
  const { url } = await plant(({ number, stop }) => number === 100 && stop());
  expect((await gate(url, '--duration 500ms --sweep-duration 2s')).code).toBe(1);
  expect(await run(gateWords(url, '--duration 1s'))).toMatchObject({
    code: 4,
    stdout: '',
    stderr: expect.stringContaining('connection refused'),
  });
});

test('a service that fails only for the user with no events is blocked by name', async () => {
  const { url } = await plant(({ events }) => (events === 0 ? 500 : 200));
  const blocked = await gate(url, '--duration 1s', ...skipping('moderate', 'peak', 'steady', 'blast'));
  expect(failing(blocked)).toEqual(['edge.errorRate = 0%']);
  expect(blocked.checks['edge.errorRate = 0%'].note).toMatch(/"u\d+-0" \(0 events\): http 500/);
  expect(blocked.checks['peak.p95 < 300ms'].outcome).toBe('skipped');
});

test('data with no heavy users is inconclusive', async () => {
  const { url } = await plant();
  const even = scratchFile(
    'even.csv',
    `id,events\n${Array.from({ length: 300 }, (_, index) => `u${index},10`).join('\n')}`,
  );
  const { code, checks } = await runJson(
    words(`gate --warmup 0 --url ${url} --population ${even}`, ...skipping('moderate', 'peak', 'steady', 'blast')),
  );
  expect([code, checks['data.topShare >= 10%'].outcome]).toEqual([3, 'inconclusive']);
});

test('a target that names no user needs no database once the user phases are skipped', async () => {
  const { origin } = await plant(() => wait(5));
  const { code, phases } = await runJson(
    words(`gate --url ${origin} --duration 6s`, ...skipping('data', 'heavy', 'edge', 'steady')),
  );
  expect([code, Object.keys(phases)]).toEqual([0, ['moderate', 'peak']]);
});

test('a small pool is named as the cure when every band queues alike', async () => {
  const pool = slots(1);
  const { url } = await plant(() => pool(6));
  const { result } = await gate(url, '--duration 3s', ...skipping('moderate', 'steady', 'blast'));
  expect(result).toMatchObject({
    verdict: 'blocked',
    cliff: { status: 'none', action: expect.stringMatching(/not the problem.*Enlarge the pool/) },
  });
});

test.each([
  [
    'share a pool with them',
    'fail',
    (pool) =>
      ({ events }) =>
        pool(events > 250 ? 600 : 10),
  ],
  [
    'do not',
    'pass',
    (pool) =>
      ({ events }) =>
        events > 250 ? wait(300) : pool(10).then(() => wait(40)),
  ],
])('the blast radius of heavy users on light ones who %s', async (_, outcome, behaviour) => {
  const { url } = await plant(behaviour(slots(4)));
  const { result, checks, phases } = await gate(
    url,
    '--duration 4s --heavy-share 20%',
    ...checking('blast.ratio < 4'),
    ...skipping('heavy', 'cliff', 'moderate', 'peak', 'steady'),
  );
  const { lightRate, heavyRate, lightAloneP95Ms, lightMixedP95Ms, ratio } = result.blast;
  expect(checks['blast.ratio < 4'].outcome).toBe(outcome);
  expect([heavyRate, ratio, phases['blast-mixed'].sent]).toEqual([
    0.2 * lightRate,
    lightMixedP95Ms / lightAloneP95Ms,
    phases['blast-alone'].sent,
  ]);
});

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
])('%s saves a partial result, marked, and exits %i', async (signal, code) => {
  const { url } = await plant();
  const cwd = scratchFolder();
  const { child, printed, done } = start(gateWords(url, '--duration 60s --out run'), { cwd });
  await printed(/moderate: /);
  child.kill(signal);
  expect((await done).code).toBe(code);
  const result = JSON.parse(readFileSync(join(cwd, 'run/result.json'), 'utf8'));
  expect(result).toMatchObject({ interrupted: true, verdict: 'inconclusive' });
  expect(result.phases.at(-1).name).toBe('moderate');
});

describe('a target that dies where no check is looking', () => {
  const BLAST_ONLY = skipping('heavy', 'cliff', 'moderate', 'peak', 'steady');

  test.each([
    ['for good', ({ ms, stop }) => ms > 1500 && stop()],
    ['for a while', ({ ms, response }) => ms > 1000 && ms < 2500 && response.destroy()],
    ['behind a gateway', ({ ms }) => ms > 1500 && 502],
  ])('%s during blast is blocked', async (_, behave) => {
    const { url } = await plant(behave);
    const ended = await gate(url, '--duration 2s --light-rate 100', ...BLAST_ONLY);
    expect([ended.code, ended.result.blast.lightRate, failing(ended)]).toEqual([
      1,
      100,
      [expect.stringMatching(/still up|loses under/)],
    ]);
  });

  test('during the sweep is blocked, and is not taken for a cliff', async () => {
    const { url } = await plant(({ number, stop }) => number === 400 && stop());
    const { code, result } = await runJson(
      words(`cliff --warmup 0 --population ${population} --url ${url}`, ...checking('cliff.events > 5000')),
    );
    expect([code, result.cliff.status, result.cliff.action]).toEqual([
      1,
      'unclear',
      expect.stringMatching(/stopped serving \(connection refused\)/),
    ]);
  });
});

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { generate, serve } from '../../index.js';
import { runInProcess, runJson, runJsonInProcess, words } from '../support/cli.js';
import { blockWith } from '../support/docs.js';
import { plant, usersWith } from '../support/planted.js';
import { folderWith } from '../support/scratch.js';
import { smallReference } from '../support/small-reference.js';

const withConfig = (text, more = {}) => folderWith({ 'cliffgate.yaml': text, ...more });
const variable = (name) => `\${${name}}`;

test("the docs' config loads the reference service, from another folder", async () => {
  const folder = withConfig(blockWith('requests', 'searches.csv'), { 'searches.csv': 'text\nred shoes\n' });
  const db = join(folder, 'cliffgate.db');
  await generate({ db, dataset: smallReference(), users: 2000, avgEvents: 5, maxEvents: 200, threads: 1 });
  const service = await serve({ db, port: 0, features: 'precomputed' });
  onTestFinished(() => service.close());
  const line = `stress --requests 1000 --concurrency 4 --db ${db} --config ${join(folder, 'cliffgate.yaml')}`;
  const { code, phases, checks, result } = await runJson(words(line), { env: { BASE_URL: service.url } });
  expect([code, phases.main.failed, Object.keys(checks)]).toEqual([0, 0, ['p95{request=predict} < 2s']]);
  expect(phases.main.requests.map(({ name }) => name)).toEqual(['features', 'predict', 'predict:invalid']);
  expect(result.nulls.find(({ request }) => request === 'features').features).toHaveProperty('total_events');
});

test("the docs' environments choose a host, variables and limits", async () => {
  const local = await plant();
  const staging = await plant();
  const cwd = withConfig(blockWith('requests', 'environments:'));
  const line = `stress --requests 3 --population ${usersWith(1)}`;
  const plain = await runJsonInProcess(words(line), { cwd, env: { HOST: local.origin.slice(7) } });
  const env = { STAGING_HOST: staging.origin.slice(7), STAGING_TOKEN: 'abc' };
  const staged = await runJsonInProcess(words(`${line} --env staging`), { cwd, env });
  expect([Object.keys(plain.checks), Object.keys(staged.checks)]).toEqual([['p95 < 1s'], ['p95 < 2s']]);
  expect([local, staging].map(({ seen }) => [seen.length, seen[0].headers.authorization])).toEqual([
    [4, undefined],
    [4, 'Bearer abc'],
  ]);
  const missing = await runInProcess(words(`${line} --env staging`), { cwd, env: { STAGING_HOST: env.STAGING_HOST } });
  expect([missing.code, missing.stderr]).toEqual([
    2,
    expect.stringMatching(/line 8, needs the variable STAGING_TOKEN/),
  ]);
  const unknown = await runInProcess(words(`${line} --env prod`), { cwd });
  expect([unknown.code, unknown.stderr]).toEqual([2, expect.stringContaining('one of staging')]);
});

test('flags override the config, and a setting that they replace needs none of its variables', async () => {
  const { origin, seen } = await plant();
  const cwd = withConfig(
    `target: { url: "${variable('NOT_SET')}", headers: { A: 1, B: 2 }, body: "@body.json", keepAlive: false }\nchecks: [max < 5s, errorRate = 0%, cliff.events > 5]`,
    { 'body.json': '{"a": 1.0}' },
  );
  const { checks, result } = await runJsonInProcess(
    words(`stress --requests 2 --url ${origin} --header b:3 --check`, 'max < 9s'),
    { cwd },
  );
  expect(seen[0]).toMatchObject({ headers: { a: '1', b: '3' }, body: '{"a": 1.0}' });
  expect([Object.keys(checks), result.transport.connections]).toEqual([['errorRate = 0%', 'max < 9s'], 3]);
  expect((await runInProcess(words('gen --users 100 --avg-events 3 --max-events 20 --threads 1'), { cwd })).code).toBe(
    0,
  );
  expect((await runInProcess(words('stress --requests 2 --reference --pool 1'), { cwd })).code).toBe(0);
});

test.each([
  ['target:\n  url: http://127.0.0.1:9\n  auth: { beraer: a }', /line 3: target.auth has no key "beraer"/],
  ['target:\n  url: http://127.0.0.1:9\n  timeout: 5', /line 3: target.timeout must be a length of time/],
  ['target:\n  url: http://127.0.0.1:9\n  body:\n    a: {{user.id}}', /line 4.*placeholder without quotes/],
  ['target: { url: "http://127.0.0.1:9" }\nchecks: [paek.p95 < 1s]', /names nothing that stress measures/],
  ['target: { requests: { a: { url: /a } } }', /request a has no host/],
  ['target: { query: select 1, retries: 2 }', /query takes no retries/],
  ['checks: [p95 < 1s]', /There is no target/],
])('%j exits 2', async (text, message) => {
  const { code, stderr } = await runInProcess(['stress'], { cwd: withConfig(text) });
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test.each([
  [200, 0],
  [500, 1],
  [401, 4],
])('--once sends one request and shows it with its response of %d', async (status, exit) => {
  const { url, seen } = await plant(({ reply }) =>
    reply(status, '{"said": "\u001b[2J"}', { 'x-model': 'v2', 'content-type': 'text/plain' }),
  );
  const line = `stress --once --rate 100 --url ${url}?k=1 --population ${usersWith(7)} --header X-User:{{user.id}} --body`;
  const { code, stdout, cwd } = await runInProcess(words(line, '{"n": "{{user.events}}"}'));
  expect([code, seen.length, existsSync(join(cwd, 'cliffgate-runs'))]).toEqual([exit, 1, false]);
  for (const part of [
    '/features/u0-7?k=***',
    '> x-user: u0-7',
    '> {"n": 7}',
    `< ${status}`,
    '< x-model: v2',
    '< {"said": "\uFFFD[2J"}',
  ])
    expect(stdout).toContain(part);
});

test("the config's timeout still applies when a flag chooses another kind of target", async () => {
  const { origin } = await plant();
  const cwd = withConfig('target: { query: select 1, timeout: 7s }');
  expect(
    (await runJsonInProcess(words(`stress --requests 1 --url ${origin}`), { cwd })).result.settings.timeoutMs,
  ).toBe(7000);
});

test('mistakes in the target, in other keys and in the checks are listed together', async () => {
  const cwd = withConfig(
    `datset: {}\ntarget:\n  timout: 1s\n  retries: ${variable('N')}\nchecks:\n  - p95 < 1s\n  - p95 < 300`,
  );
  const { code, stderr } = await runInProcess(['gate'], { cwd });
  expect([code, stderr.match(/line \d/g)]).toEqual([2, ['line 1', 'line 3', 'line 7']]);
});

// biome-ignore-all lint/suspicious/noTemplateCurlyInString: cliffgate fills them in

import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { decode } from '../../cluster/codec.js';
import { packTarget } from '../../cluster/load/job-payload.js';
import { runInProcess, runJson, runJsonInProcess, start, until, words } from '../support/cli.js';
import { loseWorker, on, preloading, startWorkers } from '../support/cluster.js';
import { postgres } from '../support/engines.js';
import { plantGrpc } from '../support/grpc.js';
import { plant, usersWith, wait } from '../support/planted.js';
import { folderWith, later, scratchFolder } from '../support/scratch.js';

const WORKER_VARIABLES = { TOKEN: 'worker-secret', SITE: 'there', PIN: 'pin-of-worker', STALE: 'stale-value' };

/** The queue of three workers that live as long as this file's tests. A test that needs other workers starts its own. */
let shared;

async function startSharedWorker(label) {
  const child = spawn(
    process.execPath,
    [resolve('dist/cli/main.js'), 'worker', '--queue', shared.db, '--label', label],
    {
      cwd: scratchFolder(),
      env: { ...process.env, ...WORKER_VARIABLES },
      stdio: ['ignore', 'ignore', 'pipe'],
    },
  );
  later(() => void child.kill('SIGKILL'));
  await new Promise((ready, fail) => {
    createInterface(child.stderr).on('line', (line) => line.includes('waiting for jobs') && ready());
    child.on('exit', (code) => fail(new Error(`Worker ${label} exited with ${code}.`)));
  });
}

beforeAll(async () => {
  shared = await postgres.fresh();
  await Promise.all(['w0', 'w1', 'w2'].map(startSharedWorker));
});

/** Uses `count` of the workers on a queue. */
function cluster(count, queue = shared.db) {
  const flags = on(queue, count);
  const stress = (url, line, options) =>
    runJson([...words(`stress --warmup 0s ${line} --url`, url), ...flags], options);
  return { flags, stress };
}

/** Starts `count` workers on a new queue. `each` gives one's flags and variables. */
async function ownCluster(count, each) {
  const { db } = await postgres.fresh();
  await startWorkers(db, count, each);
  return cluster(count, db);
}

test('--requests and --concurrency are totals over all workers, and no sequence number is used twice', async () => {
  const { stress } = cluster(3);
  let inFlight = 0;
  let most = 0;
  const { origin, seen } = await plant(async () => {
    most = Math.max(most, ++inFlight);
    await wait(50);
    inFlight--;
  });
  const cwd = folderWith({ 'cliffgate.yaml': 'target: { values: { n: { sequence: {} } } }' });
  const { phases, result } = await stress(`${origin}/{{n}}`, '--concurrency 7 --requests 200', { cwd });
  expect([phases.main.sent, seen.length, most, new Set(seen.map(({ url }) => url)).size]).toEqual([200, 204, 7, 204]);
  expect(result.workers.map(({ phases: [own] }) => own.sent)).toEqual([86, 57, 57]);

  const few = await stress(origin, '--concurrency 2 --requests 1');
  expect([few.code, few.phases.main.sent, seen.length]).toEqual([0, 1, 209]);
});

test('an even rate stays even when the clocks differ by seconds, and the progress line covers all workers', async () => {
  const skewedBy = (seconds) =>
    preloading(`const wall = Date.now;
      const steady = process.hrtime.bigint;
      Date.now = () => wall() + ${seconds}e3;
      process.hrtime.bigint = () => steady() + BigInt(${seconds}e9);`);
  const { stress } = await ownCluster(3, (index) => ({ env: skewedBy([0, 4, -30][index]) }));
  const { origin, seen } = await plant();
  const { phases, stderr } = await stress(origin, '--rate 6 --duration 7s');
  const times = seen.slice(4).map(({ at }) => at);
  const gaps = times.slice(1).map((at, index) => at - times[index]);
  expect([phases.main.succeeded, gaps.filter((ms) => ms > 80 && ms < 250).length > 35]).toEqual([42, true]);
  expect(Math.abs(times.at(-1) - times[0] - 6833)).toBeLessThan(1000);
  expect(Number([...stderr.matchAll(/main: .* left, ([\d.]+)\/s/g)].at(-1)[1])).toBeGreaterThan(4);
});

test('a stall counts only while no worker gets a response', async () => {
  const { stress } = cluster(2);
  const stallOf = async (behave) =>
    (await stress((await plant(behave)).origin, '--concurrency 2 --duration 3s')).phases.main.stallMs;
  expect(await stallOf(({ number }) => wait(number === 9 ? 2000 : 10))).toBeLessThan(1000);
  let thawAt;
  const frozen = await stallOf(({ number }) => {
    if (number === 9) thawAt = performance.now() + 2000;
    return wait(thawAt > performance.now() ? thawAt - performance.now() : 10);
  });
  expect(Math.abs(frozen - 2000)).toBeLessThan(500);
});

test('a lost worker makes a low throughput inconclusive, but a latency that fails still blocks', async () => {
  const { code, checks } = await loseWorker((await postgres.fresh()).db, {
    load: '--rate 40 --duration 3s',
    checks: ['p50 < 5ms', 'throughput > 30'],
  });
  expect([code, checks['p50 < 5ms'].outcome, checks['throughput > 30'].outcome]).toEqual([1, 'fail', 'inconclusive']);
});

test('an interruption stops every worker, and keeps what they measured', async () => {
  const { flags } = cluster(2);
  const { origin, seen } = await plant(() => wait(10));
  const { child, done } = start([
    ...words('stress --json --warmup 0s --concurrency 4 --duration 100s --url', origin),
    ...flags,
  ]);
  await until(() => seen.length > 100);
  child.kill('SIGINT');
  const { code, stdout } = await done;
  expect([code, JSON.parse(stdout)]).toMatchObject([130, { interrupted: true, phases: [{ sent: seen.length - 3 }] }]);
});

test('a gate sweeps one request at a time, spreads its load phases, and warns of a shared server', async () => {
  const { flags } = cluster(2);
  const { url } = await plant(() => wait(5));
  const { result, phases, warnings, cwd } = await runJson([
    ...words('gate --duration 500ms --warmup 100ms --light-rate 10 --url', url, '--population', usersWith(1, 9)),
    ...['--db', shared.db.replace('127.0.0.1', 'localhost'), '--out', 'out', ...flags],
  ]);
  expect(result.workers.map((worker) => worker.phases.map(({ name }) => name).join())).toEqual(
    Array(2).fill('moderate,peak,steady'),
  );
  expect([phases.heavy.load.concurrency, 'queue-shares-server' in warnings]).toEqual([1, true]);
  expect(readFileSync(join(cwd, 'out/report.html'), 'utf8')).toContain('Workers in peak');
  expect(JSON.stringify(result)).not.toContain('test-password');
});

test('secrets are sent as variable names, and each worker uses its own values', async () => {
  const { flags } = cluster(1);
  const { sql } = shared;
  await sql(`create table carried (data text);
    create function carry() returns trigger language plpgsql as 'begin insert into public.carried values (new.data); return new; end';
    create trigger carry before insert on _cliffgate_queue.relay_inbox for each row execute function carry()`);
  const { origin, seen } = await plant(({ reply, headers, number }) => (number < 2 ? 200 : reply(500, headers)));
  const cwd = folderWith({
    'cliffgate.yaml': 'variables: { FIELD: "x-${PIN}" }\ntarget: { body: { password: "${FIELD}", price: "$${SITE}" } }',
  });
  const { result } = await runJsonInProcess(
    [
      ...words('stress --requests 1 --url', `${origin}/\${SITE}`, '--header', 'Authorization: Bearer ${TOKEN}'),
      ...flags,
    ],
    { cwd, env: { TOKEN: 'own-secret', SITE: 'here', PIN: 'pin-of-own' } },
  );
  expect(seen.map(({ url, headers, body }) => [url, headers.authorization, body]).slice(0, 2)).toEqual([
    ['/here', 'Bearer own-secret', '{"password":"x-pin-of-own","price":"${SITE}"}'],
    ['/there', 'Bearer worker-secret', '{"password":"x-pin-of-worker","price":"${SITE}"}'],
  ]);
  const messages = (await sql('select data from carried'))
    .flatMap(({ data }) => JSON.parse(data).slice(1) || [])
    .map(decode);
  const all = JSON.stringify([messages, messages.map(({ payload }) => payload && decode(payload)), result]);
  expect([all.includes('Bearer ${TOKEN}'), result.failures.length, /-secret|pin-of/.test(all)]).toEqual([
    true,
    1,
    false,
  ]);
});

test('a literal secret is refused before anything is sent, and is not printed', async () => {
  const { origin, seen } = await plant();
  const cwd = folderWith({ 'cliffgate.yaml': 'target: { headers: { Authorization: Basic hunter22 } }' });
  const { code, stderr } = await runInProcess(['stress', '--url', origin, ...cluster(1).flags], { cwd });
  expect([code, seen]).toEqual([2, []]);
  expect(stderr).toMatch(/target.headers.Authorization.*\$\{NAME\}/s);
  expect(stderr).not.toContain('hunter22');
});

const FILES = folderWith({
  'logins.csv': 'name,password\na,hunter22\n',
  'login.ts': "const body = { password: 'hunter22' };",
});

test.each([
  ['target.headers.X-Tenant', { headers: { 'X-Tenant': 'hunter22-from-shell' } }],
  ['target.headers.X-Api-Key', { headers: { 'X-Api-Key': 'hunter22-{{uuid}}' } }],
  ['login.ts', { scenario: join(FILES, 'login.ts') }],
  ['target.auth.basic.password', { auth: { basic: { username: 'a', password: 'hunter22' } } }],
  ['target.requests.a.url', { requests: { a: { url: '/a?api_key=hunter22' } } }],
  ['target.body', { body: '{"password": "hunter22"}' }],
  ['logins.csv', { values: { login: { file: join(FILES, 'logins.csv') } } }],
])('a literal secret in %s is refused', async (where, target) => {
  vi.stubEnv('MY_TOKEN', 'hunter22-from-shell');
  onTestFinished(() => void vi.unstubAllEnvs());
  const error = await packTarget(target, new Map()).catch((thrown) => thrown);
  expect(error).toMatchObject({
    kind: 'input',
    message: expect.stringContaining(`${where} holds a password`),
    hint: expect.stringMatching(/\$\{NAME\}|process\.env/),
  });
  expect(error.message + error.hint).not.toContain('hunter22');
});

test('a worker that lacks a variable, or that the target rejects, stops the run before any load', async () => {
  const { flags } = cluster(1);
  const { origin, seen } = await plant(({ headers }) => (headers.a === 'good-value' ? 200 : 401));
  const stress = (name) =>
    runInProcess(['stress', '--url', origin, '--header', `A: \${${name}}`, ...flags], {
      env: { [name]: 'good-value' },
    });
  expect(await stress('ABSENT')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/Worker w\d: .* variable ABSENT/),
  });
  expect(await stress('STALE')).toMatchObject({ code: 4, stderr: expect.stringMatching(/Worker w\d: .*401/) });
  expect(seen.length).toBe(3);
});

test('a scenario is sent with its imports and data, and runs only on workers that allow scenarios', async () => {
  const cwd = folderWith({
    'cliffgate.yaml': 'target: { scenario: shop.ts, values: { item: { file: items.csv } } }',
    'items.csv': 'name\napple\npear\n',
    'paths.ts': "export const pathOf = (name: string) => '/buy/' + name;",
    'shop.ts': `import { defineScenario } from 'cliffgate';
      import { pathOf } from './paths.js';
      export default defineScenario({
        setup: ({ request }) => request('setup', { url: '/setup' }),
        teardown: ({ request }) => request('teardown', { url: '/teardown' }),
        users: { one: { sequence: [(vu) => vu.request('buy', { url: pathOf(vu.value('item').name) })] } },
      });`,
  });
  const { origin, seen } = await plant();
  const { stress } = await ownCluster(1, () => ({ flags: ['--allow-scenarios'] }));
  const { phases } = await stress(origin, '--requests 6', { cwd });
  const times = (path) => seen.filter(({ url }) => url === path).length;
  expect([phases.main.succeeded, ...['/setup', '/buy/apple', '/buy/pear', '/teardown'].map(times)]).toEqual([
    6, 2, 4, 4, 2,
  ]);

  const { code, stderr } = await runInProcess(['stress', '--url', origin, ...cluster(1).flags], { cwd });
  expect([code, stderr, times('/setup')]).toEqual([2, expect.stringContaining('--allow-scenarios'), 3]);
});

test('workers call a gRPC method from the .proto files that they are sent', async () => {
  const { url, proto, seen } = await plantGrpc(undefined, { reflection: false });
  const line = `--requests 40 --proto ${proto} --population ${usersWith(5)} --body {"user_id":"{{user.id}}"}`;
  const { phases, result } = await cluster(2).stress(url, line);
  expect([phases.main.succeeded, result.workers.length, seen.at(-1).request.user_id]).toEqual([40, 2, 'u0-5']);
});

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { stress } from '../../index.js';
import { Readiness } from '../../stress/service/readiness.js';
import { checking, descendantsOf, isRunning, run, runJson, start, words } from '../support/cli.js';
import { plant, usersWith } from '../support/planted.js';
import { serviceWith } from '../support/service.js';

const lineFor = ({ origin, command }, flags = '--requests 20') =>
  words(`stress --url ${origin} --out out ${flags} --start`, command);
const afterHelpers = (code) =>
  `setInterval(function () { if (require('node:fs').readFileSync('pids', 'utf8').split('\\n').length > 3) { clearInterval(this); ${code} } }, 20)`;

describe('no process survives', () => {
  test('a normal end', async () => {
    const service = await serviceWith({ hasHelpers: true, onStart: afterHelpers('listen()') });
    const { code } = await run(lineFor(service), service);
    expect([code, service.pids().length, service.survivors()]).toEqual([0, 3, []]);
  });

  test('a service that exits before it is ready, whose last output is shown', async () => {
    const onStart = afterHelpers("console.error('no such table: users'); process.exit(3)");
    const service = await serviceWith({ hasHelpers: true, onStart });
    const { code, stderr } = await run(lineFor(service), service);
    expect([code, service.pids().length, service.survivors()]).toEqual([4, 3, []]);
    expect(stderr).toMatch(/exited with code 3 before it was ready.*\n {2}no such table: users\n.*out\/service\.log/);
  });

  test('a service that never gets ready', async () => {
    const onRequest = "console.log('loading the model'); response.writeHead(503).end()";
    const service = await serviceWith({ hasHelpers: true, onRequest, onStart: afterHelpers('listen()') });
    const { code, stderr } = await run(lineFor(service, '--wait 8s --ready /health'), service);
    expect([code, service.pids().length, service.survivors()]).toEqual([4, 3, []]);
    expect(stderr).toMatch(/not ready after 8 s: .*http 503.*\n {2}loading the model\n/);
  });

  test.each([
    ['Ctrl-C during the load', 'SIGINT', 'listen()', 130],
    ['Ctrl-C during the wait', 'SIGINT', '', 130],
    ['a kill during the load', 'SIGKILL', 'listen()', null],
    ['a kill during the wait', 'SIGKILL', '', null],
  ])('%s', async (_, signal, onStart, expected) => {
    const service = await serviceWith({ hasHelpers: true, onStart });
    const { child, done, printed } = start(lineFor(service, '--rate 20 --duration 100s'), service);
    await service.allStarted();
    if (onStart) await printed(/main: /);
    const all = [...descendantsOf(child.pid), ...service.pids()];
    child.kill(signal);
    expect((await done).code).toBe(expected);
    if (signal === 'SIGINT') expect(all.filter(isRunning)).toEqual([]);
    await expect.poll(() => all.filter(isRunning), { timeout: 30_000, interval: 200 }).toEqual([]);
  });
});

test('a port that already answers is refused before the command runs', async () => {
  const { origin, seen } = await plant();
  const service = await serviceWith();
  const { code, stderr } = await run(lineFor({ ...service, origin }), service);
  expect([code, stderr, seen, service.pids()]).toEqual([4, expect.stringContaining('already answers'), [], []]);
});

test('no request is sent until --ready answers 2xx', async () => {
  const onRequest =
    "if (count <= 3 && request.url !== '/health') process.exit(9); if (count < 3) response.writeHead(503).end()";
  const service = await serviceWith({ onRequest });
  const { code, phases } = await runJson(lineFor(service, `--requests 20 --ready ${service.origin}/health`), service);
  expect([code, phases.main.succeeded]).toEqual([0, 20]);
});

test('a service that opens its port only to see whether it is free is not ready', async () => {
  const probe = createServer(() => probe.close()).listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const readiness = new Readiness({ url: `http://127.0.0.1:${probe.address().port}` });
  expect([await readiness.problem(), probe.listening]).toEqual([
    expect.stringContaining('accepts no connections'),
    false,
  ]);
});

test('--wait alone waits for a service that is starting, and leaves it running', async () => {
  const service = await serviceWith({ onStart: 'setTimeout(listen, 4000)' });
  const child = spawn(process.execPath, ['server.cjs'], { cwd: service.cwd });
  onTestFinished(() => void child.kill());
  const { code } = await run(words(`stress --url ${service.origin} --requests 5 --wait 60s`));
  expect([code, service.survivors()]).toEqual([0, [child.pid]]);
});

test('a command that leaves the service in the background works, and that service is stopped too', async () => {
  const service = await serviceWith();
  const { phases } = await stress({
    target: { url: service.origin, start: `${service.command} &`, cwd: service.cwd },
    requests: 5,
  });
  expect([phases[0].succeeded, service.pids().length, service.survivors()]).toEqual([5, 1, []]);
});

test('a service that exits under load is blocked, even without a check', async () => {
  const service = await serviceWith({
    onRequest: "if (count > 10) { console.error('out of memory'); process.exit(7); }",
  });
  const { code, stdout } = await run(lineFor(service, '--rate 50 --duration 2s --warmup 0'), service);
  expect([code, stdout]).toEqual([
    1,
    expect.stringMatching(/exited with code 7. Its output ends with:\n {2}out of memory\n/),
  ]);
});

test("the log holds the service's output, and no file holds a known secret", async () => {
  const service = await serviceWith({
    onStart: "console.log('booted', process.env.MY_TOKEN, process.argv[3], 'postgres://app:SECRET-1@db/x'); listen()",
    // A chunk of the output may end in the middle of a secret.
    onRequest:
      "const key = request.headers['x-key']; process.stderr.write('key ' + key.slice(0, 4)); require('node:child_process').execSync('sleep 0.3'); console.error(key.slice(4))",
  });
  const line = [
    ...lineFor({ ...service, command: `${service.command} --password SECRET-2` }, '--requests 1'),
    '--header',
    'X-Key: SECRET-3',
  ];
  await run(line, { cwd: service.cwd, env: { MY_TOKEN: 'SECRET-4' } });
  const read = (name) => readFileSync(join(service.cwd, 'out', name), 'utf8');
  expect(read('service.log').split('\n').slice(1)).toEqual([
    'booted *** *** postgres://app:***@db/x',
    'key ***',
    'key ***',
    '',
  ]);
  expect(read('result.json')).not.toContain('SECRET-');
});

test('a fresh process needs no --reset after a run whose cache hid the cliff', async () => {
  const population = usersWith(...Array.from({ length: 120 }, (_, index) => 1 + (index % 40)), 5000, 6000, 7000, 8000);
  const service = await serviceWith({
    onStart: 'globalThis.cached = new Set(); listen()',
    onRequest: `const isSlow = process.env.SLOW && /-\\d{4}$/.test(request.url) && !cached.has(request.url);
      cached.add(request.url);
      if (isSlow) return void setTimeout(() => response.end('{}'), 1500)`,
  });
  const line = words(
    `cliff --url ${service.origin}/{{user.id}} --slo 1s --warmup 0 --population ${population} --start`,
    service.command,
    ...checking('cliff.events > 7500'),
  );
  const first = await runJson(line, { cwd: service.cwd, env: { SLOW: '1' } });
  const second = await runJson(line, service);
  expect([first.code, first.result.cliff.hiddenByCache, second.code, second.warnings['recent-run']]).toEqual([
    1,
    true,
    0,
    undefined,
  ]);
});

test.each([
  ['--check service.peakMemory<1GB', /needs a service that this run starts/],
  ['--ready localhost:80', /--ready is not an http/],
  ['--start=', /--start must be a command/],
  ['--against main', /neither a URL nor a label/],
  ['--against http://127.0.0.1:1/{{user.id}}', /Only one of the two targets names the user/],
  ['--against http://127.0.0.1:1 --ramp', /cannot be used with --ramp/],
  ['--tolerance 5%', /applies only to a comparison/],
])('%s exits 2', async (flags, message) => {
  expect(await run(words(`stress --url http://127.0.0.1:1 ${flags}`))).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
});

test('a service is ready when --ready answers 2xx, whatever the body holds', async () => {
  const { origin } = await plant(({ url, reply }) => (url === '/ping' ? reply(200, '\n') : 200));
  const { phases } = await stress({ target: { url: origin, ready: '/ping', waitMs: 3000 }, requests: 2 });
  expect(phases[0].succeeded).toBe(2);
});

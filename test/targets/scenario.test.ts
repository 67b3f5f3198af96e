import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gate, stress } from '../../index.js';
import { openTarget } from '../../targets/open.js';
import type { RequestContext } from '../../targets/reply.js';
import { run, runJson, start, words } from '../support/cli.js';
import { blockWith } from '../support/docs.js';
import { plant, populationFile, usersWith, wait } from '../support/planted.js';
import { refusal } from '../support/schema.js';
import { folderWith, scratchFile } from '../support/scratch.js';

/** Writes a scenario file in which the definition starts on line 2. */
const scenarioOf = (definition) =>
  scratchFile(
    'journey.ts',
    `import { defineScenario } from 'cliffgate';\nexport default defineScenario(${definition});\n`,
  );
const ofOne = (type) => scenarioOf(`{ users: { only: { ${type} } } }`);
const get = (path) => `(vu) => vu.request('${path}', { url: '/${path}' })`;
const byName = (phase) => Object.fromEntries(phase.requests.map((request) => [request.name, request]));
const count = (seen, path) => seen.filter(({ url }) => url === path).length;

async function load(scenario, options = {}, behave = undefined) {
  const { origin, seen } = await plant(behave);
  const { target, ...rest } = options;
  const result = await stress({ target: { scenario, url: origin, ...target }, requests: 4, ...rest });
  return { ...result, phase: result.phases[0], seen };
}

test("the docs' scenario runs, with types and tasks drawn by weight", async () => {
  const scenario = scratchFile('shop.ts', blockWith('scenarios', 'defineScenario'));
  const { phase, seen } = await load(
    scenario,
    { population: usersWith(3), requests: 400, concurrency: 200 },
    ({ reply }) => reply(200, { id: 7 }),
  );
  const { reader, buyer, feed, search, pay } = byName(phase);
  expect([phase.succeeded, reader.sent + buyer.sent, feed.sent + search.sent]).toEqual([400, 400, 5 * reader.sent]);
  expect(Math.abs(buyer.sent - 40)).toBeLessThan(20);
  expect(Math.abs(feed.sent / search.sent - 3)).toBeLessThan(0.6);
  expect([count(seen, '/carts/7/pay'), count(seen, '/feed/u0-3')]).toEqual([pay.sent + 1, feed.sent + 1]);
});

test.each(['1200', '[1100, 1300]', '() => 1200'])(
  'think time of %s paces a user, and is neither latency nor a stall',
  async (think) => {
    const scenario = ofOne(`sequence: [${get('a')}], stop: ${get('b')}, thinkMs: ${think}`);
    const { phase, seen } = await load(scenario, { requests: 1 }, () => wait(100));
    expect(seen[3].at - seen[2].at).toBeGreaterThan(1150);
    expect(Math.round(phase.latencyMs.max / 200)).toBe(1);
    expect(phase.stallMs).toBeLessThan(600);
  },
);

test('a journey does not count as waiting for the service, and its code runs only after `send` has returned', async () => {
  const calls = [];
  const user = { id: 'a', events: 1 };
  const context: RequestContext = {
    isProbe: false,
    pickUser: () => user,
    shouldReadFeatures: () => false,
    reportProgress: () => 0,
    startStep(name) {
      calls.push(name);
      return () => 0;
    },
    pauseWaiting() {
      calls.push('pause');
      return () => void calls.push('resume');
    },
  };
  const scenario = ofOne(`sequence: [(vu) => vu.transaction('task', async () => {})]`);
  const target = openTarget({ target: { scenario }, db: '', seed: 1 });
  await target.capabilities.files.load();
  const reply = await new Promise((resolve) => {
    target.send(user, resolve, context);
    calls.push('returned');
  });
  expect(calls).toEqual(['pause', 'returned', 'task', 'resume']);
  expect(reply).toMatchObject({ kind: 'journey', answered: false });
});

test('throughput counts journeys by their whole time', async () => {
  const options = { requests: undefined, concurrency: 10, durationMs: 1500, warmupMs: 0 };
  const { phase } = await load(ofOne(`sequence: [${get('a')}], thinkMs: 1000`), options);
  expect(Math.abs(phase.throughput - 10)).toBeLessThan(1);
});

test('a transaction times its steps together, counts parallel steps once, and can be checked', async () => {
  const steps = `async () => { await Promise.all([(${get('a')})(vu), (${get('b')})(vu)]); await (${get('c')})(vu); }`;
  const checks = ['max{request=both} < 500ms', 'max{request=c} < 500ms', 'max{request=typo} < 1s'];
  const result = await load(ofOne(`sequence: [(vu) => vu.transaction('both', ${steps})]`), { checks }, () => wait(300));
  expect(Math.round(byName(result.phase).both.latencyMs.p50 / 300)).toBe(2);
  expect(result.checks.map(({ outcome }) => outcome)).toEqual(['fail', 'pass', 'inconclusive']);
});

test('each virtual user has cookies, state, columns and values of its own', async () => {
  const scenario = scenarioOf(`{ columns: ['plan'], users: { only: {
    async start({ request, state, user, value }) { state.n = value('n'); await request('in', { url: '/in/' + state.n + user.columns.plan }); },
    sequence: [({ request, state, cookie }) => request('use', { url: '/use/' + state.n + 'gold', headers: { 'x-sid': cookie('sid') } })],
  } } }`);
  const population = scratchFile('users.csv', 'id,events,plan\na,1,gold\n');
  const { phase } = await load(
    scenario,
    { population, requests: 30, target: { values: { n: { sequence: {} } } } },
    ({ url, headers, reply }) => {
      const [, step, id] = url.split('/');
      if (step === 'in')
        reply(
          headers.cookie ? 400 : 200,
          {},
          {
            'set-cookie': [`sid=${id}`, 'other=1; Path=/elsewhere'].map((cookie, index) =>
              index ? cookie : `${cookie}; Path=/`,
            ),
          },
        );
      else reply(headers.cookie === `sid=${id}` && headers['x-sid'] === id ? 200 : 400, {});
    },
  );
  expect(phase).toMatchObject({ succeeded: 30, failed: 0 });
});

test("the target's credentials and a user's cookies are sent only to their own origin", async () => {
  const other = await plant();
  const scenario = ofOne(`sequence: [${get('a')}, (vu) => vu.request('b', { url: '${other.origin}' })]`);
  const target = { auth: { bearer: 'abc' }, headers: { 'x-key': 'def' } };
  const { seen } = await load(scenario, { target }, ({ reply }) => reply(200, {}, { 'set-cookie': 'a=b' }));
  expect(seen[0].headers).toMatchObject({ authorization: 'Bearer abc', 'x-key': 'def' });
  expect(Object.keys(other.seen[0].headers).sort()).toEqual(['connection', 'host', 'user-agent']);
});

test.each([
  ['exception at journey.ts:5', `(vu) => {\n interface A { b: 1 }\n\n throw new Error('boom'); }`],
  ['exception at journey.ts:3', `async (vu) => {\n (await (${get('a')})(vu)).json.a.b; }`],
  ['exception at journey.ts:2', `(vu) => vu.value('none')`],
  ['exception', `() => { throw 'text'; }`],
  ['http 500', `(vu) => (${get('bad')})(vu).catch(() => {})`],
  ['http 500', `(vu) => void (${get('bad')})(vu)`],
  ['task timeout', '() => new Promise(() => {})'],
])('"%s" fails the journey, ends its tasks and runs its hooks', async (kind, task) => {
  const later = task.includes('void') ? '' : get('later');
  const scenario = scenarioOf(
    `{ taskTimeoutMs: ${kind === 'task timeout' ? 500 : 10_000}, teardown: ${get('teardown')}, users: { only: { stop: ${get('stop')}, sequence: [${task}, ${later}] } } }`,
  );
  const { phase, seen, failures } = await load(scenario, {}, ({ url }) => (url === '/bad' ? 500 : 200));
  expect([phase.errors, failures[0].kind]).toEqual([{ [kind]: 4 }, kind]);
  expect(['/later', '/stop', '/teardown'].map((path) => count(seen, path))).toEqual([0, 5, 1]);
});

test.each([`setTimeout(() => { throw new Error('late'); })`, `(async () => { throw new Error('late'); })()`])(
  'an exception that nothing awaits is counted, and does not end the run: %s',
  async (code) => {
    const { origin } = await plant(() => wait(20));
    const scenario = ofOne(`sequence: [(vu) => { ${code}; return (${get('a')})(vu); }]`);
    const { phases } = await runJson(words(`stress --requests 5 --concurrency 1 --url ${origin} --scenario`, scenario));
    expect(phases.main.errors).toEqual({ 'exception at journey.ts:2': 5 });
  },
);

test('Ctrl-C ends think time, runs every hook, and counts no journey that it cut short', async () => {
  const { origin, seen } = await plant();
  const scenario = scenarioOf(
    `{ teardown: ${get('teardown')}, users: { only: { stop: ${get('stop')}, sequence: [${get('a')}, ${get('b')}], thinkMs: 600000 } } }`,
  );
  const { child, done, printed } = start(
    words(`stress --json --concurrency 20 --warmup 0 --url ${origin} --scenario`, scenario),
  );
  await printed(/main: /);
  child.kill('SIGINT');
  const { code, stdout, stderr } = await done;
  expect([code, JSON.parse(stdout).phases[0].sent, stderr.includes('Warning')]).toEqual([130, 0, false]);
  expect(['/a', '/b', '/stop', '/teardown'].map((path) => count(seen, path))).toEqual([21, 1, 21, 1]);
});

test('a setup that fails exits 4 after the teardown, and a teardown that fails is a warning', async () => {
  const { origin, seen } = await plant();
  const users = `users: { only: { sequence: [${get('a')}] } }`;
  const scenario = scenarioOf(`{ setup() { throw new Error('no data'); }, teardown: ${get('teardown')}, ${users} }`);
  const { code, stderr } = await run(words(`stress --url ${origin} --scenario`, scenario));
  expect([code, stderr, seen.map(({ url }) => url)]).toEqual([
    4,
    expect.stringMatching(/journey.ts:2: no data/),
    ['/teardown'],
  ]);
  const { warnings } = await load(scenarioOf(`{ teardown() { throw new Error('left over'); }, ${users} }`));
  expect(warnings).toContainEqual({ code: 'teardown-failed', message: expect.stringContaining('left over') });
});

test('gate refuses a scenario that never reads its user', async () => {
  const target = { scenario: ofOne(`sequence: [${get('a')}]`), url: (await plant()).origin };
  await expect(gate({ target, population: populationFile() })).rejects.toMatchObject(refusal(/names no user/));
});

test('JavaScript works too, and an exception names the file that it is in', async () => {
  const folder = folderWith({
    'main.mjs': `import { defineScenario } from 'cliffgate';\nimport { task } from './task.ts';\nexport default defineScenario({ users: { a: { sequence: [task] } } });`,
    'task.ts': `export function task(): void {\n  throw new Error('boom');\n}`,
  });
  expect((await load(join(folder, 'main.mjs'))).phase.errors).toEqual({ 'exception at task.ts:2': 4 });
});

test.each([
  ['{ users: { a: { sequence: [}} }', /journey.ts.* cannot be loaded/],
  ['{ users: { a: { sequense: [] } } }', /users.a has no key "sequense"/],
  ['{ users: { a: {} } }', /either a sequence, or tasks/],
  ['{ users: { a: { sequence: [() => {}] } } }', /made no request/],
  [`{ users: { a: { sequence: [(vu) => vu.request('a', { url: '/' + vu.user.id })] } } }`, /there are no users/],
])('%s is refused', (definition, message) =>
  expect(load(scenarioOf(definition))).rejects.toMatchObject(refusal(message)),
);

test('a step after long think time has the throughput of its journeys', async () => {
  const scenario = ofOne(`sequence: [${get('a')}], stop: ${get('b')}, thinkMs: 1000`);
  const { phase } = await load(scenario, { requests: undefined, rate: 50, durationMs: 2000, warmupMs: 0 });
  expect(Math.abs(byName(phase).b.throughput - 50)).toBeLessThan(5);
});

test.each([
  ["{ url: '/a', header: {} }", /journey.ts:2: A request has no option header/],
  ["{ url: '/a', body: { id: '{{user.id}}' } }", /The only placeholder/],
])('the wrong call %s is refused, and not blamed on the service', (request, message) =>
  expect(load(ofOne(`sequence: [(vu) => vu.request('a', ${request})]`))).rejects.toMatchObject(refusal(message)),
);

import { expect, test } from 'vitest';
import { checking, runJson, start, words } from '../support/cli.js';
import { plant, wait } from '../support/planted.js';

// Each way of sending load, over a real socket. load.test.ts checks the exact figures in virtual time.

const load = (origin, flags, ...more) => runJson(words(`stress --warmup 0 --url ${origin} ${flags}`, ...more));

test('a fixed rate keeps sending while the service is frozen', async () => {
  // The first half of the requests wait from 500 down to 0 ms, so the slowest tenth of all wait over 400 ms.
  const { origin, seen } = await plant(({ number, ms }) => number > 0 && wait(500 - ms));
  const { phases, code } = await load(origin, '--rate 200 --duration 1s', ...checking('stall < 150ms'));
  expect(phases.main).toMatchObject({ scheduled: 200, sent: 200, succeeded: 200 });
  expect(seen).toHaveLength(201);
  expect(phases.main.latencyMs.p90).toBeGreaterThan(350);
  expect(code).toBe(1);
});

test('a fixed concurrency starts gradually, and awaits the requests that are in flight at the end', async () => {
  const { origin, seen } = await plant(({ number }) => number > 0 && wait(1200));
  const { phases } = await load(origin, '--concurrency 2 --gradual-start 900ms --duration 1s');
  expect(phases.main).toMatchObject({ sent: 2, succeeded: 2 });
  expect(seen[2].at - seen[1].at).toBeGreaterThan(150);
});

test('requests beyond --max-in-flight never reach the service', async () => {
  const { origin, seen } = await plant(({ number }) => number > 0 && wait(800));
  const { phases, code } = await load(
    origin,
    '--rate 500 --duration 100ms --max-in-flight 20',
    ...checking('errorRate < 50%'),
  );
  expect(phases.main).toMatchObject({ scheduled: 50, succeeded: 20, notSent: 30 });
  expect(seen).toHaveLength(21);
  expect(code).toBe(3);
});

test('a ramp raises the load in steps up to its ceiling', async () => {
  const { origin } = await plant(() => wait(100));
  const { result, phases } = await load(origin, '--ramp --step 4 --ceiling 5 --duration 500ms');
  expect(Object.keys(phases)).toEqual(['concurrency-1', 'concurrency-5']);
  expect(result.capacity.status).toBe('ceiling');
});

test('latency runs to the last byte, so a body that arrives slowly times out', async () => {
  const { origin } = await plant(async ({ number, response }) => {
    if (number === 0) return;
    response.writeHead(200);
    for (let piece = 0; piece < 100 && !response.destroyed; piece++) await wait(50).then(() => response.write('.'));
    response.end();
  });
  const { phases } = await load(origin, '--requests 3 --timeout 500ms');
  expect(phases.main).toMatchObject({ errors: { timeout: 3 }, latencyMs: { p50: null } });
});

test('a load generator whose process is stopped does not blame the service', async () => {
  const { origin } = await plant(({ number }) => {
    if (number !== 20) return;
    running.child.kill('SIGSTOP');
    void wait(1000).then(() => running.child.kill('SIGCONT'));
  });
  const running = start(
    words(`stress --json --warmup 0 --rate 100 --duration 2s --url ${origin}`, ...checking('p95 < 500ms', 'p95 < 30s')),
  );
  const { stdout, code } = await running.done;
  const { checks, warnings } = JSON.parse(stdout);
  expect(checks).toMatchObject([
    { outcome: 'inconclusive', note: expect.stringContaining('own lag') },
    { outcome: 'pass' },
  ]);
  expect(warnings.map((warning) => warning.code)).toContain('generator-saturated');
  expect(code).toBe(3);
});

import { expect, test } from 'vitest';
import { gate, stress } from '../../index.js';
import { plant, populationFile, usersWith, wait } from '../support/planted.js';
import { refusal } from '../support/schema.js';
import { scratchFile } from '../support/scratch.js';
import { mockModel } from '../support/streams.js';

async function load(behave, options, target = {}) {
  const { origin, seen } = await plant(behave);
  const result = await stress({
    threads: 3,
    warmupMs: 0,
    ...options,
    target: { ...target, url: origin + (target.url ?? '') },
  });
  return { ...result, phase: result.phases[0], seen: seen.slice(1) };
}

test("the threads share the count and the concurrency, and repeat neither values nor each other's users", async () => {
  let inFlight = 0;
  let most = 0;
  const behave = async ({ number }) => {
    most = Math.max(most, ++inFlight);
    await wait(30);
    inFlight--;
    return number % 10 === 1 ? 500 : 200;
  };
  const target = { url: '/{{n}}/{{user.id}}', values: { n: { sequence: {} } } };
  const options = { concurrency: 7, requests: 200, population: populationFile(), traffic: 'uniform' };
  const { phase, seen, transport } = await load(behave, options, target);
  expect(phase).toMatchObject({ sent: 200, errors: { 'http 500': 20 }, generator: { threads: 3 } });
  expect([seen.length, most, transport.connections]).toEqual([200, 7, 8]);
  const parts = (index) => new Set(seen.map(({ url }) => url.split('/')[index])).size;
  expect([parts(1), parts(2) > 190]).toEqual([200, true]);
});

test('the threads together keep an even rate, and progress and snapshots cover every thread', async () => {
  const progress = [];
  const snapshots = [];
  const callbacks = { onProgress: (one) => progress.push(one), onSnapshot: (one) => snapshots.push(one) };
  const { phase, seen } = await load(undefined, { rate: 10, durationMs: 1500, ...callbacks });
  const gaps = seen
    .slice(1)
    .map(({ at }, index) => at - seen[index].at)
    .sort((a, b) => a - b);
  expect([phase.scheduled, phase.succeeded, Math.round(gaps[7] / 100)]).toEqual([15, 15, 1]);
  // One thread sends only 5 requests.
  expect(progress.at(-1).succeeded).toBeGreaterThan(5);
  expect(snapshots.reduce((sum, { latency }) => sum + latency.count, 0)).toBe(15);
});

test('a stall is a silence on every thread at once', async () => {
  const options = { concurrency: 3, durationMs: 1500 };
  const oneSlow = await load(({ number }) => wait(number === 5 ? 1400 : 10), options);
  const frozen = await load(({ ms }) => wait(ms > 100 && ms < 1500 ? 1500 - ms : 10), options);
  expect(oneSlow.phase.stallMs).toBeLessThan(700);
  expect(frozen.phase.stallMs).toBeGreaterThan(1000);
});

test('an interruption stops every thread, and keeps what they measured', async () => {
  const stop = new AbortController();
  const behave = ({ number }) => (number === 50 ? stop.abort() : wait(10));
  const { interrupted, phase, seen } = await load(behave, { concurrency: 3, durationMs: 100_000, signal: stop.signal });
  expect([interrupted, phase.sent]).toEqual([true, seen.length]);
});

test("a model's name and tokens, and a scenario's setup, are shared", async () => {
  const target = { url: await mockModel(), protocol: 'openai', outputTokens: 5 };
  const { usage, phases } = await stress({ target, threads: 2, requests: 20 });
  expect([usage.outputTokens, phases[0].stream.outputTokens]).toEqual([105, 100]);

  const scenario = scratchFile(
    'a.ts',
    `export default {
      setup: async ({ request }) => ({ path: (await request('setup', { url: '/setup' })).status }),
      teardown: ({ request }) => request('teardown', { url: '/teardown' }),
      users: { one: { sequence: [(vu) => vu.request('a', { url: '/' + vu.shared.path })] } },
    };`,
  );
  const { seen, phase } = await load(undefined, { requests: 9 }, { scenario });
  expect([seen.map(({ url }) => url), phase.requests[0].sent]).toEqual([[...Array(10).fill('/200'), '/teardown'], 9]);
});

test('a gate spreads only its load phases over threads', async () => {
  const { url } = await plant();
  const { phases } = await gate({
    target: { url },
    population: usersWith(1, 9),
    threads: 2,
    warmupMs: 50,
    durationMs: 100,
    lightRate: 10,
  });
  expect(phases.filter(({ generator }) => generator.threads).map(({ name }) => name)).toEqual([
    'moderate',
    'peak',
    'steady',
  ]);
});

test.each([
  [{ protocol: 'openai', tokenBudget: 9000 }, /a budget cannot be spread/],
  [{ http: 2, connections: 1 }, /--connections cannot be spread/],
])('%j is refused', (target, message) => expect(load(undefined, {}, target)).rejects.toMatchObject(refusal(message)));

import { expect, test } from 'vitest';
import { phaseOf } from '../../bench/simulate/phase.js';
import { gate, stress } from '../../index.js';
import { pack, unpack } from '../../stress/metrics/pack.js';
import { Recorder } from '../../stress/metrics/recorder.js';
import { summarise } from '../../stress/metrics/summary.js';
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

test('recorders that are sent between threads add up to the one that saw everything', () => {
  const samples = Array.from({ length: 3000 }, (_, index) => ({
    atMs: 3 * index,
    latencyMs: 1.01 ** (index % 700),
    events: index % 50,
    error: index % 97 ? undefined : 'http 500',
    timingMs: { query: 2 },
  }));
  const whole = phaseOf(9000, samples);
  const recorder = new Recorder(9000);
  for (const shard of [0, 1, 2])
    recorder.add(
      unpack(
        structuredClone(
          pack(
            phaseOf(
              9000,
              samples.filter((_, index) => index % 3 === shard),
            ).recorder,
          ),
        ),
      ),
    );
  expect(summarise({ ...whole, recorder }, true)).toEqual(summarise(whole, true));
});

test('the count and the concurrency are totals, and no value or sequence of users is used twice', async () => {
  let [inFlight, most] = [0, 0];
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

test('an even rate stays even in sum, and progress and pulses cover every thread', async () => {
  const [progress, pulses] = [[], []];
  const watchers = { onProgress: (one) => progress.push(one), onSnapshot: (one) => pulses.push(one) };
  const { phase, seen } = await load(undefined, { rate: 10, durationMs: 3000, ...watchers });
  const gaps = seen
    .slice(1)
    .map(({ at }, index) => at - seen[index].at)
    .sort((a, b) => a - b);
  expect([phase.scheduled, phase.succeeded, Math.round(gaps[14] / 100)]).toEqual([30, 30, 1]);
  expect([progress.at(-1).succeeded > 20, pulses.reduce((sum, { latency }) => sum + latency.count, 0)]).toEqual([
    true,
    30,
  ]);
});

test('a stall is a silence on every thread at once', async () => {
  const options = { concurrency: 3, durationMs: 3000 };
  const oneSlow = await load(({ number }) => wait(number === 5 ? 2000 : 10), options);
  const frozen = await load(({ ms }) => wait(ms > 500 && ms < 2500 ? 2500 - ms : 10), options);
  expect([oneSlow.phase.stallMs < 1000, frozen.phase.stallMs > 1800]).toEqual([true, true]);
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

test('a gate spreads its load phases alone', async () => {
  const { url } = await plant();
  const { phases } = await gate({
    target: { url },
    population: usersWith(1, 9),
    threads: 2,
    durationMs: 300,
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

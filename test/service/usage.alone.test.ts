import { expect, test } from 'vitest';
import { stress } from '../../index.js';
import { plant } from '../support/planted.js';
import { serviceWith } from '../support/service.js';

const codesOf = ({ warnings }) => warnings.map(({ code }) => code).filter((code) => /^(memory|service)-/.test(code));

async function load(parts, options) {
  const { origin, command, cwd } = await serviceWith(parts);
  const result = await stress({ target: { url: origin, start: command, cwd }, warmupMs: 0, ...options });
  return { ...result, codes: codesOf(result) };
}

test("the peak memory counts a child's 300 MB, and a steady service gets no warning", async () => {
  const onStart = "require('node:child_process').fork('model.cjs').on('message', listen)";
  const files = {
    'model.cjs': "globalThis.model = Buffer.alloc(300e6, 1); process.send('ready'); setTimeout(() => {}, 60_000)",
  };
  const checks = ['service.peakMemory < 300MB', 'service.peakMemory < 600MB'];
  const {
    checks: results,
    advice,
    service,
    codes,
  } = await load({ onStart, files }, { rate: 20, durationMs: 3000, checks });
  expect([results.map(({ outcome }) => outcome), advice.code, codes]).toEqual([['fail', 'pass'], 'reduce-memory', []]);
  expect(service.phases).toMatchObject([
    { name: 'main', memoryBytes: expect.closeTo(400e6, -8.3), cores: expect.closeTo(0, 0) },
  ]);
});

test('a service that keeps 2 MB for each request gets a warning', async () => {
  const { codes } = await load(
    { onRequest: '(globalThis.kept ??= []).push(Buffer.alloc(2e6, 1))' },
    { rate: 25, durationMs: 4000 },
  );
  expect(codes).toEqual(['memory-rising']);
});

test('a service that needs 150% of a core is out of CPU', async () => {
  const onRequest = 'for (const end = Date.now() + 50; Date.now() < end; );';
  const { service, codes } = await load({ onRequest }, { rate: 30, durationMs: 2000 });
  expect([service.phases[0].outOfCpu, codes]).toEqual([expect.any(String), ['service-out-of-cpu']]);
  expect(service.phases[0].cores).toBeGreaterThan(0.5);
});

test('the memory of a client proves nothing about the service that it starts elsewhere', async () => {
  const { origin, command, cwd, port, allStarted } = await serviceWith({ onStart: '' });
  const running = stress({
    target: { url: origin, start: command, cwd },
    requests: 5,
    checks: ['service.peakMemory < 1GB'],
  });
  await allStarted();
  await plant(undefined, port);
  const result = await running;
  expect([result.verdict, codesOf(result)]).toEqual(['inconclusive', ['service-elsewhere']]);
});

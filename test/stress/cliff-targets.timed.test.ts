import { expect, test } from 'vitest';
import { findCliff } from '../../index.js';
import { geometricUsers, plant, wait } from '../support/planted.js';
import { scratchFile } from '../support/scratch.js';
import { standIn } from '../support/stand-ins.js';
import { mockModel } from '../support/streams.js';

async function expectCliffAt2000(target, sloMs) {
  const { cliff } = await findCliff({ target, population: geometricUsers(3500), sloMs, warmupMs: 100 });
  expect(cliff.status).toBe('found');
  expect(Math.abs(cliff.events / 2000 - 1)).toBeLessThan(0.15);
}

test('a request with a small weight does not hide its cliff', async () => {
  const { origin } = await plant(({ url, events }) => (url.startsWith('/rare') && events >= 2000 ? wait(150) : 200));
  const requests = { common: { weight: 999, url: '/common/{{user.id}}' }, rare: { url: '/rare/{{user.id}}' } };
  await expectCliffAt2000({ url: origin, requests }, 75);
});

test('a whole journey has a cliff, although no single request breaches the SLO', async () => {
  const { origin } = await plant(({ events }) => (events >= 2000 ? wait(60) : 200));
  const step = `(vu) => vu.request('step', { url: '/{{user.id}}' })`;
  const scenario = scratchFile(
    's.ts',
    `export default { users: { one: { sequence: [${step}, ${step}, ${step}], thinkMs: 60000 } } };`,
  );
  await expectCliffAt2000({ scenario, url: origin }, 120);
});

test('a request for several users shows the cliff of a single user', async () => {
  const { origin } = await standIn('feast', { delayMs: (counts) => (Math.max(...counts) >= 2000 ? 150 : 0) });
  await expectCliffAt2000({ url: origin, protocol: 'feast', model: 'activity', nullable: true, entities: 10 }, 75);
});

test('the event count at which the first token breaches the SLO is found', async () => {
  // The first token takes 0.08 ms for each of 100 + 2 × events prompt tokens, which is 320 ms at 1,950 events. On so
  // steep a slope, a busy machine that adds 20 ms moves the cliff by only 6%.
  const url = await mockModel({ promptTokenDelayMs: 0.08, chunkDelayMs: 5 });
  const target = { url, protocol: 'openai', promptTokens: 100, tokensPerEvent: 2 };
  const { cliff } = await findCliff({
    target,
    population: geometricUsers(4000, 1.07),
    sloMs: 320,
    warmupMs: 0,
  });
  expect(cliff).toMatchObject({ status: 'found', metric: 'ttft', shape: 'linear' });
  expect(Math.abs(cliff.events / 1950 - 1)).toBeLessThan(0.25);
});

import { expect, test } from 'vitest';
import { checking, runJson, words } from '../support/cli.js';
import { geometricUsers, plant, usersWith, wait } from '../support/planted.js';

// The sweep over a real socket. cliff-planted.test.ts checks each shape of cliff in virtual time.

test('a cliff that a cache hides from repeats is found, with its Server-Timing', async () => {
  const { url } = await plant(async ({ events, first, response }) => {
    const ms = first && events >= 1000 ? 250 : 0;
    await wait(ms);
    response.setHeader('server-timing', `db;dur=${ms}`);
  });
  const { result, warnings, code } = await runJson(
    words(
      `cliff --warmup 100ms --slo 200ms --population ${geometricUsers(1600)} --url ${url}`,
      ...checking('cliff.events > 1500'),
    ),
  );
  expect(result.cliff).toMatchObject({ status: 'found', hiddenByCache: true, serverTimingMs: { db: 250 } });
  expect(Math.abs(result.cliff.events / 1000 - 1)).toBeLessThan(0.1);
  expect(warnings).toHaveProperty('cache-hides-cliff');
  expect(code).toBe(1);
});

test('a second run against the same service warns that the first may have filled its cache', async () => {
  const service = await plant();
  const otherService = await plant();
  const population = usersWith(1, 5, 9);
  const sweep = ({ url }, cwd) => runJson(words(`cliff --warmup 0 --population ${population} --url ${url}`), { cwd });
  const first = await sweep(service);
  expect(first.warnings).not.toHaveProperty('recent-run');
  expect((await sweep(otherService, first.cwd)).warnings).not.toHaveProperty('recent-run');
  expect((await sweep(service, first.cwd)).warnings['recent-run'].message).toMatch(
    /Restart the service or clear its cache/,
  );
});

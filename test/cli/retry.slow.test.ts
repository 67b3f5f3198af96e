import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { checking, run, runJson, skipping, words } from '../support/cli.js';
import { plant, usersWith, wait } from '../support/planted.js';
import { scratchFolder } from '../support/scratch.js';

const population = usersWith(...Array.from({ length: 120 }, (_, index) => 1 + (index % 40)), 5000, 6000, 7000, 8000);
const CLIFF = `cliff --warmup 0 --slo 300ms --population ${population}`;

/** A service that is slow for a user from `slowFrom` events, until it has cached them. The command in `reset` clears its cache. */
async function cachingService(slowFrom) {
  const flag = join(scratchFolder(), 'clear');
  const cached = new Set();
  const service = await plant(async ({ url, events }) => {
    if (existsSync(flag)) {
      cached.clear();
      rmSync(flag);
    }
    if (events >= slowFrom && !cached.has(url)) await wait(700);
    cached.add(url);
  });
  const sweep = (...flags) =>
    runJson(words(`${CLIFF} --url ${service.url}`, ...checking('cliff.events > 7500'), ...flags));
  return { sweep, reset: `touch '${flag}' # SECRET-WORD` };
}

test('a retry in another folder is inconclusive until the cache that hid the cliff is reset', async () => {
  const { sweep, reset } = await cachingService(5000);
  expect((await sweep()).code).toBe(1);
  for (const retry of [await sweep(), await sweep()])
    expect([retry.code, retry.result.advice.code]).toEqual([3, 'give-reset']);
  const { code, result } = await sweep('--reset', reset);
  expect([code, JSON.stringify(result).includes('SECRET-WORD')]).toEqual([1, false]);
});

test("a reset shows that the heaviest user's slow first request was no chance", async () => {
  const { sweep, reset } = await cachingService(8000);
  // The first run is unsettled, and the retry finds the user in the cache.
  expect([(await sweep()).code, (await sweep()).code]).toEqual([3, 3]);
  const { result } = await sweep('--reset', reset);
  expect(result.cliff).toMatchObject({ status: 'found', usersAffected: 1, hiddenByCache: true });
});

describe('a run that cannot take place', () => {
  test('leaves no earlier verdict in --out, and keeps the earlier result under another name', async () => {
    const { url, stop } = await plant();
    const out = scratchFolder();
    const line = words(
      `stress --url ${url} --population ${population} --requests 100 --out ${out}`,
      ...checking('p50 < 5s'),
    );
    expect((await run(line)).code).toBe(0);
    stop();
    expect((await run(line)).code).toBe(4);
    const files = readdirSync(out);
    expect(files).toEqual([expect.stringMatching(/^result-.*\.json$/)]);
    expect(JSON.parse(readFileSync(join(out, files[0]), 'utf8')).verdict).toBe('approved');
  });

  test('says so if its reset fails', async () => {
    const { url } = await plant();
    const ended = await run(words(`${CLIFF} --url ${url}`, '--reset', 'exit 7'));
    expect(ended).toMatchObject({ code: 4, stderr: expect.stringContaining('exited with code 7') });
  });
});

test.each([[[]], [['--threads', '2']]])(
  'a gate with %j shows a healthy and a degraded response, without secrets',
  async (flags) => {
    let waiting = 0;
    const { url } = await plant(async ({ events, reply, headers }) => {
      const isBusy = ++waiting > 5;
      await wait(isBusy || waiting > 1 ? 20 : 0);
      waiting--;
      reply(200, { total: isBusy ? null : events, key: headers['x-api-key'] });
    });
    const gate = `gate --url ${url} --population ${population} --warmup 0 --duration 500ms`;
    const { code, stdout } = await run(
      words(gate, '--header', 'X-Api-Key: SECRET-WORD', ...skipping('peak', 'steady', 'blast', 'p95'), ...flags),
    );
    expect(code).toBe(1);
    expect(stdout).toMatch(/A healthy response +A degraded response, in moderate.*\{"total":\d+,.*\{"total":null,/s);
    expect(stdout).not.toContain('SECRET-WORD');
  },
);

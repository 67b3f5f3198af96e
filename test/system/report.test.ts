import { existsSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { runInProcess, runJson, start, words } from '../support/cli.js';
import { plant, populationFile, wait } from '../support/planted.js';
import { HOSTILE, hostile, saved, simulated } from '../support/results.js';
import { later, scratchFolder } from '../support/scratch.js';
import { virtualGate } from '../support/virtual.js';

const WIDE = { width: 1280, height: 800 };
const NARROW = { width: 375, height: 740 };
let browser;

beforeAll(async () => {
  const executablePath = process.env.PATH.split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)))
    .find(existsSync);
  if (!executablePath) throw new Error('These tests need chromium on the path.');
  browser = await chromium.launch({ executablePath });
  later(() => browser.close());
});

/** Opens a file or a URL. `problems` collects console errors, dialogs, and requests for any other address. */
async function open(where, options = { viewport: WIDE }) {
  const url = where.startsWith('http') ? where : pathToFileURL(where).href;
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  const problems = [];
  page.on('console', (message) => ['error', 'warning'].includes(message.type()) && problems.push(message.text()));
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => problems.push(dialog.message()) && dialog.dismiss());
  page.on('request', (request) => request.url().startsWith(url) || problems.push(request.url()));
  await page.goto(url);
  return { page, problems };
}

const headings = (page) => page.locator('h2').allTextContents();
const chartOf = (page, title) => page.locator('figure', { hasText: title }).locator('[data-chart] > svg');
const overflow = (page) => page.evaluate(() => document.documentElement.scrollWidth - innerWidth);

test("a blocked gate's report has its reasons on the first screen, and every first touch in its chart", async () => {
  const { url } = await plant(async ({ events, reply }) => {
    await wait(events / 100);
    reply(events === 0 ? 500 : 200, { age: events > 1 ? 1 : null }, { 'server-timing': 'query;dur=2' });
  });
  const line = `gate --url ${url} --slo 30ms --duration 1s --sweep-duration 8s --out run --check cliff.events>9000 --population`;
  const { cwd, result } = await runJson(words(line, populationFile()));
  const file = join(cwd, 'run/report.html');
  expect(statSync(file).size).toBeLessThan(1e6);

  const { page, problems } = await open(file);
  expect(await page.locator('header').textContent()).toMatch(
    /^✗ Blocked.*against a .*users with .* of the traffic.*What to do: /,
  );
  expect(await page.locator('.checks tbody tr').count()).toBe(result.checks.length);
  expect((await page.locator('.checks tr.fail').first().boundingBox()).y).toBeLessThan(WIDE.height);
  expect(await headings(page)).toEqual(
    expect.arrayContaining(['The cliff', 'Blast radius', 'Over time', 'Where the time went', 'This run']),
  );
  expect(await headings(page)).not.toContain('Streams and cost');

  const chart = chartOf(page, "against each user's history");
  const dots = chart.locator('[aria-label=dot]').first().locator('> *');
  expect(await dots.count()).toBe(result.cliff.touches.first.ms.length);
  expect(await chart.textContent()).toContain(`SLO 30 msCliff ${result.cliff.events.toLocaleString('en-US')}`);
  await dots.last().hover({ force: true });
  await expect.poll(() => chart.locator('[aria-label=tip]').textContent()).toMatch(/[\d,]+ events.*[\d.]+ ms/);

  await page.setViewportSize(NARROW);
  await expect.poll(async () => (await chart.boundingBox()).width).toBeLessThan(NARROW.width);
  expect(await overflow(page)).toBe(0);
  const backgroundIn = async (media) => {
    await page.emulateMedia({ media, colorScheme: 'dark' });
    return page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  };
  expect([await backgroundIn('screen'), await backgroundIn('print')]).toEqual([
    'rgb(18, 22, 28)',
    'rgb(255, 255, 255)',
  ]);
  expect(problems).toEqual([]);
});

test('a comparison overlays the ramps, and names the best', async () => {
  const cwd = scratchFolder();
  // One pause in a short step widens the fast service's bounds by about the pause's length, so the gap is much larger.
  await Promise.all(
    Object.entries({ slow: 500, fast: 10 }).map(async ([name, ms]) => {
      const { origin } = await plant(() => wait(ms));
      const line = `stress --url ${origin} --ramp --concurrency 8 --ceiling 32 --duration 3s --warmup 0 --out ${name}`;
      await start(words(line), { cwd }).done;
    }),
  );
  await runInProcess(words('report slow fast --out both'), { cwd });
  const { page, problems } = await open(join(cwd, 'both/report.html'), { viewport: NARROW });
  expect(await page.locator('h1').textContent()).toBe('Best: fast');
  expect(await chartOf(page, 'Throughput').first().locator('[aria-label=line]').count()).toBe(2);
  expect([problems, await overflow(page)]).toEqual([[], 0]);
});

test.each([[['a.json']], [['a.json', 'b.json']]])('hostile text stays text in the report of %j', async (names) => {
  const cwd = scratchFolder();
  saved(cwd, 'a.json', hostile());
  saved(cwd, 'b.json', simulated(10));
  await runInProcess(['report', ...names, '--out', 'out'], { cwd });
  const { page, problems } = await open(join(cwd, 'out/report.html'), { viewport: NARROW });
  expect(await page.locator('header').textContent()).toContain(HOSTILE.slice(0, 100));
  expect([await page.locator('img, main script').count(), (await page.locator('figure svg').count()) > 0]).toEqual([
    0,
    true,
  ]);
  expect([problems, await overflow(page)]).toEqual([[], 0]);
});

test('the live page grows, and turns into the report of the interrupted run', async () => {
  const { origin } = await plant();
  const { printed, child, done } = start(
    words(`stress --url ${origin} --rate 50 --duration 100s --check p95<1s --live`),
  );
  const { page, problems } = await open((await printed(/Live charts: (http:\/\/127\.0\.0\.1:\S+)/))[1], {
    viewport: { width: 800, height: 400 },
  });
  const drawn = async () =>
    (await chartOf(page, 'Throughput').locator('[aria-label=line] path').first().getAttribute('d')).split('L').length;
  const before = await drawn();
  await page.evaluate(() => scrollTo(0, 200));
  await expect.poll(drawn, { timeout: 30_000 }).toBeGreaterThan(before + 1);
  expect([await page.evaluate(() => scrollY), await page.title()]).toEqual([
    200,
    `Running main: cliffgate stress · GET ${origin}/`,
  ]);
  expect(await page.locator('.why').textContent()).toMatch(/The phase has \d\d s left/);
  child.kill('SIGINT');
  expect((await done).code).toBe(130);
  await expect.poll(() => page.locator('h1').textContent()).toBe('■ Interrupted');
  expect(await page.title()).toMatch(/^■ Interrupted/);
  expect(existsSync(await page.locator('.saved code').textContent())).toBe(true);
  // If the page tried to reconnect, it would log an error within this time.
  await wait(4000);
  expect(problems).toEqual([]);
});

test('the live page says that its process was killed', async () => {
  const { origin } = await plant();
  const { printed, child } = start(words(`stress --url ${origin} --rate 50 --duration 100s --live`));
  const { page } = await open((await printed(/Live charts: (\S+)/))[1]);
  await expect.poll(() => page.title(), { timeout: 30_000 }).toMatch(/^Running main/);
  child.kill('SIGKILL');
  await expect.poll(() => page.title(), { timeout: 30_000 }).toMatch(/^■ Stopped/);
  expect(await page.locator('header').textContent()).toContain('probably killed');
});

/** The texts of the charts that are shortened, reach outside the screen, or reach from the plot over its left axis. */
const misplacedTexts = (page) =>
  page.locator('[data-chart] > svg [aria-label=text] text').evaluateAll((texts) =>
    texts.flatMap((text) => {
      const { left, right } = text.getBoundingClientRect();
      const axis = text.ownerSVGElement.querySelector('[aria-label="y-axis tick"]')?.getBoundingClientRect().right ?? 0;
      return text.textContent.includes('…') || left < axis || right > innerWidth ? text.textContent : [];
    }),
  );

test('on a phone, comparisons show both cliffs, whole numbers and whole flags', async () => {
  const cwd = scratchFolder();
  const linear =
    (eventsPerMs) =>
    ({ events }) =>
      2 + events / eventsPerMs;
  const options = { population: populationFile(), sloMs: 52, durationMs: 2000, concurrency: 10, skipChecks: ['blast'] };
  const paired = (await virtualGate(linear(20), { ...options, current: linear(80) })).result;
  saved(cwd, 'paired.json', paired);
  saved(cwd, 'the-version-with-a-long-name.json', (await virtualGate(linear(20), options)).result);
  saved(cwd, 'the-other-long-name.json', (await virtualGate(linear(80), options)).result);
  for (const names of [['paired.json'], ['the-version-with-a-long-name.json', 'the-other-long-name.json']]) {
    await runInProcess(['report', ...names, '--out', 'out'], { cwd });
    const { page, problems } = await open(join(cwd, 'out/report.html'), { viewport: NARROW });
    expect(await page.locator('.why').textContent()).toMatch(/^[^.]* is \d\.\d\d times .*'s, \d\.\d\d to \d\.\d\d/);
    const figure = page.locator('figure', { hasText: 'of first touches against' });
    expect((await figure.textContent()).match(/: cliff [\d,]+/g)).toHaveLength(2);
    const flagLines = await page
      .locator('.flag')
      .evaluateAll((flags) => flags.map((flag) => flag.getClientRects().length));
    expect([await misplacedTexts(page), new Set(flagLines), problems, await overflow(page)]).toEqual([
      [],
      new Set([1]),
      [],
      0,
    ]);
  }
});

import { expect, test } from 'vitest';
import { stress } from '../../index.js';
import { parseServerTiming } from '../../targets/http/transport/server-timing.js';
import { plant, wait } from '../support/planted.js';
import { scratchFile } from '../support/scratch.js';

const IDS = ['007', 'Zoë', 'a/b?c', '9007199254740993', 'Ng, A'];
const population = 'test/fixtures/population-clean.csv';
const distinct = (values) => [...new Set(values)].sort();

test('an id stays one piece of text in a path, a query, a header and a JSON body', async () => {
  const { origin, seen } = await plant();
  const target = {
    url: `${origin}/u/{{user.id}}/x?id={{ user.id }}`,
    headers: { 'X-User': '{{user.id}}' },
    body: '{"id": "{{user.id}}"}',
  };
  await stress({ target, population, traffic: 'uniform', requests: 200 });
  const urls = seen.map(({ url }) => new URL(url, origin));
  expect(distinct(urls.map((url) => decodeURIComponent(url.pathname.split('/')[2])))).toEqual(distinct(IDS));
  expect(distinct(urls.map((url) => url.searchParams.get('id')))).toEqual(distinct(IDS));
  expect(distinct(seen.map(({ headers }) => decodeURIComponent(headers['x-user'])))).toEqual(distinct(IDS));
  expect(distinct(seen.map(({ body }) => JSON.parse(body).id))).toEqual(distinct(IDS));
  expect(seen[0]).toMatchObject({ method: 'POST', headers: { 'content-type': 'application/json' } });
});

test('an id with quotes and line breaks cannot add a header or a JSON field', async () => {
  const { origin, seen } = await plant();
  const id = '", "admin": "1\nX-Admin: 1';
  const file = scratchFile('users.csv', `id,events\n"${id.replaceAll('"', '""')}",1\n`);
  await stress({
    target: { url: origin, headers: { 'X-User': '{{user.id}}' }, body: '{"id": "{{user.id}}", "bare": {{user.id}}}' },
    population: file,
    requests: 1,
  });
  expect(JSON.parse(seen[1].body)).toEqual({ id, bare: id });
  expect(seen[1].headers).not.toHaveProperty('x-admin');
});

test('activity traffic asks for users in proportion to their events + 1', async () => {
  const { url, seen } = await plant();
  await stress({ target: { url }, population: scratchFile('users.csv', 'id,events\na,0\nb,2\nc,5\n'), requests: 4000 });
  for (const [id, share] of Object.entries({ a: 0.1, b: 0.3, c: 0.6 })) {
    expect(Math.abs(seen.filter((request) => request.url.endsWith(id)).length / 4000 - share)).toBeLessThan(0.03);
  }
});

test('a redirect is a failure, and is not followed', async () => {
  const { origin, seen } = await plant(({ response }) => response.writeHead(302, { location: '/elsewhere' }).end());
  const { phases } = await stress({ target: { url: origin }, requests: 5 });
  expect(phases[0].errors).toEqual({ 'http 302': 5 });
  expect(distinct(seen.map((request) => request.url))).toEqual(['/']);
});

test('a body that is cut short is a failure', async () => {
  const { origin } = await plant(({ number, response }) => {
    if (number > 0) response.writeHead(200, { 'content-length': 100 }).write('{', () => response.destroy());
  });
  expect((await stress({ target: { url: origin }, requests: 5 })).phases[0]).toMatchObject({ succeeded: 0, failed: 5 });
});

test('Server-Timing is read by name, whatever its descriptions hold', () => {
  const header = ['cache;desc="a, b;dur=9";dur=23.2, miss', 'db;dur=53, db; dur=7'];
  expect({ ...parseServerTiming(header) }).toEqual({ cache: 23.2, db: 60 });
});

test('invalid bodies that are quickly refused add nothing to throughput', async () => {
  const { origin } = await plant(({ body }) => (body === '{"a":1}' ? wait(100) : 422));
  const target = { url: origin, body: { a: 1 }, invalid: { share: '50%', status: 422 } };
  const [phase] = (await stress({ target, concurrency: 10, durationMs: 2000, warmupMs: 0 })).phases;
  expect(phase.succeeded / 2).toBeGreaterThan(130);
  expect(phase.throughput).toBeLessThan(105);
});

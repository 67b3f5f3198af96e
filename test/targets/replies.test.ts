import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { findCliff, stress } from '../../index.js';
import { retryWaitMs } from '../../targets/http/transport/retry.js';
import { plant, populationFile, usersWith, wait } from '../support/planted.js';
import { refusal } from '../support/schema.js';

async function load(behave, target = {}, options = {}) {
  const { url, origin, seen } = await plant(behave);
  const result = await stress({
    target: { url, ...target },
    population: usersWith(5),
    traffic: 'uniform',
    requests: 4,
    ...options,
  });
  return { ...result, phase: result.phases[0], seen, origin };
}

const REPLY = { user_id: 'u0-5', score: null, items: [{ id: 1 }, {}], 'a.b': 2, mail: 'x' };

test.each([
  [{ status: 201 }, 'http 200'],
  [{ headers: { ETag: true } }, 'missing header etag'],
  [{ headers: { 'Content-Type': 'text/html' } }, 'wrong header content-type'],
  [{ present: ['features.age'] }, 'missing features.age'],
  [{ present: ['items[*].id'] }, 'missing items[*].id'],
  [{ present: ['constructor'] }, 'missing constructor'],
  [{ notNull: ['score'] }, 'null score'],
  [{ equals: { 'items[0].id': '1' } }, 'wrong items[0].id'],
  [{ schema: { type: 'object', properties: { score: { type: 'number' } } } }, 'schema mismatch'],
  [
    { schema: { $schema: 'http://json-schema.org/draft-07/schema#', properties: { mail: { format: 'email' } } } },
    'schema mismatch',
  ],
])('expect %j fails as "%s"', async (rules, kind) => {
  const { phase } = await load(({ reply }) => reply(200, REPLY), { expect: rules });
  expect(phase.errors).toEqual({ [kind]: 4 });
});

test('a reply that meets every kind of rule succeeds', async () => {
  const rules = {
    status: [200, 404],
    headers: { 'content-type': 'application/json' },
    present: ['score', '$["a.b"]'],
    notNull: ['items[0].id'],
    equals: { user_id: '{{user.id}}', items: [{ id: 1 }, {}] },
    schema: { type: 'object', required: ['score'] },
  };
  const answer = ({ reply, number }) =>
    number % 2 ? reply(404, 'gone') : reply(200, REPLY, { 'content-type': 'application/json; charset=utf-8' });
  expect((await load(answer, { expect: rules })).phase).toMatchObject({ succeeded: 4, failed: 0 });
});

test('a misspelt keyword in a schema is refused, since it would check nothing', () =>
  expect(load(undefined, { expect: { schema: { requird: ['a'] } } })).rejects.toMatchObject(refusal(/requird/)));

test.each([
  ['gzip', gzipSync],
  ['deflate', deflateSync],
  ['deflate', deflateRawSync],
  ['br', brotliCompressSync],
])('a reply in %s is decoded before it is inspected', async (coding, compress) => {
  const answer = ({ reply }) => reply(200, compress('{"score": 1}'), { 'content-encoding': coding });
  expect((await load(answer, { expect: { equals: { score: 1 } } })).phase.succeeded).toBe(4);
});

test.each([
  ['reply too large', ({ reply }) => reply(200, Buffer.alloc(17 * 2 ** 20, ' '))],
  ['undecodable reply', ({ reply }) => reply(200, gzipSync(Buffer.alloc(2 ** 25)), { 'content-encoding': 'gzip' })],
])('a body that is too large to inspect fails as "%s"', async (kind, answer) => {
  expect((await load(answer, { expect: { present: ['a'] } })).phase.errors).toEqual({ [kind]: 4 });
});

test('nulls are reported by band without being asked for, and an absent feature counts as null', async () => {
  const answer = ({ reply, events }) =>
    reply(200, { features: { count: events, recency: events ? 1 : null, profile: events > 1 ? { age: 3 } : null } });
  const { nulls } = await load(answer, {}, { population: usersWith(0, 1, 100), requests: 60 });
  expect(nulls[0].bands.map((band) => band.minEvents)).toEqual([0, 1, 64]);
  expect(nulls[0].features).toEqual({ count: [0, 0, 0], recency: [1, 0, 0], 'profile.age': [1, 1, 0] });
});

test('a few failures of each kind are kept, for different users', async () => {
  const answer = ({ reply, events }) => reply(events < 10 ? 500 : 503, { error: `no ${events}` });
  const { failures } = await load(answer, {}, { population: usersWith(1, 2, 3, 4, 5, 50), requests: 100 });
  expect(new Set(failures.filter(({ kind }) => kind === 'http 500').map(({ user }) => user)).size).toBe(3);
  expect(failures.filter(({ kind }) => kind === 'http 503')).toEqual([
    { kind: 'http 503', phase: 'main', user: 'u5-50', events: 50, detail: '{"error":"no 50"}' },
  ]);
});

test('results are broken down by a header', async () => {
  const answer = async ({ reply, number }) => {
    if (number % 4 === 0) await wait(200);
    reply(200, {}, { 'x-cache': number % 4 === 0 ? 'MISS' : 'HIT' });
  };
  const { groups } = (await load(answer, { groupBy: 'X-Cache' }, { requests: 40, concurrency: 4 })).phase;
  expect(groups.map(({ value, sent, latencyMs }) => [value, sent, latencyMs.p50 > 150])).toEqual([
    ['HIT', 30, false],
    ['MISS', 10, true],
  ]);
});

test('requests on two hosts are drawn by weight, and have results and checks of their own', async () => {
  const slow = await plant(() => wait(300));
  const requests = { fast: { weight: 9 }, slow: { url: slow.url } };
  const checks = ['p50{request=fast} < 200ms', 'p50{request=slow} < 200ms', 'p50 < 280ms'];
  const { phase, seen, ...result } = await load(undefined, { requests }, { requests: 1000, concurrency: 10, checks });
  expect(phase.requests.map(({ name, sent }) => [name, sent])).toEqual([
    ['fast', seen.length - 1],
    ['slow', slow.seen.length - 1],
  ]);
  expect(Math.abs(phase.requests[1].sent - 100)).toBeLessThan(30);
  expect(phase.requests[0].throughput + phase.requests[1].throughput).toBeCloseTo(phase.throughput, -1);
  expect(result.checks.map(({ outcome }) => outcome)).toEqual(['pass', 'fail', 'pass']);
});

test('a check on a request that the target lacks is refused', () =>
  expect(load(undefined, { requests: { a: {} } }, { checks: ['p95{request=b} < 1s'] })).rejects.toMatchObject(
    refusal(/names no request/),
  ));

const WITH_INVALID = { body: { id: '{{user.id}}', n: 1 }, invalid: { share: '60%', status: 422 } };
const isValid = (body) => typeof JSON.parse(body).id === 'string' && JSON.parse(body).n === 1;

test('invalid bodies that are refused succeed, and do not lower the latency', async () => {
  const { phase, seen } = await load(({ body }) => (isValid(body) ? wait(100) : 422), WITH_INVALID, { requests: 300 });
  const invalid = seen.filter(({ body }) => !isValid(body));
  expect(phase).toMatchObject({ scheduled: 300, sent: 300, succeeded: 300 });
  expect(phase.latencyMs.p50).toBeGreaterThan(95);
  expect(phase.requests.find(({ name }) => name === 'invalid').sent).toBe(invalid.length);
  expect(Math.abs(invalid.length - 180)).toBeLessThan(30);
  expect(new Set(invalid.map(({ body }) => body)).size).toBe(4);
});

test.each([200, 500])('an invalid body that gets %d is a failure', async (status) => {
  const { phase, seen } = await load(({ body }) => (isValid(body) ? 200 : status), WITH_INVALID, { requests: 50 });
  expect(phase.errors).toEqual({ [`invalid body got ${status}`]: seen.filter(({ body }) => !isValid(body)).length });
});

test('the rate at which limiting began, and the rate that was admitted, match those of the server', async () => {
  // The bucket holds 20 tokens and gains 200 a second. On this ramp, it is empty at about 263 requests a second.
  let tokens = 20;
  let last = 0;
  const limiter = ({ at }) => {
    tokens = Math.min(20, tokens + (at - last) / 5);
    last = at;
    if (tokens < 1) return 429;
    tokens--;
  };
  const options = { requests: undefined, rate: 50, pace: 'linear:450', durationMs: 4000, warmupMs: 0 };
  const { phase, warnings } = await load(limiter, {}, options);
  expect(phase.rateLimit).toMatchObject({ replies: phase.failed, failed: phase.failed, retries: 0 });
  expect(Math.abs(phase.rateLimit.beganAtRate - 250)).toBeLessThan(50);
  expect(Math.abs(phase.rateLimit.admittedRate - 200)).toBeLessThan(20);
  expect(warnings.map(({ code }) => code)).toContain('rate-limited');
});

test('the warm-up sends no faster than the load, so it cannot trigger a rate limit', async () => {
  const { seen } = await load(undefined, {}, { requests: undefined, rate: 10, durationMs: 500 });
  expect(seen).toHaveLength(1 + 10 + 5);
});

test('a retry waits as asked, is counted, and its wait is in the latency', async () => {
  const answer = ({ reply, number }) => reply(number >= 1 && number <= 4 ? 429 : 200, {}, { 'retry-after': '1' });
  const { phase, seen } = await load(answer, { retries: 2 });
  expect(phase).toMatchObject({ sent: 4, succeeded: 4, rateLimit: { replies: 4, retries: 4, failed: 0 } });
  expect([seen.length, phase.latencyMs.p50 >= 990]).toEqual([9, true]);
});

test.each([
  ['when retries run out', '0', { replies: 12, retries: 8, failed: 4 }],
  ['when the wait would outlast the timeout', '3600', { replies: 4, retries: 0, failed: 4 }],
])('a 429 is the result %s', async (_, after, rateLimit) => {
  const { phase } = await load(({ reply }) => reply(429, {}, { 'retry-after': after }), { retries: 2 });
  expect(phase).toMatchObject({ errors: { 'http 429': 4 }, rateLimit });
});

test.each([
  [{ 'retry-after': '120' }, 0, 120_000],
  [{ 'retry-after': 'Thu, 01 Jan 1970 00:00:30 GMT' }, 0, 20_000],
  [{ 'retry-after': 'Sun Nov  6 08:49:37 1994', date: 'Sun, 06 Nov 1994 08:49:30 GMT' }, 0, 7000],
  [{ 'retry-after': '-5' }, 0, 100],
  [{}, 3, 800],
])('%j after %d retries means %d ms', (headers, retries, ms) => {
  expect(retryWaitMs(headers, retries, 10_000, 1)).toBe(ms);
});

test.each([
  [500, /^Find out why requests fail \(http 500\)/],
  [429, /rate limited/],
])('a cliff made of %d responses is not reported as slowness', async (status, action) => {
  const { url } = await plant(({ events }) => (events >= 1000 ? status : 200));
  const { cliff } = await findCliff({ target: { url }, population: populationFile(), warmupMs: 0 });
  expect(cliff).toMatchObject({ status: 'found', failure: `http ${status}`, action: expect.stringMatching(action) });
});

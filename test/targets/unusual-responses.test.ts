import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { stress } from '../../index.js';
import { usersWith } from '../support/planted.js';

async function load(respond, target, options) {
  const server = createServer((_, response) => respond(response)).listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const url = `http://127.0.0.1:${server.address().port}/`;
  return stress({ target: { url, ...target }, requests: 4, concurrency: 1, warmupMs: 0, ...options });
}

test.each([0, 20])('a 100 Continue that was not asked for is skipped, %i ms before the response', async (delayMs) => {
  const text = 'HTTP/1.1 100 Continue';
  const respond = (response) => {
    response.writeContinue();
    response.writeContinue();
    setTimeout(() => response.end(JSON.stringify({ text })), delayMs);
  };
  const { phases, transport } = await load(respond, { body: {}, expect: { equals: { text } } });
  expect([phases[0].succeeded, transport.connections]).toEqual([4, 1]);
});

test.each([
  [undefined, {}],
  [{ present: ['text'] }, { 'reply too large': 4 }],
])('with expect %j, a response of 20 MB has the errors %j', async (rules, errors) => {
  const body = JSON.stringify({ text: 'x'.repeat(20e6) });
  expect((await load((response) => response.end(body), { expect: rules })).phases[0].errors).toEqual(errors);
});

const PADDING = Array(100_000).fill(0.125);

test.each([
  [{ expect: { equals: { user: '{{user.id}}' } } }, { user: 'u0-5', rest: PADDING }, {}],
  [{ expect: { equals: { user: '{{user.id}}' } } }, { user: 'other', rest: PADDING }, { 'wrong user': 4 }],
  [{ values: { n: { value: 1 } }, expect: { equals: { n: '{{n}}' } } }, { n: 2, rest: PADDING }, { 'wrong n': 4 }],
  [{ protocol: 'mlflow' }, { predictions: [PADDING] }, {}],
  [{ protocol: 'mlflow' }, { predictions: [[...PADDING, null]] }, { 'feature null': 4 }],
])('with %j, a large response is judged as a small one is', async (target, json, errors) => {
  const body = JSON.stringify(json);
  const { phases } = await load((response) => response.end(body), target, { population: usersWith(5) });
  expect(phases[0].errors).toEqual(errors);
});

test('nulls are counted in large responses, and after a broken one every response is read', async () => {
  const body = JSON.stringify({ features: { age: null, vector: PADDING } });
  const target = { headers: { 'x-user': '{{user.id}}' } };
  const { nulls } = await load((response) => response.end(body), target, { population: usersWith(5) });
  expect(nulls).toMatchObject([{ features: { age: [1], vector: [0] } }]);
  const broken = (response) => response.setHeader('content-type', 'application/json').end(body.slice(0, -1));
  expect((await load(broken, {})).phases[0].errors).toEqual({ 'not json': 4 });
});

test('a run warns if parsing, and not the service, limits its concurrency', async () => {
  const body = Buffer.from(JSON.stringify(Array(200_000).fill({ a: 0.5 })));
  const codesWith = async (target) => {
    const { warnings } = await load((response) => response.end(body), target, { requests: 12, concurrency: 6 });
    return warnings.map(({ code }) => code);
  };
  expect(await codesWith({ expect: { present: ['[0].a'] } })).toContain('slow-parsing');
  expect(await codesWith({ method: 'HEAD' })).not.toContain('slow-parsing');
});

const EMBEDDINGS = { protocol: 'openai', api: 'embeddings', model: 'small' };
const embeddingsOf = (...vectors) => ({
  data: vectors.map((embedding) => ({ embedding })),
  usage: { prompt_tokens: 7 },
});

test.each([
  ['vectors', embeddingsOf(PADDING), {}, {}],
  ['a null in a vector', embeddingsOf([...PADDING, null]), {}, { 'empty reply': 4 }],
  ['an error', { ...embeddingsOf(PADDING), error: 'overloaded' }, {}, { 'error in reply': 4 }],
  ['a wrong field', { ...embeddingsOf(PADDING), model: 'other' }, { equals: { model: 'small' } }, { 'wrong model': 4 }],
])('a large response of a model with %s is judged as a small one is', async (_, json, rules, errors) => {
  const body = JSON.stringify(json);
  const { phases, nulls } = await load((response) => response.end(body), { ...EMBEDDINGS, expect: rules });
  expect([phases[0].errors, nulls ?? []]).toEqual([errors, []]);
});

test('large embeddings are parsed on another thread, and their tokens are counted', async () => {
  const body = Buffer.from(JSON.stringify(embeddingsOf(...Array(100_000).fill([0.5]))));
  const { warnings, usage } = await load((response) => response.end(body), EMBEDDINGS, {
    requests: 12,
    concurrency: 6,
  });
  expect(warnings.map(({ code }) => code)).toContain('slow-parsing');
  expect(usage.inputTokens).toBe(7 * usage.requests);
});

test('a connection is kept if the response arrives before the request is fully written', async () => {
  const { phases, transport } = await load((response) => response.end('{}'), { body: { text: 'x'.repeat(16e6) } });
  expect([phases[0].succeeded, transport.connections]).toEqual([4, 1]);
});

import { once } from 'node:events';
import { connect } from 'node:net';
import OpenAI from 'openai';
import { expect, test } from 'vitest';
import { serve, stress } from '../../index.js';
import { start, words } from '../support/cli.js';
import { refusal } from '../support/schema.js';
import { mockModel } from '../support/streams.js';

const clientOf = (baseURL) => new OpenAI({ baseURL, apiKey: 'none', maxRetries: 0 });
const REQUEST = { model: 'any', messages: [{ role: 'user', content: 'word'.repeat(5) }] };

async function load(options, more = {}) {
  const target = { url: await mockModel(options), protocol: 'openai', outputTokens: 2 };
  return (await stress({ target, warmupMs: 0, ...more })).phases[0];
}

test('the official client streams from "serve --mock-model", in a folder with no database', async () => {
  const { printed, child, done } = start(words('serve --mock-model --port 0 --chunks 5 --chunk-delay 100ms'));
  const client = clientOf((await printed(/mock model on (\S+)\./))[1]);
  const stream = client.chat.completions.stream({ ...REQUEST, stream_options: { include_usage: true } });
  // The server finishes an open stream before it stops.
  stream.once('content', () => child.kill('SIGTERM'));
  expect(await stream.finalChatCompletion()).toMatchObject({
    choices: [{ message: { role: 'assistant', content: 'mock not any LLMmock' }, finish_reason: 'stop' }],
    usage: { prompt_tokens: 5, completion_tokens: 5 },
  });
  expect((await done).code).toBe(0);
});

test('the official client can read the model list, whole responses, embeddings and errors', async () => {
  const client = clientOf(await mockModel());
  expect((await client.models.list()).data.map(({ id }) => id)).toEqual(['cliffgate-mock']);
  expect((await client.chat.completions.create({ ...REQUEST, max_tokens: 2 })).choices).toMatchObject([
    { message: { content: 'mock not' }, finish_reason: 'length' },
  ]);
  expect((await client.completions.create({ model: 'any', prompt: 'a' })).usage.completion_tokens).toBe(64);
  const { data } = await client.embeddings.create({ model: 'any', input: ['a', 'b'] });
  expect(data.map(({ embedding }) => Math.hypot(...embedding))).toEqual([1, 1]);
  await expect(client.chat.completions.create({ model: 'any' })).rejects.toThrow(/400 messages must be/);
});

test('requests queue for slots, and the error share is exact', async () => {
  const queued = await load({ slots: 2, firstTokenDelayMs: 300 }, { concurrency: 6, requests: 6 });
  expect(
    [queued.stream.ttftMs.p50, queued.stream.ttftMs.max, queued.serverTimingMs.queue].map((ms) => Math.round(ms / 300)),
  ).toEqual([2, 3, 1]);
  expect((await load({ errorShare: 0.1 }, { requests: 199 })).errors).toEqual({ 'http 500': 20 });
});

test('a client that disconnects frees its slot, or its place in the queue', async () => {
  const client = clientOf(await mockModel({ slots: 1, chunkDelayMs: 60_000 }));
  const holder = await client.chat.completions.create({ ...REQUEST, stream: true });
  await expect(client.chat.completions.create(REQUEST, { timeout: 200 })).rejects.toThrow(/timed out/);
  holder.controller.abort();
  expect(
    (await client.chat.completions.create({ ...REQUEST, max_tokens: 1 }, { timeout: 10_000 })).choices,
  ).toHaveLength(1);
});

test('a connection that never sent a request does not keep the server open', async () => {
  const { url, close } = await serve({ mockModel: true, port: 0 });
  const unused = connect(Number(new URL(url).port), new URL(url).hostname);
  await once(unused, 'connect');
  // The server has accepted the unused connection once it has answered on a later one.
  await fetch(`${url}/health`);
  // The client never closes the connection, so this would wait for ever.
  const [[hadError]] = await Promise.all([once(unused, 'close'), close()]);
  expect(hadError).toBe(false);
});

test.each([
  [{ slots: 2 }, /--slots is a setting of the mock model/],
  [{ mockModel: true, features: 'cache' }, /no --features/],
])('%j is refused', (options, message) =>
  expect(serve({ port: 0, ...options })).rejects.toMatchObject(refusal(message)),
);

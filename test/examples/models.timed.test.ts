import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { stress } from '../../index.js';
import { runJson, words } from '../support/cli.js';
import { plant, usersWith } from '../support/planted.js';
import { mockModel } from '../support/streams.js';

const byName = (phase) => Object.fromEntries(phase.requests.map((request) => [request.name, request]));
const ask = (base, body) =>
  fetch(`${base}/chat/completions`, { method: 'POST', body, headers: { 'content-type': 'application/json' } });

async function relay(upstream, response, headers = {}) {
  const chunks = [];
  response.writeHead(upstream.status, { 'content-type': upstream.headers.get('content-type'), ...headers });
  for await (const chunk of upstream.body) response.write(chunks[chunks.push(chunk) - 1]);
  response.end();
  return Buffer.concat(chunks);
}

test.each([
  ['approves a gateway that fails over', true, 0],
  ['blocks a gateway that does not fail over', false, 1],
])('gateway.yaml %s', async (_, failsOver, exit) => {
  const good = await mockModel({ firstTokenDelayMs: 300 });
  const down = await mockModel({ errorShare: 1 });
  const allowed = { 'Bearer support-key': ['small'], 'Bearer research-key': ['large', 'broken'] };
  const cache = new Map();
  const { origin } = await plant(async ({ headers, body, response, reply }) => {
    const { model } = JSON.parse(body);
    if (!allowed[headers.authorization]?.includes(model)) return 403;
    if (cache.has(body)) return reply(200, cache.get(body), { 'content-type': 'text/event-stream', 'x-cache': 'hit' });
    const first = await ask(model === 'broken' ? down : good, body);
    const upstream = first.ok || !failsOver ? first : await ask(good, body);
    const whole = await relay(upstream, response, { 'x-cache': 'miss' });
    if (upstream.ok) cache.set(body, whole);
  });
  // The gateway and both models share this process. On a busy machine, they fall behind at a higher rate or when cold.
  const { code, phases, result } = await runJson(
    words('stress --rate 15 --duration 12s --warmup 3s --config', resolve('examples/gateway.yaml')),
    {
      env: { GATEWAY_URL: origin, SUPPORT_KEY: 'support-key', RESEARCH_KEY: 'research-key' },
    },
  );
  const { support, research, failover } = byName(phases.main);
  const [miss, hit] = phases.main.groups;
  expect(result.checks.filter(({ outcome }) => outcome === 'inconclusive')).toEqual([]);
  expect([code, support.failed, research.failed, failover.failed]).toEqual([exit, 0, 0, failsOver ? 0 : failover.sent]);
  expect([hit.value, hit.sent > 0.2 * support.sent, hit.ttftP50Ms < miss.ttftP50Ms / 2]).toEqual(['hit', true, true]);
});

test('rag.ts searches, chats with its history, and polls an ingestion to its end', async () => {
  const model = await mockModel({ chunks: 2 });
  const polls = [];
  const { origin, seen } = await plant(async ({ url, body, response, reply }) => {
    if (url.startsWith('/search')) return reply(200, { hits: [] });
    if (url === '/documents') return reply(202, { id: polls.push(0) - 1 });
    if (url.startsWith('/documents/'))
      return reply(200, { status: ++polls[url.slice(11)] < 3 ? 'pending' : 'indexed' });
    await relay(await ask(model, body), response);
  });
  const target = { url: origin, scenario: resolve('examples/rag.ts') };
  const [phase] = (await stress({ target, population: usersWith(0, 30), requests: 40 })).phases;
  const { chat, chatter, poll, uploader, search, searcher } = byName(phase);
  expect([phase.succeeded, chat.stream.outputTokens, poll.sent, search.sent]).toEqual([
    40,
    6 * chatter.sent,
    3 * uploader.sent,
    searcher.sent,
  ]);
  const { messages } = JSON.parse(seen.findLast(({ body }) => body.includes('return it')).body);
  expect(messages.map(({ content }) => content === 'mock not')).toEqual([false, true, false, true, false]);
});

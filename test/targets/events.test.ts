import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stress } from '../../index.js';
import { EventParser } from '../../targets/http/streams/event-parser.js';
import { configuredTarget } from '../support/configured.js';
import { blockWith } from '../support/docs.js';
import { plant, wait } from '../support/planted.js';
import { refusal } from '../support/schema.js';
import { scratchFile } from '../support/scratch.js';
import { data, loadStream, play } from '../support/streams.js';

const named = (event, text) => `event: ${event}\n${data(text)}`;

test.each(['\n', '\r\n', '\r'])(
  'events are parsed the same wherever their bytes are split, with lines ending in %j',
  (end) => {
    const text = '\uFEFF: comment\ndata: héllo 🙂\n\nevent: two\nid: 7\ndata: 日本\n: between\ndata:語\n\n';
    const bytes = Buffer.from(text.replaceAll('\n', end));
    fc.assert(
      fc.property(
        fc.uniqueArray(fc.integer({ min: 1, max: bytes.length - 1 }), { maxLength: 60, size: 'max' }),
        (cuts) => {
          const read = [];
          const events = new EventParser({ event: (event) => read.push(event), overflow() {} });
          events.begin();
          const edges = [0, ...cuts.sort((a, b) => a - b), bytes.length];
          for (let index = 1; index < edges.length; index++)
            events.feed(bytes.subarray(edges[index - 1], edges[index]));
          expect(read).toEqual([
            { event: 'message', data: 'héllo 🙂' },
            { event: 'two', data: '日本\n語', id: '7' },
          ]);
        },
      ),
      { numRuns: 500 },
    );
  },
);

test.each([
  ['event too late', { wait: [{ data: 'b', within: '200ms' }] }, [data('a'), 1500, data('b')]],
  ['stream ended early', { wait: ['b', 'a'] }, [data('a'), data('b')]],
  ['stream ended early', { wait: ['a'], hold: '2s' }, [data('a'), 100]],
  ['stream ended early', {}, [data('a'), 'data: half']],
  ['connection closed', {}, [data('a'), 50, null]],
  ['stream ended early', { wait: ['[DONE]'] }, [data('NO')]],
  ['empty reply', { content: 'token' }, [data('a')]],
  ['error event', { wait: ['b'] }, [named('error', 'no'), data('b')]],
  ['error event', {}, [data({ error: 'no' }), data('[DONE]')]],
])('"%s" is the failure for %j', async (kind, sse, script) => {
  expect((await loadStream(script, { sse })).phase.errors).toEqual({ [kind]: 4 });
});

test('a response that is not a stream fails, and a stream that never ends times out', async () => {
  expect((await loadStream(({ reply }) => reply(200, {}), { sse: {} })).phase.errors).toEqual({ 'not a stream': 4 });
  const endless = await loadStream([data('a'), 3000], { sse: {}, timeoutMs: 300 });
  expect(endless.phase.errors).toEqual({ timeout: 4 });
});

test('with close, the connection and the latency both end at the last awaited event', async () => {
  let closed = 0;
  const { phase, durationMs } = await loadStream(
    ({ response }) =>
      play(
        response.on('close', () => closed++),
        [data('noise'), 100, data('a'), 400, data('b'), 9000],
      ),
    { sse: { wait: [{ matches: '^a' }, { matches: '^b' }], content: { matches: '^[ab]' }, close: true } },
  );
  expect([phase.succeeded, Math.floor(phase.latencyMs.p50 / 380), Math.floor(phase.stream.ttftMs.p50 / 95)]).toEqual([
    4, 1, 1,
  ]);
  expect(durationMs).toBeLessThan(5000);
  await expect.poll(() => closed).toBe(5);
});

test("the docs' config holds streams open, and that time is neither latency nor a stall", async () => {
  const lives = [];
  const { origin } = await plant(({ response, at }) =>
    play(
      response.on('close', () => lives.push(performance.now() - at)),
      [data('queued'), named('result', { score: 1 }), 9000],
    ),
  );
  const yaml = blockWith('models', 'EVENTS_URL').replace('500ms', '2s');
  const target = await configuredTarget(yaml, { EVENTS_URL: origin });
  const [phase] = (await stress({ target, requests: 200, concurrency: 200 })).phases;
  expect(phase.succeeded).toBe(200);
  expect(Math.max(phase.latencyMs.max, phase.stallMs)).toBeLessThan(1500);
  await expect.poll(() => lives.filter((ms) => ms > 1900)).toHaveLength(200);
});

test("the docs' scenario waits on a stream for its own job", async () => {
  const feeds = new Set();
  const { origin } = await plant(async ({ url, response, reply, number }) => {
    if (url === '/events')
      return (
        void feeds.add(response.writeHead(200).on('close', () => feeds.delete(response))) ?? response.flushHeaders()
      );
    reply(200, { id: number });
    await wait(300);
    for (const feed of feeds) feed.write(named('done', `job ${number}.`));
  });
  const scenario = scratchFile('feed.ts', blockWith('models', 'defineScenario'));
  const [phase] = (await stress({ target: { scenario, url: origin }, requests: 10, concurrency: 5 })).phases;
  const feed = phase.requests.find(({ name }) => name === 'feed');
  expect([phase.succeeded, feed.succeeded, Math.floor(feed.latencyMs.p50 / 290)]).toEqual([10, 10, 1]);
  await expect.poll(() => feeds.size).toBe(0);
});

test.each([
  [{ sse: { wait: [{ matches: '(' }] } }, /regular expression/],
  [{ sse: {}, expect: { present: ['a'] } }, /a stream has none/],
  [{ sse: {}, protocol: 'openai' }, /reads its own replies/],
])('%j is refused', (target, message) => expect(loadStream([], target)).rejects.toMatchObject(refusal(message)));

import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { stress } from '../../index.js';

async function load(respond, target) {
  const server = createServer((_, response) => respond(response)).listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const url = `http://127.0.0.1:${server.address().port}/`;
  return stress({ target: { url, ...target }, requests: 4, concurrency: 1, warmupMs: 0 });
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

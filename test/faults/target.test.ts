import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { stress } from '../../index.js';
import { checking, runJson, words } from '../support/cli.js';

const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}';

/** Starts a TCP server. `answer` gets the socket, the request's number, the connection's idle time and the request. */
async function tcpServer(answer) {
  let number = 0;
  const server = createServer((socket) => {
    let lastAt;
    socket.on('error', () => {});
    socket.on('data', (request) => {
      answer(socket, number++, performance.now() - (lastAt ?? performance.now()), String(request));
      lastAt = performance.now();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}/`;
}

function sendEndlessBody(socket) {
  const chunk = Buffer.alloc(2 ** 20, 'x');
  const more = () => socket.write(chunk, (error) => error || more());
  socket.write('HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nConnection: close\r\n\r\n', more);
}

test.each([
  ['resets', 'connection reset', (socket) => socket.resetAndDestroy()],
  ['hangs up', 'connection closed', (socket) => socket.end()],
  ['hangs', 'timeout', () => {}],
  ['sends garbage', 'invalid http', (socket) => socket.write('\x00\x01 nonsense\r\n\r\n')],
  ['sends endless headers', 'headers too large', (socket) => socket.write(`HTTP/1.1 200 OK\r\nA: ${'b'.repeat(2e6)}`)],
])('a target that %s fails as "%s", and the run ends on time', async (_, kind, misbehave) => {
  const url = await tcpServer((socket, number) =>
    number === 0 ? socket.end(OK.replace('\r\n', '\r\nConnection: close\r\n')) : misbehave(socket),
  );
  const options = { concurrency: 10, requests: 20, warmupMs: 0, checks: ['errorRate < 1%'] };
  const { verdict, phases, durationMs } = await stress({
    target: { url, timeoutMs: kind === 'timeout' ? 400 : 5000 },
    ...options,
  });
  expect([verdict, phases[0].errors]).toEqual(['blocked', { [kind]: 20 }]);
  expect(durationMs).toBeLessThan(20_000);
});

test('endless bodies time out, and are not kept in memory', async () => {
  const sockets = [];
  const url = await tcpServer((socket, number) =>
    number === 0 ? socket.write(OK) : sockets.push(socket) && sendEndlessBody(socket),
  );
  const peak = `--import=data:text/javascript,process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))`;
  const { code, phases, stderr } = await runJson(
    words(`stress --concurrency 4 --requests 4 --timeout 4s --warmup 0 --url ${url}`, ...checking('errorRate = 0')),
    { env: { NODE_OPTIONS: peak } },
  );
  expect([code, phases.main.errors]).toEqual([1, { timeout: 4 }]);
  expect(sockets.reduce((sum, { bytesWritten }) => sum + bytesWritten, 0)).toBeGreaterThan(2e8);
  expect(Number(/peak (\d+)/.exec(stderr)[1])).toBeLessThan(400_000);
});

test.each([
  ['GET', 5, '1 were sent again'],
  ['POST', 4, '0 were sent again, with both attempts in their latency, and 1 are left out of the results'],
])(
  'an idle connection that closes just as a %s is sent is not a failure, happens once, and gets a warning',
  async (method, sent, words) => {
    let served = 0;
    const url = await tcpServer((socket, _, idleMs) =>
      idleMs > 150 ? socket.end() : socket.write(OK, () => served++),
    );
    const { phases, warnings } = await stress({ target: { url, method }, rate: 4, requests: 5, warmupMs: 0 });
    expect([phases[0], served]).toMatchObject([{ sent, failed: 0 }, 1 + sent]);
    expect(warnings).toContainEqual({ code: 'idle-connection-closed', message: expect.stringContaining(words) });
  },
);

test('a target that drops one request in four is not excused as closing idle connections', async () => {
  const url = await tcpServer((socket, number) => (number % 4 === 3 ? socket.end() : socket.write(OK)));
  const { verdict, phases } = await stress({
    target: { url },
    rate: 20,
    requests: 40,
    warmupMs: 0,
    checks: ['errorRate < 1%'],
  });
  expect(verdict).toBe('blocked');
  expect(phases[0].failed).toBeGreaterThanOrEqual(7);
});

test.each([
  [{ method: 'HEAD' }, ''],
  [{ method: 'DELETE', body: {} }, ''],
  [{}, 'Keep-Alive: timeout=2\r\n'],
])('%j keeps its connection after a response with %j', async (request, header) => {
  const url = await tcpServer((socket) => socket.write(`HTTP/1.1 200 OK\r\n${header}Content-Length: 0\r\n\r\n`));
  const { transport } = await stress({ target: { url, ...request }, concurrency: 1, requests: 20 });
  expect(transport.connections).toBe(1);
});

const STREAM = 'HTTP/1.1 200 OK\r\nKeep-Alive: timeout=5\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n{}\r\n0\r\n\r\n';

test.each([
  ['answers every request', Number.POSITIVE_INFINITY, 'approved'],
  ['also drops one request in five', 5, 'blocked'],
])('a target that closes the connection after each stream, and %s, is judged by that', async (_, every, wanted) => {
  const answered = new WeakSet();
  let fresh = 0;
  const url = await tcpServer((socket) => {
    if (answered.has(socket) || ++fresh % every === 0) return socket.end();
    answered.add(socket);
    socket.write(STREAM, () => setTimeout(() => socket.end(), 5));
  });
  const options = { concurrency: 2, requests: 60, warmupMs: 0, checks: ['errorRate < 10%'] };
  const { verdict, phases } = await stress({ target: { url, method: 'POST' }, ...options });
  expect([verdict, phases[0].succeeded > 40]).toEqual([wanted, true]);
});

import { once } from 'node:events';
import { constants, createServer as createH2c, createSecureServer } from 'node:http2';
import { createServer as createHttps } from 'node:https';
import { createServer as createTcp } from 'node:net';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { stress } from '../../index.js';
import { categoryOf } from '../../schemas/failures.js';
import { kindOfImpitError } from '../../targets/http/transport/http3.js';
import { certificates } from '../support/certificates.js';
import { run, words } from '../support/cli.js';
import { configuredTarget } from '../support/configured.js';
import { blockWith } from '../support/docs.js';
import { plant, wait } from '../support/planted.js';
import { refusal } from '../support/schema.js';

let pki;
beforeAll(async () => {
  pki = await certificates();
});

async function listening(server, scheme = 'https') {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { url: `${scheme}://127.0.0.1:${server.address().port}`, sockets };
}

const ok = (_, response) => response.end('{}');
const unavailable = (message) => ({ kind: 'unavailable', message: expect.stringMatching(message) });

/** Serves HTTP/2 without TLS. `answer` is called with each stream, its number and its headers. */
function h2c(answer, options = {}) {
  let number = 0;
  const server = createH2c(options).on('stream', (stream, headers) =>
    answer(
      stream.on('error', () => {}),
      number++,
      headers,
    ),
  );
  return listening(server, 'http');
}
const respond = (stream) => stream.closed || stream.respond({ ':status': 200 }) || stream.end('{}');

test.each([
  [{}, 5],
  [{ keepAlive: false }, 51],
])('with %j, the connections reported are those that the server saw', async (settings, connections) => {
  const { url, sockets } = await listening(createHttps(pki.server, ok));
  const { transport, phases } = await stress({
    target: { url, ca: pki.ca, ...settings },
    concurrency: 5,
    requests: 50,
  });
  expect([phases[0].succeeded, transport.http, transport.connections, sockets.length]).toEqual([
    50,
    '1.1',
    connections,
    connections,
  ]);
  expect(transport.tlsMs.p50).toBeGreaterThan(0);
});

test('a slow handshake, a slow first byte and a slow body are measured separately', async () => {
  const server = createHttps(pki.server, async (_, response) => {
    await wait(600);
    response.write('{');
    await wait(300);
    response.end('}');
  });
  const { url } = await listening(
    createTcp({ pauseOnConnect: true }, (socket) => wait(300).then(() => server.emit('connection', socket))),
  );
  const { transport, phases } = await stress({
    target: { url, insecure: true, keepAlive: false },
    concurrency: 3,
    requests: 3,
  });
  const steps = [transport.connectMs, transport.tlsMs, phases[0].firstByteMs, phases[0].latencyMs];
  expect(steps.map(({ p50 }) => Math.round(p50 / 300))).toEqual([0, 1, 2, 4]);
});

test('a private CA must be given', async () => {
  const { url } = await listening(createHttps(pki.server, ok));
  await expect(stress({ target: { url }, requests: 1 })).rejects.toMatchObject(unavailable(/tls UNABLE_TO_VERIFY/));
});

test.each(['1.1', '2'])("the docs' config for TLS presents a client certificate over HTTP/%s", async (http) => {
  const options = { ...pki.server, ca: pki.ca, requestCert: true, rejectUnauthorized: true, allowHTTP1: true };
  const { url } = await listening(createSecureServer(options, ok));
  const target = await configuredTarget(blockWith('requests', 'client.pem'), { TLS_URL: url }, pki.files);
  const { phases, transport } = await stress({ target: { ...target, http: Number(http) }, requests: 5 });
  expect([phases[0].succeeded, transport.http]).toEqual([5, http]);
  await expect(stress({ target: { url, ca: pki.ca, http: Number(http) }, requests: 1 })).rejects.toMatchObject({
    kind: 'unavailable',
    hint: expect.stringContaining('--cert'),
  });
});

test('a client certificate does not follow a redirect to another origin', async () => {
  const shown = [];
  const serve = (answer) =>
    listening(
      createHttps({ ...pki.server, ca: pki.ca, requestCert: true, rejectUnauthorized: false }, (request, response) => {
        shown.push(request.socket.authorized);
        answer(request, response);
      }),
    );
  const other = await serve(ok);
  const { url } = await serve((_, response) => response.writeHead(302, { location: other.url }).end());
  await stress({ target: { url, ca: pki.ca, ...pki.client, redirects: 1 }, requests: 1 });
  expect(shown).toEqual([true, false, true, false]);
});

test.each([1.1, 2])('a Host header names the server in TLS too, over HTTP/%d', async (http) => {
  const names = new Set();
  const { url } = await listening(
    createSecureServer({ ...pki.server, allowHTTP1: true }, (request, response) => {
      names.add(`${request.socket.servername} ${request.headers.host ?? request.headers[':authority']}`);
      response.end();
    }),
  );
  const load = (Host) => stress({ target: { url, http, ca: pki.ca, headers: { Host } }, requests: 3 });
  await load('features.test:8443');
  expect([...names]).toEqual(['features.test features.test:8443']);
  await expect(load('other.test')).rejects.toMatchObject(unavailable(/ALTNAME/));
});

const asUrl = (source) => `data:text/javascript,${encodeURIComponent(source)}`;

test('asking for one version and getting another is an error', async () => {
  const load = (url, http) => stress({ target: { url, http, ca: pki.ca, timeoutMs: 3000 }, requests: 2 });
  const old = await listening(
    createTcp((socket) => socket.once('data', () => socket.end('HTTP/1.0 200 OK\r\n\r\n{}'))),
    'http',
  );
  await expect(load((await listening(createHttps(pki.server, ok))).url, 2)).rejects.toMatchObject(
    unavailable(/not http\/2/),
  );
  await expect(load((await plant()).origin, 2)).rejects.toMatchObject(unavailable(/not http\/2/));
  await expect(load(old.url, 1.1)).rejects.toMatchObject(unavailable(/not http\/1.1/));
  await expect(load((await listening(createSecureServer(pki.server, ok))).url, 1.1)).rejects.toMatchObject({
    hint: expect.stringContaining('--http'),
  });
  expect((await load(old.url)).transport.http).toBe('1.0');
});

test('a service without HTTP/3 exits 4', async () => {
  const { url } = await listening(createHttps(pki.server, ok));
  const { code, stderr } = await run(words(`stress --url ${url} --http 3 --insecure --timeout 500ms --requests 1`));
  expect([code, stderr]).toEqual([4, expect.stringContaining('--http')]);
});

test('without impit, HTTP/3 says what to install', async () => {
  const hooks = `export const resolve = (name, context, next) => next(name === 'impit' ? 'not-installed' : name, context);`;
  const register = `import { register } from 'node:module'; register(${JSON.stringify(asUrl(hooks))});`;
  const env = { NODE_OPTIONS: `--import=${asUrl(register)}` };
  const { url } = await listening(createHttps(pki.server, ok));
  const { code, stderr } = await run(words(`stress --url ${url} --http 3`), { env });
  expect([code, stderr]).toEqual([4, expect.stringContaining('npm install impit')]);
});

test.each([
  ['one connection carries up to 100 streams', {}, undefined, 1, 30],
  ['connections and streams are as set', { connections: 3, streams: 4 }, undefined, 3, 12],
  ['connections are added as streams run out', { streams: 10 }, undefined, 3, 30],
  ["connections are added at the server's own limit", {}, 5, 6, 30],
])('over HTTP/2, %s', async (_, settings, maxConcurrentStreams, connections, atOnce) => {
  let open = 0;
  let most = 0;
  const answer = async (stream, number) => {
    most = Math.max(most, ++open);
    if (number > 0) await wait(400);
    open--;
    respond(stream);
  };
  const { url, sockets } = await h2c(answer, maxConcurrentStreams ? { settings: { maxConcurrentStreams } } : {});
  const { transport, phases } = await stress({
    target: { url, http: 2, body: 'x', ...settings },
    concurrency: 30,
    requests: 36,
  });
  expect([phases[0].succeeded, most, transport.connections, sockets.length]).toEqual([
    36,
    atOnce,
    connections,
    connections,
  ]);
});

test('a GOAWAY loses no request, and has none served twice', async () => {
  const served = [];
  const { url, sockets } = await h2c(async (stream, number, headers) => {
    const { session } = stream;
    // Node 20's server sometimes corrupts its heap and aborts if a session is closed inside its stream event.
    if (number % 50 === 49) setImmediate(() => session.close());
    await wait(5);
    if (!stream.closed) served.push(headers[':path']);
    respond(stream);
  });
  const { phases } = await stress({ target: { url: `${url}/{{uuid}}`, http: 2 }, concurrency: 20, requests: 500 });
  expect([phases[0].succeeded, served.length, new Set(served).size]).toEqual([500, 501, 501]);
  expect(sockets.length).toBeGreaterThan(5);
});

async function expectOneFailure(kind, misbehave) {
  const { url } = await h2c((stream, number) =>
    number === 3 ? misbehave(stream) : wait(100).then(() => respond(stream)),
  );
  const { phases, transport } = await stress({
    target: { url, http: 2, timeoutMs: 1000 },
    concurrency: 5,
    // Other streams must still be in flight when the bad stream ends.
    requests: kind === 'timeout' ? 70 : 15,
  });
  expect([phases[0].errors, transport.connections]).toEqual([{ [kind]: 1 }, 1]);
}

test.each([
  ['timeout', () => {}],
  ['stream reset', (stream) => stream.close(constants.NGHTTP2_INTERNAL_ERROR)],
  [
    'stream reset',
    (stream) => stream.respond({ ':status': 200 }) || stream.write('{', () => stream.destroy(new Error('cut'))),
  ],
  [
    'stream reset',
    (stream) => stream.respond({ ':status': 200, 'content-length': 9 }) || stream.write('{', () => stream.destroy()),
  ],
])('one stream that ends in "%s" does not affect the other streams', expectOneFailure);

test.skipIf(Number.parseInt(process.versions.node, 10) >= 24)(
  'a body that ends early does not affect the other streams (before Node 24, whose client stalls the connection)',
  () =>
    expectOneFailure(
      'stream reset',
      (stream) => stream.respond({ ':status': 200, 'content-length': 9 }) || stream.end('{'),
    ),
);

test('an HTTP/2 body that is shorter than its Content-Length is a failure, but the response to a HEAD is not', async () => {
  const { url } = await h2c((stream, number, headers) => {
    if (number === 0) return respond(stream);
    stream.respond({ ':status': 200, 'content-length': 9 });
    if (headers[':method'] !== 'HEAD') stream.end('{');
  });
  const ask = async (method) =>
    (await stress({ target: { url, method, http: 2, timeoutMs: 1000 }, concurrency: 1, requests: 2 })).phases[0];
  expect([await ask('GET'), await ask('HEAD')]).toMatchObject([{ failed: 2 }, { succeeded: 2 }]);
});

const categoriesOf = ({ errors }) => [...new Set(Object.keys(errors).map(categoryOf))];

test.each([
  ['closed', (socket) => socket.destroy()],
  ['reset', (socket) => socket.resetAndDestroy()],
])('an HTTP/2 connection that is %s fails the responses that had started, as connection failures', async (_, cut) => {
  const { url, sockets } = await h2c((stream, number) => {
    if (number === 0 || number > 5) return respond(stream);
    stream.respond({ ':status': 200 });
    stream.write('{');
    if (number === 5) wait(200).then(() => cut(sockets[0]));
  });
  const [phase] = (await stress({ target: { url, http: 2 }, concurrency: 5, requests: 10 })).phases;
  expect([phase.succeeded, phase.failed, categoriesOf(phase)]).toEqual([5, 5, ['connection']]);
});

test('if an HTTP/2 service dies behind a port that still accepts connections, they are connection failures', async () => {
  let isAlive = true;
  const service = createH2c().on('stream', (stream, headers) => {
    stream.on('error', () => {});
    if (headers[':path'] === '/1') return respond(stream);
    isAlive = false;
    sockets[0].destroy();
  });
  const proxy = createTcp((socket) => (isAlive ? service.emit('connection', socket) : socket.destroy()));
  const { url, sockets } = await listening(proxy, 'http');
  const target = { url: `${url}/{{n}}`, http: 2, values: { n: { sequence: {} } } };
  const [phase] = (await stress({ target, concurrency: 1, requests: 4 })).phases;
  expect([phase.failed, categoriesOf(phase)]).toEqual([4, ['connection']]);
});

// impit gave these messages 30 s after the server was killed, for a request that waited and for one in its body.
const DIED_BEFORE_RESPONSE =
  'The internal HTTP library has thrown an error: reqwest::Error { kind: Request, url: "https://127.0.0.1:37177/", source: reqwest::Error { kind: Request, source: ConnectionError( Timeout, ), }, }';
const DIED_IN_BODY =
  'Error reading response stream: reqwest::Error { kind: Decode, source: reqwest::Error { kind: Body, source: reqwest::Error { kind: Body, source: ConnectionError(Timeout) } } }';

test('an HTTP/3 connection that dies is lost, but a server that never responded is a connect timeout', () => {
  expect(kindOfImpitError(new Error(DIED_BEFORE_RESPONSE), true)).toBe('connection lost');
  expect(kindOfImpitError(new Error(DIED_IN_BODY), true)).toBe('connection lost');
  expect(kindOfImpitError(new Error(DIED_BEFORE_RESPONSE), false)).toBe('connect timeout');
});

test.each([
  [{ streams: 2 }, /for HTTP\/2/],
  [{ http: 2, keepAlive: false }, /for HTTP\/1.1/],
  [{ http: 3 }, /needs an https URL/],
  [{ http: 4 }, /--http must be 1.1, 2 or 3/],
  [{ ca: 'package.json' }, /not in PEM form/],
  [{ key: 'package.json' }, /belongs to a client certificate/],
])('%j is refused', async (settings, message) => {
  await expect(stress({ target: { url: (await plant()).origin, ...settings } })).rejects.toMatchObject(
    refusal(message),
  );
});

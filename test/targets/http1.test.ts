import { once } from 'node:events';
import { request } from 'node:http';
import { createServer } from 'node:net';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { stress } from '../../index.js';
import { RequestHeadWriter } from '../../targets/http/transport/http1/request-head.js';
import { ResponseParser } from '../../targets/http/transport/http1/response-parser.js';

const joined = (headers) =>
  Object.fromEntries(Object.entries(headers).map(([name, values]) => [name, [values].flat().join(', ')]));

/** Returns what our parser reads from a connection that closes after these pieces, or 'failed'. */
function ours(method, pieces) {
  let head;
  let body = '';
  const parser = new ResponseParser(method, {
    onHead: (found) => (head = found),
    onData: (chunk) => (body += Buffer.from(chunk).toString('latin1')),
  });
  // The bytes after the given length belong to an earlier read.
  for (const piece of pieces) parser.feed(Buffer.from(`${piece}\r\n\r\nx`, 'latin1'), piece.length);
  const isWhole = ['complete', 'body until closed'].includes(parser.state);
  return isWhole ? { status: head.status, headers: joined(head.headers), body } : 'failed';
}

function nodes(method, text) {
  return new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
    const sent = request({ method, createConnection: () => socket }, (response) => {
      let body = '';
      response.setEncoding('latin1').on('data', (chunk) => (body += chunk));
      const end = () =>
        resolve(
          response.complete
            ? { status: response.statusCode, headers: joined(response.headersDistinct), body }
            : 'failed',
        );
      response.on('error', end).on('end', end);
    });
    sent.on('error', () => setImmediate(resolve, 'failed')).on('close', () => setImmediate(resolve, 'failed'));
    sent.end(() => {
      socket.push(Buffer.from(text, 'latin1'));
      setImmediate(() => socket.push(null));
    });
  });
}

const textOf = (characters, options) => fc.string({ unit: fc.constantFrom(...characters), ...options });
const bodyPart = textOf('ab0\r\n;\0\xff', { minLength: 1, maxLength: 40, size: 'max' });
const headerLine = fc
  .tuple(fc.constantFrom('X-A', 'x-a', 'Set-Cookie', 'constructor', 'Date'), textOf('a:, \t\xa0\xe9'))
  .map(([name, value]) => `${name}:${value}\r\n`);
const framing = fc.oneof(
  fc.array(bodyPart).map((parts) => [`Content-Length: ${parts.join('').length}\r\n`, parts.join('')]),
  fc.array(bodyPart).map((parts) => ['', parts.join('')]),
  fc
    .tuple(fc.array(bodyPart), fc.constantFrom('', ';a=b'), fc.constantFrom('', 'X-T: 1\r\n'), fc.boolean())
    .map(([parts, extension, trailer, isZipped]) => [
      `Transfer-Encoding: ${isZipped ? 'gzip, ' : ''}Chunked\r\n`,
      `${parts.map((part) => `${part.length.toString(16)}${extension}\r\n${part}\r\n`).join('')}0\r\n${trailer}\r\n`,
    ]),
);
const responses = fc
  .record({
    method: fc.constantFrom('GET', 'GET', 'GET', 'HEAD'),
    before: fc.constantFrom('', '\r\n', 'HTTP/1.1 100 Continue\r\n\r\n', 'HTTP/1.1 103 Early Hints\r\nLink: a\r\n\r\n'),
    line: fc.constantFrom('1.1 200 OK', '1.1 200', '1.1 200 ', '1.0 404 Not Found', '1.1 204 None', '1.1 304 Same'),
    headers: fc.array(headerLine),
    padding: fc.constantFrom('', `X-Long: ${'a'.repeat(3000)}\r\n`),
    framing,
  })
  .map(({ method, before, line, headers, padding, framing: [header, body] }) => {
    const hasBody = method !== 'HEAD' && !/[23]04/.test(line);
    return {
      method,
      text: `${before}HTTP/${line}\r\n${padding}${headers.join('')}${header}\r\n${hasBody ? body : ''}`,
    };
  });
const cutsOf = (text, fromEnd) => {
  const places = [0, ...fromEnd.map((back) => Math.max(0, text.length - back)).sort((a, b) => a - b), text.length];
  return places.slice(1).map((end, index) => text.slice(places[index], end));
};
const SEEDED = { seed: 1, numRuns: 1000 };

describe("the parser agrees with Node's client", () => {
  test('on valid responses, wherever they are cut', () =>
    fc.assert(
      fc.asyncProperty(responses, fc.array(fc.nat(300)), async ({ method, text }, cuts) => {
        const expected = await nodes(method, text);
        expect(expected).not.toBe('failed');
        for (const pieces of [[text], cutsOf(text, cuts), [...text]]) expect(ours(method, pieces)).toEqual(expected);
      }),
      { ...SEEDED, numRuns: 300 },
    ));

  test('on responses that end too early', () =>
    fc.assert(
      fc.asyncProperty(responses, fc.integer({ min: 1, max: 120 }), async ({ method, text }, missing) => {
        const start = text.slice(0, -missing);
        expect(ours(method, [start])).toEqual(await nodes(method, start));
      }),
      SEEDED,
    ));

  test.each([
    'SSH-2.0-OpenSSH\r\n\r\n',
    'HTTP/1.1 20 OK\r\n\r\n',
    'HTTP/1.1 200 OK\nContent-Length: 0\n\n',
    'HTTP/1.1 200 OK\r\nno colon\r\n\r\n',
    'HTTP/1.1 200 OK\r\nA b: c\r\n\r\n',
    'HTTP/1.1 200 OK\r\nA: \0\r\n\r\n',
    'HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n',
    'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab',
    'HTTP/1.1 200 OK\r\nContent-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1x\r\na\r\n0\r\n\r\n',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nab\r\n0\r\n\r\n',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nHTTP/1.1 200 OK\r\n\r\n',
    `HTTP/1.1 200 OK\r\nA: ${'a'.repeat(17_000)}\r\n\r\n`,
  ])('on the invalid response %#', async (text) => {
    expect([ours('GET', [text]), ours('GET', [...text]), await nodes('GET', text)]).toEqual(Array(3).fill('failed'));
  });
});

test.each([
  [{ path: '/a b' }, 'ERR_UNESCAPED_CHARACTERS'],
  [{ headers: { cookie: 'a\r\nx-admin: 1' } }, 'ERR_INVALID_CHAR'],
  [{ headers: { 'a: b\r\nc': 'd' } }, 'ERR_INVALID_HTTP_TOKEN'],
])('a request with %j is never written', (fields, code) => {
  const write = () =>
    new RequestHeadWriter('http://a', true).write({ method: 'GET', path: '/', headers: {}, ...fields });
  expect(write).toThrow(expect.objectContaining({ code }));
});

/** Sends four requests in turn to a server that writes `text` for each, and never closes a connection itself. */
async function answeredWith(text, target) {
  const server = createServer((socket) => socket.on('data', () => socket.write(text)).on('error', () => {}));
  onTestFinished(() => server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}/`;
  const { phases, transport } = await stress({ target: { url, ...target }, requests: 4, concurrency: 1, warmupMs: 0 });
  return { succeeded: phases[0].succeeded, isReused: transport.connections === 1 };
}

test.each([
  ['1.1 200 OK', '', true],
  ['1.1 200 OK', '\r\n', true],
  ['1.1 200 OK', 'HTTP/1.1 500 Extra\r\nContent-Length: 0\r\n\r\n', false],
  ['1.1 200 OK\r\nConnection: Close', '', false],
  ['1.1 200 OK\r\nKeep-Alive: timeout=0', '', false],
  ['1.1 200 OK\r\nKeep-Alive: timeout=30, max=100', '', true],
  ['1.0 200 OK', '', false],
  ['1.0 200 OK\r\nConnection: Keep-Alive', '', true],
])('after the head %j and the extra bytes %j, reuse of the connection is %s', async (head, extra, isReused) => {
  expect(await answeredWith(`HTTP/${head}\r\nContent-Length: 2\r\n\r\nok${extra}`)).toEqual({ succeeded: 4, isReused });
});

test('a connection is not reused after a request that asked to close it', async () => {
  const target = { headers: { Connection: 'close' } };
  expect(await answeredWith('HTTP/1.1 204 None\r\n\r\n', target)).toEqual({ succeeded: 4, isReused: false });
});

import { EventEmitter, once } from 'node:events';
import grpc from '@grpc/grpc-js';
import { generate as selfSigned } from 'selfsigned';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { packFiles, unpackFiles } from '../../cluster/load/file-bundle.js';
import { gate, stress } from '../../index.js';
import { loadMethod } from '../../targets/grpc/method.js';
import { run } from '../support/cli.js';
import { plantGrpc } from '../support/grpc.js';
import { usersWith, wait } from '../support/planted.js';
import { refusal } from '../support/schema.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';

const BODY = { user_id: '{{user.id}}' };
const load = (target, options) =>
  stress({ target: { body: BODY, ...target }, population: usersWith(5), requests: 4, warmupMs: 0, ...options });

describe.each(['reflection', 'proto'])('with the method described by %s', (source) => {
  async function start(behave) {
    const { url, proto, seen } = await plantGrpc(behave, { reflection: source === 'reflection' });
    return { target: source === 'proto' ? { url, proto } : { url }, seen };
  }

  test('every kind of field arrives exactly, in both directions', async () => {
    const { target, seen } = await start();
    const at = '2026-03-01T10:00:00.250001Z';
    const rest = {
      weights: { a: 0.5 },

      page: 'CART',
      at,
      extra: { tags: ['x', 1, null] },
    };
    const body = JSON.stringify({
      userId: '{{user.id}}',
      events: '{{user.events}}',
      items: [{ item_id: 'ID' }],
      ...rest,
    });
    const equals = { ...rest, user_id: '{{user.id}}', events: 5, 'items[0].item_id': '18446744073709551615' };
    const { phases, failures } = await load({
      ...target,
      body: body.replace('"ID"', '18446744073709551615'),
      expect: { equals },
    });
    expect([failures, phases[0].succeeded]).toEqual([undefined, 4]);
    expect(seen[0].request).toMatchObject({
      user_id: 'u0-5',
      items: [{ item_id: '18446744073709551615' }],
      page: 'CART',
      at: { seconds: `${Math.floor(Date.parse(at) / 1000)}`, nanos: 250_001_000 },
    });
  });

  test.each([
    [{}, 0.5, {}],
    [{ user_id: 'other' }, 0.5, { 'wrong user_id': 4 }],
    [{}, Number.NaN, { 'not a number': 4 }],
  ])('a large response with %j and the score %d is judged on another thread', async (fields, score, errors) => {
    const items = [...Array(20_000).fill({ item_id: 7, score: 0.5 }), { item_id: 8, score }];
    const { target } = await start((request) => ({ ...request, ...fields, items }));
    const parse = vi.spyOn(JSON, 'parse');
    onTestFinished(() => parse.mockRestore());
    const equals = { user_id: '{{user.id}}', 'items[20000].item_id': 8 };
    const { phases, failures = [] } = await load({ ...target, expect: { equals } });
    expect(phases[0].errors).toEqual(errors);
    expect(failures.filter(({ detail }) => !/"user_id":"other"|holds NaN/.test(detail))).toEqual([]);
    expect(parse.mock.calls.filter(([text]) => text.length > 100_000).length).toBe(0);
  });

  test.each([
    [{ body: { usr_id: 'a' } }, /Message has no field usr_id/],
    [{ body: { events: '{{user.id}}' } }, /body\.events must be a whole number/],
    [{ body: { items: [{ item_id: -1 }] } }, /fits uint64/],
    [{ body: { flags: { yes: 1 } } }, /a key of body.flags must be true or false/],
    [{ body: { items: [{ score: 1e39 }] } }, /fits float/],
    [{ body: { at: '2026-02-30T00:00:00Z' } }, /a time in ISO 8601/],
    [{ body: { page: 'BASKET' } }, /one of HOME, CART/],
    [{ path: 'shop.Ranker/Rnak' }, /no method Rnak/],
    [{ path: 'shop.Ranker/Watch' }, /streaming method/],
    [{ path: 'shop.Banker/Rank' }, /no gRPC service shop\.Banker/],
    [{ path: '' }, /does not name a gRPC method/],
  ])('%j is refused before any call', async ({ path = 'shop.Ranker/Rank', ...settings }, message) => {
    const { target, seen } = await start();
    const url = target.url.replace('shop.Ranker/Rank', path);
    await expect(load({ ...target, url, ...settings })).rejects.toMatchObject(refusal(message));
    expect(seen).toEqual([]);
  });
});

test('a server without reflection needs --proto', async () => {
  const { url } = await plantGrpc(undefined, { reflection: false });
  await expect(load({ url })).rejects.toMatchObject(refusal(/does not offer reflection/, /--proto/));
});

test.each([
  ['grpc NOT_FOUND', () => Promise.reject({ code: grpc.status.NOT_FOUND, details: 'no such user' })],
  ['grpc UNAVAILABLE', () => Promise.reject({ code: grpc.status.UNAVAILABLE, details: 'draining' })],
  ['timeout', () => wait(1500)],
  ['not a number', () => ({ items: [{ score: Number.NaN }] })],
  ['null at', () => ({ user_id: 'a' })],
])('a call fails as "%s"', async (kind, fail) => {
  const { url } = await plantGrpc((request, number) => (number === 0 ? request : fail()));
  const { phases } = await load({ url, timeoutMs: 1000, expect: { notNull: ['at'] } });
  expect(phases[0].errors).toEqual({ [kind]: 4 });
});

test("a first call that is not authenticated stops the run with the server's message", async () => {
  const { url } = await plantGrpc(() => Promise.reject({ code: grpc.status.UNAUTHENTICATED, details: 'token is old' }));
  await expect(load({ url })).rejects.toThrow(/grpc UNAUTHENTICATED\. The server said: token is old/);
});

test('metadata, credentials and the deadline reach a server with TLS, from several threads', async () => {
  const { private: key, cert } = await selfSigned([{ name: 'commonName', value: 'localhost' }]);
  const credentials = grpc.ServerCredentials.createSsl(null, [
    { private_key: Buffer.from(key), cert_chain: Buffer.from(cert) },
  ]);
  const { url, seen } = await plantGrpc(undefined, { credentials });
  const target = { url, insecure: true, headers: { 'X-User': '{{user.id}}' }, auth: { bearer: 'token-1234' } };
  const { phases, target: shown } = await load({ ...target, timeoutMs: 60_000 }, { threads: 2 });
  expect([phases[0].succeeded, shown.url]).toEqual([4, url]);
  expect(seen.at(-1).metadata).toMatchObject({ 'x-user': 'u0-5', authorization: 'Bearer token-1234' });
  expect(Math.abs(seen.at(-1).deadline - Date.now() - 45_000)).toBeLessThanOrEqual(15_000);
});

test("one connection's limit on streams does not limit the calls in flight", async () => {
  // No call is answered until all 30 have arrived.
  const arrivals = new EventEmitter().setMaxListeners(30);
  const behave = async (request, number) => {
    if (number === 30) arrivals.emit('all');
    else if (number > 0) await once(arrivals, 'all');
    return request;
  };
  const { url } = await plantGrpc(behave, { options: { 'grpc.max_concurrent_streams': 2 } });
  const { phases, transport } = await load({ url }, { concurrency: 30, requests: 30 });
  expect([phases[0].succeeded, transport.connections >= 15]).toEqual([30, true]);
});

test('oip sends typed tensors, and reads raw outputs', async () => {
  const raw = [
    Buffer.from(BigInt64Array.of(2n ** 60n + 1n).buffer),
    Buffer.from([0, 0x3e]),
    Buffer.from('\x02\0\0\0ok'),
  ];
  const outputs = ['INT64', 'FP16', 'BYTES'].map((datatype) => ({ name: datatype, datatype, shape: [1, 1] }));
  const { origin, seen } = await plantGrpc(({ id }) => ({ id, outputs, raw_output_contents: raw }), {
    reflection: false,
  });
  const equals = { 'outputs[0].data[0]': `${2n ** 60n + 1n}`, 'outputs[1].data': [1.5], 'outputs[2].data': ['ok'] };
  const target = { url: origin, body: undefined, protocol: 'oip', model: 'ranker', expect: { equals } };
  const { failures, phases } = await load({
    ...target,
    inputs: { id: '{{user.id}}', seen: [7, 8] },
    datatypes: { seen: 'INT64' },
  });
  expect([failures, phases[0].succeeded]).toEqual([undefined, 4]);
  expect(seen[0].request).toMatchObject({
    model_name: 'ranker',
    inputs: [
      { contents: { bytes_contents: [Buffer.from('u0-5')] } },
      { shape: ['1', '2'], contents: { int64_contents: ['7', '8'] } },
    ],
  });
});

test('a worker gets the .proto file with its imports', async () => {
  const { url, proto } = await plantGrpc(undefined, { reflection: false });
  const target = { url, proto: [proto] };
  const bundle = await packFiles(target);
  await unpackFiles(target, bundle, scratchFolder());
  expect([bundle.size, target.proto[0] === proto, (await load(target)).phases[0].succeeded]).toEqual([2, false, 4]);
});

test('--once shows both messages as JSON', async () => {
  const { url, proto } = await plantGrpc(() => ({ page: 'CART' }));
  const flags = ['--proto', proto, '--body', JSON.stringify(BODY), '--population', usersWith(5)];
  const { code, stdout } = await run(['stress', '--once', '--url', url, ...flags]);
  expect([code, stdout]).toEqual([0, expect.stringMatching(/"user_id": ?"u0-5"[\s\S]*"page": ?"CART"/)]);
});

test('--against blocks a candidate whose calls fail', async () => {
  const current = await plantGrpc();
  const failure = { code: grpc.status.INTERNAL, details: 'broken' };
  const candidate = await plantGrpc((request, number) => (number % 2 === 0 ? request : Promise.reject(failure)));
  const options = { against: { url: current.url, body: BODY }, requests: 200, concurrency: 2 };
  const { verdict, against } = await load({ url: candidate.url }, options);
  expect([verdict, against.phases[0].succeeded]).toEqual(['blocked', 200]);
});

test('an empty message has no numbers, and every broken message is counted', async () => {
  const empty = await plantGrpc(() => ({}));
  expect((await load({ url: empty.url, expect: { notNull: ['events'] } })).phases[0].failed).toBe(4);
  const broken = await plantGrpc(() => ({ items: [{ score: Number.NaN }] }));
  const { phases } = await load({ url: broken.url }, { requests: 300, concurrency: 1 });
  expect(phases[0].errors).toEqual({ 'not a number': 300 });
});

test('notNull fails on text that was not sent', async () => {
  const { url } = await plantGrpc(() => ({ events: 1 }));
  expect((await load({ url, expect: { notNull: ['user_id'] } })).phases[0].errors).toEqual({ 'null user_id': 4 });
});

test.each([
  ['only zeros for everyone', () => ({}), 'inconclusive'],
  [
    'only zeros for heavy users',
    ({ user_id, events }) => (events > 1000 ? { user_id } : { user_id, events }),
    'blocked',
  ],
  ['a real number for everyone', (request) => request, 'approved'],
])('a service that answers with %s is judged rightly', async (_, behave, verdict) => {
  const { url } = await plantGrpc(behave);
  const result = await gate({
    target: { url, body: { ...BODY, events: '{{user.events}}' }, expect: { present: ['events'] } },
    population: usersWith(...Array.from({ length: 60 }, (_, index) => 1 + index ** 2)),
    warmupMs: 0,
    sloMs: 5000,
    skipChecks: ['data', 'moderate', 'peak', 'steady', 'blast', 'heavy'],
  });
  expect(result.verdict).toBe(verdict);
});

test("proto2's required fields and groups are followed", async () => {
  const proto = scratchFile(
    'old.proto',
    'syntax = "proto2"; service S { rpc M(R) returns (R); } message R { required int32 n = 1; optional group G = 6 { optional int32 a = 7; } }',
  );
  const { encode } = await loadMethod({ path: '/S/M', spec: { proto: [proto] } });
  expect(Buffer.from(encode('{"n":1,"g":{"a":1}}')).toString('hex', 5)).toBe('080133380134');
  expect(() => encode('{}')).toThrow(/body\.n must be given/);
});

test('a raw tensor that is cut short is malformed', async () => {
  const outputs = [{ name: 'label', datatype: 'BYTES', shape: [1] }];
  const { origin } = await plantGrpc(({ id }) => ({ id, outputs, raw_output_contents: [Buffer.from('\x09\0\0\0ok')] }));
  const { phases } = await load({ url: origin, body: undefined, protocol: 'oip', model: 'ranker' });
  expect(phases[0].errors).toEqual({ 'malformed reply': 4 });
});

test('a map keeps both of its boolean keys', async () => {
  // grpc-js writes a key by its truth, so empty text stands for false.
  const { url, seen } = await plantGrpc(() => ({ flags: { true: 1, '': 2 } }));
  const flags = { true: 1, false: 2 };
  const { phases } = await load({ url, body: { flags }, expect: { equals: { flags } } });
  expect([phases[0].succeeded, seen[0].request.flags]).toEqual([4, flags]);
});

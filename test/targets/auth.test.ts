import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stress } from '../../index.js';
import { Secrets } from '../../targets/secrets.js';
import { run, words } from '../support/cli.js';
import { configuredTarget } from '../support/configured.js';
import { blockWith } from '../support/docs.js';
import { plant, wait } from '../support/planted.js';
import { folderWith } from '../support/scratch.js';

const basic = (text) => `Basic ${Buffer.from(text).toString('base64')}`;

/** Starts a token issuer, and a service that accepts only tokens that have not expired. */
async function protectedService({ lifeS, delayMs = () => 0, isUp = () => true }) {
  const expiries = new Map();
  const issuer = await plant(async ({ headers, body, reply, number }) => {
    const form = new URLSearchParams(body);
    const known = headers.authorization === basic('loadtest:s%2Bcret%2F1') || form.get('client_secret') === 's+cret/1';
    if (!known || form.get('grant_type') !== 'client_credentials')
      return reply(401, { error: 'invalid_client', echo: body });
    if (!isUp(number)) return 503;
    await wait(delayMs(number));
    expiries.set(`Bearer token-${number}`, performance.now() + 1000 * lifeS);
    reply(200, { access_token: `token-${number}`, token_type: 'Bearer', expires_in: lifeS });
  });
  const service = await plant(({ headers, at }) => (at < expiries.get(headers.authorization) ? 200 : 401));
  const oauth2 = { tokenUrl: issuer.origin, clientId: 'loadtest', clientSecret: 's+cret/1' };
  return { issuer, service, oauth2, target: { url: service.origin, auth: { oauth2 } } };
}

test.each([
  ['bearer', { TOKEN: 'abc.def\n' }, { authorization: 'Bearer abc.def' }],
  ['basic', { PASSWORD: 'pä:ss' }, { authorization: basic('loadtest:pä:ss') }],
  ['apiKey', { API_KEY: 'k-123' }, { 'api-key': 'k-123' }],
])("the docs' config for %s sends its header", async (kind, env, headers) => {
  const { origin, seen } = await plant();
  const target = await configuredTarget(blockWith('requests', `\n  auth: { ${kind}:`), { URL: origin, ...env });
  expect((await stress({ target, requests: 3 })).phases[0].succeeded).toBe(3);
  expect(seen.at(-1).headers).toMatchObject(headers);
});

test("with the docs' config for oauth2, a run that outlives three tokens has no failed request", async () => {
  const { issuer, service } = await protectedService({ lifeS: 1, delayMs: () => 300 });
  const env = { URL: service.origin, TOKEN_URL: issuer.origin, CLIENT_SECRET: 's+cret/1' };
  const target = await configuredTarget(blockWith('requests', 'oauth2:'), env);
  const [phase] = (await stress({ target, concurrency: 20, durationMs: 3200, warmupMs: 0 })).phases;
  expect(phase.failed).toBe(0);
  expect(phase.succeeded).toBeGreaterThan(1000);
  expect(new Set(service.seen.map(({ headers }) => headers.authorization)).size).toBeGreaterThan(3);
  expect(issuer.seen.length).toBeLessThan(12);
  expect(issuer.seen[0].body).toBe('grant_type=client_credentials&scope=features.read');
});

test('requests that must wait for a token share one, and the wait is neither latency nor a stall', async () => {
  const { issuer, target } = await protectedService({ lifeS: 1, delayMs: (number) => (number === 1 ? 1900 : 300) });
  const { phases } = await stress({ target, concurrency: 10, durationMs: 2400, warmupMs: 0 });
  expect(phases[0].failed).toBe(0);
  expect(Math.max(phases[0].latencyMs.max, phases[0].stallMs)).toBeLessThan(1000);
  expect(issuer.seen.length).toBeLessThan(5);
});

test('if the token issuer goes down, the run fails without a verdict on the service', async () => {
  const { target } = await protectedService({ lifeS: 1, isUp: (number) => number === 0 });
  await expect(
    stress({ target, concurrency: 2, durationMs: 1200, warmupMs: 0, checks: ['errorRate < 1%'] }),
  ).rejects.toMatchObject({
    kind: 'unavailable',
    message: expect.stringMatching(/no token \(http 503\) during the run/),
  });
});

test('credentials can go in the body, and wrong ones are refused before any request', async () => {
  const { service, oauth2 } = await protectedService({ lifeS: 60 });
  const load = (more) =>
    stress({
      target: { url: service.origin, auth: { oauth2: { ...oauth2, credentialsIn: 'body', ...more } } },
      requests: 2,
    });
  const error = await load({ clientSecret: 'wrong-one' }).catch((thrown) => thrown);
  expect([error.kind, error.message, service.seen]).toEqual([
    'unavailable',
    `${oauth2.tokenUrl} gave no token (http 401 invalid_client).`,
    [],
  ]);
  expect((await load({})).phases[0].succeeded).toBe(2);
});

test('credentials follow a redirect within an origin, and not to another', async () => {
  const other = await plant();
  const { origin, seen } = await plant(({ url, reply }) =>
    url.startsWith('/a') ? reply(307, {}, { location: '/b' }) : reply(302, {}, { location: `${other.origin}/c` }),
  );
  const headers = { 'X-Custom': 'custom-secret', Cookie: 'a=b', Accept: 'text/csv', Authorization: 'Bearer t' };
  const target = { url: `${origin}/a`, body: { a: 1 }, headers, auth: { apiKey: 'k', query: 'key' }, redirects: 2 };
  expect((await stress({ target, requests: 1 })).phases[0].succeeded).toBe(1);
  expect(seen[1]).toMatchObject({
    url: '/b?key=k',
    method: 'POST',
    body: '{"a":1}',
    headers: { 'x-custom': 'custom-secret' },
  });
  expect([other.seen[0].method, other.seen[0].url, Object.keys(other.seen[0].headers).sort()]).toEqual([
    'GET',
    '/c',
    ['accept', 'connection', 'host', 'user-agent'],
  ]);
  expect((await stress({ target: { ...target, redirects: 1 }, requests: 1 })).phases[0].errors).toEqual({
    'http 302': 1,
  });
});

test.each(['stress --requests 3 --out out', 'stress --requests 3 --out out --json', 'stress --once'])(
  '%s shows no secret, even if the service repeats them all',
  async (line) => {
    const { origin } = await plant(({ url, headers, body, reply }) => {
      const password = Buffer.from(headers.authorization.slice(6), 'base64').toString();
      const parts = [
        url,
        decodeURIComponent(url),
        headers['x-custom'],
        headers['x-api-key'],
        headers.cookie,
        password,
        body,
      ];
      const echo = {
        said: parts[Number(headers['x-part'])],
        access_token: 'SECRET9',
        authorization: headers.authorization,
      };
      reply(500 + Number(headers['x-part']), echo, {
        'set-cookie': 'sid=SECRET8',
        'x-echo': headers['x-api-key'],
        location: '/?sig=SECRET7',
      });
    });
    const requests = [0, 1, 2, 3, 4, 5, 6].map((part) => `    r${part}: { headers: { X-Part: ${part} } }`);
    const config = `target:
  url: http://me:SECRET1@${origin.slice(7)}/hooks/\${HOOK}?token=SECRET2%2F&plain=long-SECRET3
  headers: { X-Custom: long-SECRET4, Cookie: a=SECRET5; b=2 }
  auth: { apiKey: SECRET6 }
  groupBy: X-Echo
  body: { password: SECRET0, note: "{{env.NOTE}}" }
  requests:\n${requests.join('\n')}`;
    const cwd = folderWith({ 'cliffgate.yaml': config });
    const { stdout, stderr } = await run(words(line.replace('3', '60')), {
      cwd,
      env: { HOOK: 'SECRETa', NOTE: 'SECRETb' },
    });
    const all = stdout + stderr + (line.includes('--out') ? readFileSync(join(cwd, 'out/result.json'), 'utf8') : '');
    expect(all).toMatch(/http 506/);
    expect(all).toMatch(/said/);
    expect(all.match(/SECRET.|bWU6U0VD/g)).toBeNull();
  },
);

test('neither a body nor a key in the query follows a redirect to another origin', async () => {
  const other = await plant();
  const { origin } = await plant(({ url, reply }) => reply(307, {}, { location: other.origin + url }));
  const target = { url: `${origin}/a?page=2&token=abcd`, auth: { apiKey: 'k', query: 'code' }, redirects: 1 };
  const posted = await stress({ target: { ...target, body: { password: 'hunter22' } }, requests: 1 });
  expect([posted.phases[0].errors, other.seen]).toEqual([{ 'http 307': 1 }, []]);
  await stress({ target, requests: 1 });
  expect(other.seen[0].url).toBe('/a?page=2');
});

test('a secret is hidden when a response quotes the JSON that held it', async () => {
  const { origin } = await plant(({ body, reply }) => reply(500, { got: body }));
  const target = { url: origin, body: { note: 'left"right-part' }, secrets: ['left"right-part'] };
  expect((await stress({ target, requests: 1 })).failures[0].detail).toBe('{"got":"{\\"note\\":\\"***\\"}"}');
});

test('each line of a key is hidden, and so is a variable whose name ends in PASS', () => {
  const key = 'first-line-of-the-key-0123\nsecond-line-of-the-key-4567';
  const shown = Secrets.of([key]).scrub(
    `'first-line-of-the-key-0123\\n' +\n 'second-line-of-the-key-4567' DB_PASS=hunter22`,
  );
  expect(shown).not.toMatch(/line-of|hunter/);
});

import { createHmac, randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { stress } from '../../index.js';
import { setEnv } from '../support/configured.js';
import { plant, usersWith } from '../support/planted.js';

async function runExample(name, behave, journeys) {
  const { origin } = await plant(behave);
  setEnv({ PASSWORD: 'p&ss word' });
  const target = { url: origin, scenario: resolve('examples', name) };
  const population = usersWith(0, 3, 200);
  const [phase] = (await stress({ target, population, traffic: 'uniform', requests: journeys })).phases;
  expect(phase).toMatchObject({ succeeded: journeys, failed: 0 });
  return Object.fromEntries(phase.requests.map((request) => [request.name, request]));
}

test('form-login.ts signs in with a CSRF token, and keeps its session', async () => {
  const sessions = new Map();
  const site = ({ url, method, headers, body, reply }) => {
    const id = /sid=([\w-]+)/.exec(headers.cookie ?? '')?.[1];
    const session = sessions.get(id);
    if (url === '/login' && method === 'GET') {
      const sid = randomUUID();
      const csrf = randomUUID();
      sessions.set(sid, { csrf });
      return reply(200, `<input name="csrf" value="${csrf}">`, {
        'content-type': 'text/html',
        'set-cookie': `sid=${sid}; HttpOnly`,
      });
    }
    const form = Object.fromEntries(new URLSearchParams(body));
    if (url === '/login' && form.csrf === session?.csrf && form.password === 'p&ss word') {
      session.user = form.username;
      return reply(303, '', { location: '/home' });
    }
    if (url === '/logout') sessions.delete(id);
    return session?.user ? 200 : 403;
  };
  const requests = await runExample('form-login.ts', site, 20);
  expect([requests['sign in'].sent, requests.feed.sent + requests.history.sent, sessions.size]).toEqual([20, 80, 0]);
});

test('jwt-checkout.ts refreshes a token that has expired, and pays', async () => {
  const sign = (text) => createHmac('sha256', 'key').update(text).digest('base64url');
  const tokens = (uses) => {
    const claims = [{ alg: 'HS256' }, { jti: randomUUID(), uses }].map((part) =>
      Buffer.from(JSON.stringify(part)).toString('base64url'),
    );
    return { accessToken: `${claims.join('.')}.${sign(claims.join('.'))}`, refreshToken: 'renew-me' };
  };
  const used = new Map();
  let paid = 0;
  // A token from a login expires after two uses, which browsing takes. So the test needs no clock.
  const shop = ({ url, headers, body, reply }) => {
    if (url === '/products') return reply(200, ['boots']);
    if (url === '/login') return JSON.parse(body).password === 'p&ss word' ? reply(200, tokens(2)) : 403;
    if (url === '/refresh') return JSON.parse(body).refreshToken === 'renew-me' ? reply(200, tokens(9)) : 403;
    const [head, claims, signature] = headers.authorization.slice(7).split('.');
    used.set(claims, (used.get(claims) ?? 0) + 1);
    if (signature !== sign(`${head}.${claims}`) || used.get(claims) > JSON.parse(Buffer.from(claims, 'base64url')).uses)
      return 401;
    if (url === '/carts') return JSON.parse(body).product === 'boots' ? reply(200, { id: 7 }) : 400;
    if (url === '/carts/7/pay') paid++;
    return reply(200, { status: 'paid' });
  };
  const { buyer, refresh, checkout } = await runExample('jwt-checkout.ts', shop, 60);
  expect(buyer.sent).toBeGreaterThan(3);
  expect([refresh.sent, checkout.sent, paid - 1]).toEqual([buyer.sent, buyer.sent, buyer.sent]);
});

test('upload-poll.ts uploads a file, and its transaction covers the polling', async () => {
  const polls = [];
  const scorer = async ({ url, headers, body, reply }) => {
    if (url !== '/jobs') return reply(200, { status: ++polls[url.slice(6)] < 6 ? 'running' : 'done' });
    const form = await new Response(body, { headers: { 'content-type': headers['content-type'] } }).formData();
    const rows = (await form.get('file').text()).split('\n').length - 2;
    return form.get('user').endsWith(`-${rows}`) ? reply(202, { id: polls.push(0) - 1 }) : 400;
  };
  const requests = await runExample('upload-poll.ts', scorer, 10);
  expect(requests.poll.sent).toBe(60);
  expect(requests['score a file'].latencyMs.p50).toBeGreaterThan(95);
});

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { generate, serve } from '../../index.js';
import { certificates } from '../support/certificates.js';
import { runInProcess, runJson, runJsonInProcess, words } from '../support/cli.js';
import { freePort } from '../support/ports.js';
import { later, scratchFile } from '../support/scratch.js';

let cwd;
let origin;
let otherPort;

async function startCaddy(upstream, other, port) {
  const caddyfile = `{
  admin off
  auto_https off
}
https://:${port} {
  bind 127.0.0.1
  tls server.pem server-key.pem
  header X-Protocol {http.request.proto}
  reverse_proxy /other/* ${other}
  reverse_proxy ${upstream}
}`;
  writeFileSync(join(cwd, 'Caddyfile'), caddyfile);
  const env = { ...process.env, XDG_DATA_HOME: cwd, XDG_CONFIG_HOME: cwd };
  const caddy = spawn('caddy', ['run', '--config', 'Caddyfile'], { cwd, env, stdio: ['ignore', 'ignore', 'pipe'] });
  later(() => caddy.kill('SIGKILL'));
  let log = '';
  await new Promise((resolve, reject) => {
    caddy.stderr.on('data', (chunk) => {
      log += chunk;
      if (log.includes('serving initial configuration')) resolve();
    });
    once(caddy, 'close').then(() => reject(new Error(`Caddy ended:\n${log}`)), reject);
  });
}

beforeAll(async () => {
  cwd = (await certificates()).folder;
  const db = join(cwd, 'cliffgate.db');
  await generate({ db, users: 2000, avgEvents: 5, maxEvents: 500, threads: 1 });
  const service = await serve({ db, port: 0, pool: 2, features: 'precomputed' });
  later(() => service.close());
  const port = await freePort();
  otherPort = await freePort();
  await startCaddy(new URL(service.url).host, `127.0.0.1:${otherPort}`, port);
  origin = `https://127.0.0.1:${port}`;
  const config = `target:
  url: ${origin}
  groupBy: X-Protocol
  expect: { equals: { user_id: "{{user.id}}" } }
  requests:
    features: { url: "/features/{{user.id}}" }
    predict:
      url: /predict
      body: { user_id: "{{user.id}}" }
      expect: { notNull: [score] }
      invalid: { share: 10%, status: 422 }`;
  writeFileSync(join(cwd, 'cliffgate.yaml'), config);
});

test.each([
  ['1.1', 'HTTP/1.1', 10],
  ['2', 'HTTP/2.0', 1],
  ['3', 'HTTP/3.0', null],
])('the reference service is loaded through Caddy over HTTP/%s', async (http, protocol, connections) => {
  const { phases, result } = await runJson(words(`stress --requests 500 --concurrency 10 --ca ca.pem --http ${http}`), {
    cwd,
  });
  expect(phases.main.errors).toEqual({});
  expect(phases.main.succeeded).toBe(500);
  expect(phases.main.groups.map(({ value }) => value)).toEqual([protocol]);
  expect(result.transport).toMatchObject({ http, connections });
  expect(phases.main.firstByteMs.p50).toBeLessThanOrEqual(1.02 * phases.main.latencyMs.p50);
});

test('responses that impit loses do not count as failures, and a warning counts them', async () => {
  const url = `${origin}/other/`;
  const server = createServer((_, response) => response.end());
  await once(server.listen(otherPort, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const { phases, warnings } = await runJson(
    words(`stress --url ${url} --method DELETE --requests 5000 --insecure --http 3`),
  );
  const lost = Number(
    /and ([\d,]+) are left out of the results/.exec(warnings['replies-lost']?.message)?.[1].replace(',', '') ?? 0,
  );
  expect(phases.main.errors).toEqual({});
  expect(phases.main.succeeded + lost).toBeGreaterThanOrEqual(5000);
});

test.each(['1.1', '2', '3'])('the sweep reaches the heaviest user over HTTP/%s', async (http) => {
  const { result } = await runJsonInProcess(words(`cliff --slo 2s --warmup 0 --insecure --http ${http}`), { cwd });
  expect(result.cliff).toMatchObject({ status: 'none', testedUpTo: result.population.max });
});

test.each(['1.1', '2', '3'])('a certificate that is not trusted exits 4 over HTTP/%s', async (http) => {
  const { code, stderr } = await runInProcess(words(`stress --requests 1 --http ${http}`), { cwd });
  expect([code, stderr]).toEqual([4, expect.stringContaining('--ca adds a private CA')]);
});

test.each([1.1, 2, 3])('a compressed response is decoded, and one that hangs times out, over HTTP/%d', async (http) => {
  let number = 0;
  const server = createServer((_, response) => {
    response.writeHead(200, { 'content-encoding': 'gzip' });
    if (number++ === 2) response.flushHeaders();
    else response.end(gzipSync('{"score": 1}'));
  });
  await once(server.listen(otherPort, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  const request = { url: `${origin}/other/`, headers: { 'accept-encoding': 'gzip' }, expect: { equals: { score: 1 } } };
  const config = scratchFile('config.yaml', JSON.stringify({ target: { ...request, http, insecure: true } }));
  const { phases } = await runJsonInProcess(words(`stress --config ${config} --timeout 2s --requests 5`));
  expect(phases.main).toMatchObject({ succeeded: 4, errors: { timeout: 1 } });
});

import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { folderWith } from '../support/scratch.js';

// The service and the load share a network namespace of their own, which has twenty local ports.
const NAMESPACE = 'ip link set lo up && echo 40000 40019 > /proc/sys/net/ipv4/ip_local_port_range && exec "$@"';
const PROGRAM = `
  import { createServer } from 'node:http';
  import { stress } from ${JSON.stringify(resolve('dist/index.js'))};
  createServer((_, response) => setTimeout(() => response.end(), 300)).listen(8080, '127.0.0.1').unref();
  const load = { concurrency: 60, durationMs: 2000, warmupMs: 0, checks: ['errorRate < 20%'] };
  console.log(JSON.stringify(await stress({ target: { url: 'http://127.0.0.1:8080/' }, ...load })));`;

test('too few local ports get a warning, and do not count as failures of the service', async () => {
  const { stdout } = await promisify(execFile)(
    'unshare',
    ['--map-root-user', '--net', 'sh', '-c', NAMESPACE, 'sh', process.execPath, 'program.mjs'],
    { cwd: folderWith({ 'program.mjs': PROGRAM }) },
  );
  const { verdict, phases, warnings } = JSON.parse(stdout);
  expect([verdict, phases[0].errors]).toEqual(['inconclusive', {}]);
  expect(warnings).toContainEqual({ code: 'generator-limit', message: expect.stringContaining('no free local port') });
});

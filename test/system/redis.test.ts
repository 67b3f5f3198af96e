import { spawn } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { run, start, until, words } from '../support/cli.js';
import { on, startWorkers, testCluster } from '../support/cluster.js';
import { plant } from '../support/planted.js';
import { freePort } from '../support/ports.js';
import { scratchFolder } from '../support/scratch.js';

async function startRedis(port, flags = []) {
  const args = words(`--port ${port} --bind 127.0.0.1 --requirepass queue-password --save`, '');
  const server = spawn('redis-server', [...args, ...flags], {
    cwd: scratchFolder(),
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  onTestFinished(() => void server.kill('SIGKILL'));
  await new Promise((resolve, reject) => {
    server.stdout.on('data', (text) => /Ready to accept/.test(text) && resolve());
    server.on('error', () => reject(new Error('These tests need redis-server on the path.')));
  });
  return { server, queue: `redis://:queue-password@127.0.0.1:${port}/2` };
}

testCluster(async () => (await startRedis(await freePort())).queue);

test('when the queue dies the load stops and the run is inconclusive, and the workers resume once it is back', async () => {
  const port = await freePort();
  const { server, queue } = await startRedis(port);
  const [worker] = await startWorkers(queue, 1);
  const { origin, seen } = await plant();
  const stress = (load) => start([...words(`stress ${load} --url`, origin), ...on(queue, 1)]).done;
  const interrupted = stress('--rate 20 --duration 100s');
  await until(() => seen.length > 40);
  server.kill('SIGKILL');
  await worker.printed(/Left run/);
  const { code, stdout, stderr } = await interrupted;
  expect([code, seen.length < 400, /queue-password/.test(stdout + stderr)]).toEqual([3, true, false]);
  await startRedis(port);
  expect(await stress('--requests 5')).toMatchObject({ code: 0 });
});

test('a worker refuses a Redis Cluster by name, and never says that it is waiting', async () => {
  const port = await freePort();
  const { queue } = await startRedis(port, words(`--cluster-enabled yes --cluster-port ${await freePort()}`));
  const { code, stderr } = await run(['worker', '--queue', queue.replace(/\/2$/, '')]);
  expect([code, /is a Redis Cluster/.test(stderr), /waiting|queue-password/.test(stderr)]).toEqual([2, true, false]);
});

import { once } from 'node:events';
import { createServer } from 'node:tls';
import { createPostgresBackend, Queue } from 'bullmq';
import { expect, onTestFinished, test } from 'vitest';
import { version } from '../../base/version.js';
import { run, runInProcess, words } from '../support/cli.js';
import { on, preloading, startWorkers, testCluster } from '../support/cluster.js';
import { postgres } from '../support/engines.js';
import { plant } from '../support/planted.js';
import { freePort } from '../support/ports.js';

const freshQueue = async () => (await postgres.fresh()).db;

testCluster(freshQueue);

test('with too few workers, a run fails after --worker-wait, sends no load and leaves no job in the queue', async () => {
  const { db: queue, sql } = await postgres.fresh();
  const { origin, seen } = await plant();
  await startWorkers(`${queue}?options=-c%20statement_timeout%3D60000`, 1);
  const { code, stderr } = await runInProcess([...words('stress --worker-wait 2s --url', origin), ...on(queue, 3)]);
  expect([code, stderr, seen.length]).toEqual([4, expect.stringContaining('1 of 3 workers'), 1]);
  expect(await sql("select id from _cliffgate_queue.job where state = 'waiting'")).toEqual([]);
});

test('a worker refuses a job from another version or with a wrong format, and keeps running', async () => {
  const queue = await freshQueue();
  const [worker] = await startWorkers(queue, 1);
  const connection = { connectionString: queue, schema: '_cliffgate_queue' };
  const jobs = new Queue('cliffgate', { connection }, createPostgresBackend);
  await jobs.add('load', { version: '99.0.0', kind: 'new' });
  await jobs.add('slice', { version, kind: 'slice', run: "'; drop", db: queue, table: 0, slice: 0 });
  await jobs.add('load', null);
  await jobs.close();
  const [log] = await worker.printed(/(Refused.*\n){3}/);
  expect(log).toMatch(new RegExp(`${version}, and the job is from 99.0.0.\n.*not valid: run must.*\n.*not valid`));
  worker.child.kill('SIGTERM');
  expect(await worker.done).toMatchObject({ code: 0 });
});

let sharedQueue;

/** Fills in the placeholders of a command line. No command here adds a job, so they can share one queue. */
async function argumentsOf(line) {
  sharedQueue ??= await freshQueue();
  const placeholders = { QUEUE: sharedQueue, QUERY: 'select :user_id' };
  return words(line.replaceAll('PORT', await freePort())).map((word) => placeholders[word] ?? word);
}

test.each([
  ['stress --url http://127.0.0.1:PORT --workers 2', 2, /are for a queue/],
  ['stress --url http://127.0.0.1:PORT --queue redis://127.0.0.1:PORT', 2, /Add --workers/],
  ['gen --queue amqp://a:hunter22@127.0.0.1:PORT --workers 1', 2, /neither a Postgres nor a Redis/],
  ['gen --queue QUEUE --workers 0', 2, /--workers must be a whole number/],
  ['gen --queue QUEUE --workers 1', 2, /only a Postgres database/],
  ['stress --query QUERY --queue QUEUE --workers 1', 2, /a query cannot be spread over workers/],
  ['worker --queue postgres://a:hunter22@127.0.0.1:PORT/a', 4, /Cannot use the queue at postgres:\/\/a@127/],
])('%s exits %i', async (line, exit, message) => {
  const { code, stderr } = await runInProcess(await argumentsOf(line));
  expect([code, stderr, stderr.includes('hunter22')]).toEqual([exit, expect.stringMatching(message), false]);
});

test('without --queue, BullMQ is not loaded', async () => {
  const env = preloading(
    `process.on('exit', () => console.error('BullMQ:', Object.keys(require.cache).some((path) => /bullmq|ioredis/.test(path))));`,
  );
  const { origin } = await plant();
  const loads = async (...more) =>
    (await run([...words('stress --requests 1 --url', origin), ...more], { env })).stderr;
  expect(await loads()).toContain('BullMQ: false');
  expect(await loads(...on(await freshQueue(), 1), '--worker-wait', '100ms')).toContain('BullMQ: true');
});

test('a TLS connection to a Redis queue sends the server name, which hosted services need for routing', async () => {
  const names = new Set();
  const SNICallback = (name, answer) => {
    names.add(name);
    answer(new Error('no certificate'));
  };
  const server = createServer({ SNICallback }).listen(0, 'localhost');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  // The worker would otherwise try to connect for 10 s, and then take 3 s to close.
  const env = preloading(`const timers = require('node:timers/promises');
    const { setTimeout } = timers;
    timers.setTimeout = (ms, ...rest) => setTimeout(ms / 5, ...rest);
    require('node:module').syncBuiltinESMExports();`);
  const { code } = await run(['worker', '--queue', `rediss://localhost:${server.address().port}`], { env });
  expect([code, [...names]]).toEqual([4, ['localhost']]);
});

import { once } from 'node:events';
import { createServer } from 'node:tls';
import { createPostgresBackend, Queue } from 'bullmq';
import { expect, onTestFinished, test } from 'vitest';
import { version } from '../../base/version.js';
import { run, start, words } from '../support/cli.js';
import { on, startWorkers, testCluster } from '../support/cluster.js';
import { postgres } from '../support/engines.js';
import { plant } from '../support/planted.js';
import { freePort } from '../support/ports.js';
import { scratchFile } from '../support/scratch.js';

const freshQueue = async () => (await postgres.fresh()).db;

testCluster(freshQueue);

test('too few workers is an error after a bounded wait, with no load and no job left', async () => {
  const [{ db: queue, sql }, { origin, seen }] = [await postgres.fresh(), await plant()];
  await startWorkers(`${queue}?options=-c%20statement_timeout%3D60000`, 1);
  const { code, stderr } = await run([...words('stress --worker-wait 2s --url', origin), ...on(queue, 3)]);
  expect([code, stderr, seen.length]).toEqual([4, expect.stringContaining('1 of 3 workers'), 1]);
  expect(await sql("select id from _cliffgate_queue.job where state = 'waiting'")).toEqual([]);
});

test('a worker refuses a job of another version or of a wrong form, and goes on', async () => {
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

test.each([
  ['stress --url http://127.0.0.1:1 --workers 2', 2, /are for a queue/],
  ['stress --url http://127.0.0.1:1 --queue redis://127.0.0.1:1', 2, /Add --workers/],
  ['gen --queue amqp://a:hunter22@127.0.0.1:1 --workers 1', 2, /neither a Postgres nor a Redis/],
  ['gen --queue QUEUE --workers 0', 2, /--workers must be a whole number/],
  ['gen --queue QUEUE --workers 1', 2, /only a Postgres database/],
  ['stress --query select --queue QUEUE --workers 1', 2, /a query cannot be spread over workers/],
  ['worker --queue postgres://a:hunter22@127.0.0.1:PORT/a', 4, /Cannot use the queue at postgres:\/\/a@127/],
])('%s exits %i', async (line, exit, message) => {
  const args = words(line.replace('PORT', await freePort())).map(async (word) =>
    word === 'QUEUE' ? freshQueue() : word === 'select' ? 'select :user_id' : word,
  );
  const { code, stderr } = await run(await Promise.all(args));
  expect([code, stderr, stderr.includes('hunter22')]).toEqual([exit, expect.stringMatching(message), false]);
});

test('without --queue, nothing of the cluster is loaded', async () => {
  const spy = scratchFile(
    'spy.cjs',
    `process.on('exit', () => console.error('BullMQ:', Object.keys(require.cache).some((path) => /bullmq|ioredis/.test(path))));`,
  );
  const { origin } = await plant();
  const loads = async (...more) =>
    (
      await start([...words('stress --requests 1 --url', origin), ...more], {
        env: { NODE_OPTIONS: `--require ${spy}` },
      }).done
    ).stderr;
  expect(await loads()).toContain('BullMQ: false');
  expect(await loads(...on(await freshQueue(), 1), '--worker-wait', '100ms')).toContain('BullMQ: true');
});

test('TLS to a Redis queue names the server, which hosted ones route by', async () => {
  const names = new Set();
  const SNICallback = (name, answer) => {
    names.add(name);
    answer(new Error('no certificate'));
  };
  const server = createServer({ SNICallback }).listen(0, 'localhost');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const { code } = await run(['worker', '--queue', `rediss://localhost:${server.address().port}`]);
  expect([code, [...names]]).toEqual([4, ['localhost']]);
});

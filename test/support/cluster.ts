import { createRequire } from 'node:module';
import { expect, onTestFinished, test } from 'vitest';
import { WORKERS_TOPIC } from '../../cluster/jobs.js';
import { QueueLink } from '../../cluster/queue.js';
import { generate } from '../../index.js';
import { checking, runJson, start, until, words } from './cli.js';
import { postgres } from './engines.js';
import { plant, populationFile, wait } from './planted.js';
import { scratchFile } from './scratch.js';
import { smallReference } from './small-reference.js';

/**
 * Starts real worker processes, each in an empty folder, labelled w0, w1 and so on. `each` returns the flags and
 * variables for one worker.
 */
export async function startWorkers(queue, count, each = () => ({})) {
  const workers = Array.from({ length: count }, (_, index) => {
    const { flags = [], env } = each(index);
    return start(['worker', '--queue', queue, '--label', `w${index}`, ...flags], { env });
  });
  await Promise.all(workers.map(({ printed }) => printed(/waiting for jobs/)));
  return workers;
}

export const on = (queue, workers) => ['--queue', queue, '--workers', String(workers)];

/** Returns the variables that make a process run this CommonJS code before cliffgate starts. */
export function preloading(code) {
  return { NODE_OPTIONS: `--require ${scratchFile('preload.cjs', code)}` };
}

/** Returns the variables that make a worker lock its jobs for 2 s, so that a test need not wait 10 s for a lock to expire. */
export function shortJobLocks() {
  const workerModule = createRequire(import.meta.url).resolve('bullmq/dist/cjs/classes/worker.js');
  return preloading(`if (require('node:worker_threads').isMainThread) {
    const bullmq = require(${JSON.stringify(workerModule)});
    bullmq.Worker = class extends bullmq.Worker {
      constructor(name, processor, options, ...rest) {
        super(name, processor, { ...options, lockDuration: 2000, lockRenewTime: 400, stalledInterval: 500 }, ...rest);
      }
    };
  }`);
}

/** Opens BullMQ's own handle on a queue, with which a test can pause the queue or count its jobs. */
async function openQueue(queue) {
  const link = new QueueLink(queue);
  onTestFinished(() => link.close());
  await link.messages();
  return link.jobs();
}

/** A killed worker is counted until its lease ends. A real job's lock lasts longer than that, but a shortened one does not. */
async function untilWorkersAre(queue, count) {
  const link = new QueueLink(queue);
  onTestFinished(() => link.close());
  const messages = await link.messages();
  await until(async () => (await messages.publish(WORKERS_TOPIC, '')).nodes === count);
}

/** 27,000 events are three slices: one for each of two workers, and one that waits in the queue. */
const DATASET_SIZE = { users: 600, end: '2026-03-01' };

/** Returns the arguments of a `gen` that writes the same rows as `generateAlone`. */
export function genArguments() {
  const config = scratchFile('cliffgate.yaml', JSON.stringify({ dataset: smallReference() }));
  return words(`gen --users ${DATASET_SIZE.users} --end ${DATASET_SIZE.end} --config`, config);
}

/** Generates the dataset in this process, without any worker. */
export function generateAlone({ db }, options = {}) {
  return generate({ db, dataset: smallReference(), ...DATASET_SIZE, ...options });
}

export async function digestOf({ sql, tables }) {
  const digests = {};
  for (const table of await tables())
    if (table !== '_cliffgate')
      [digests[table]] = await sql(
        `select count(*), sum(hashtextextended(t::text, 0))::text as digest from "${table}" t`,
      );
  return digests;
}

/** Creates a database whose URL is passed in a variable, because a URL with a password may not enter the queue. */
export async function namedDatabase() {
  const database = await postgres.fresh();
  // biome-ignore lint/suspicious/noTemplateCurlyInString: cliffgate fills it in
  return { ...database, flags: ['--db', '${DB}'], env: { DB: database.db } };
}

/** Runs a load on two workers, and kills one of them. `spares` more workers stand by. */
export async function loseWorker(queue, { load, checks, spares = 0 }) {
  const env = spares > 0 ? shortJobLocks() : {};
  const workers = await startWorkers(queue, 2 + spares, (index) => ({ env: { ...env, WHO: `w${index}` } }));
  let killed;
  const { origin, seen } = await plant(({ headers, number }) => {
    if (number === 30) {
      killed = headers.who;
      workers[killed[1]].child.kill('SIGKILL');
    }
    return wait(100);
  });
  const ended = await runJson(
    [
      ...words(`stress ${load} --warmup 0s --url`, origin, '--header', 'Who: {{env.WHO}}'),
      ...[...checking(...checks), ...on(queue, 2)],
    ],
    { env: { WHO: 'coordinator' } },
  );
  const survivor = ended.result.workers.find(({ lost }) => !lost).label;
  const spare = workers.find((_, index) => ![killed, survivor].includes(`w${index}`));
  return { ...ended, killed, survivor, spare, senders: () => new Set(seen.map(({ headers }) => headers.who)) };
}

/** The ends of the names of two staging tables: the one for the events, and the record of the slices that are loaded. */
export const EVENTS_STAGING = '_3';
export const LOADED_SLICES = '_ledger';

/** Starts a gen on two workers, and blocks both at a lock on one staging table until `release` is called. */
export async function blockedGen(queue, database, { table = EVENTS_STAGING, flags = [], env = {} } = {}) {
  const [workers, jobs] = await Promise.all([
    startWorkers(queue, 2, () => ({ env: { ...database.env, ...env } })),
    openQueue(queue),
  ]);
  // The queue is paused so that no slice is loaded before the table is locked.
  await jobs.pause();
  const gen = start([...genArguments(), ...database.flags, ...flags, ...on(queue, 2)], database);
  await until(async () => gen.child.exitCode !== null || (await jobs.getWaitingCount()) > 0);
  if (gen.child.exitCode !== null) throw new Error(`gen ended too early:\n${(await gen.done).stderr}`);
  const name = (await database.tables()).find((one) => one.endsWith(table));
  const held = database.sql(`begin; lock ${name} in share mode; select pg_sleep(100)`).catch(() => {});
  const countLocks = async (condition) =>
    (await database.sql(`select count(*) from pg_locks where relation = '${name}'::regclass and ${condition}`))[0]
      .count;
  await until(async () => (await countLocks("mode = 'ShareLock' and granted")) === 1);
  await jobs.resume();
  await until(async () => (await countLocks('not granted')) === 2);
  async function release() {
    await database.sql(
      `select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`,
    );
    await held;
  }
  return { workers, gen, release };
}

let digestOfOneProcess;

export async function expectRowsOfOneProcess(database) {
  if (!digestOfOneProcess) {
    const alone = await postgres.fresh();
    await generateAlone(alone);
    digestOfOneProcess = await digestOf(alone);
  }
  expect(await digestOf(database)).toEqual(digestOfOneProcess);
}

/** Declares the tests that must pass on every kind of queue. `freshQueue` returns the URL of an empty queue. */
export function testCluster(freshQueue) {
  test('workers share the total load, and the percentiles are computed from all their samples', async () => {
    const queue = await freshQueue();
    // One region is slow, and has a quarter of the load.
    await startWorkers(queue, 4, (index) => ({ env: { REGION: index === 0 ? 'far' : 'near' } }));
    const { url, seen } = await plant(async ({ headers, number }) => {
      await wait(headers['x-region'] === 'far' ? 600 : 200);
      return number > 10 && number % 20 === 0 ? 500 : 200;
    });
    const { code, result, phases } = await runJson(
      [
        ...words('stress --rate 100 --duration 4s --warmup 0s --traffic uniform --url', url),
        ...['--population', populationFile(), '--header', 'X-Region: {{env.REGION}}', ...on(queue, 4)],
      ],
      { env: { REGION: 'here' } },
    );
    // The coordinator and each worker make a first request.
    const load = seen.slice(5);
    expect([code, load.length, phases.main]).toMatchObject([0, 400, { sent: 400, errors: { 'http 500': 20 } }]);
    expect(new Set(load.map((request) => request.url)).size).toBeGreaterThan(380);
    const nearest = (ms) => (Math.abs(ms - 200) < 150 ? 200 : Math.abs(ms - 600) < 150 ? 600 : ms);
    expect([phases.main.latencyMs.p50, phases.main.latencyMs.p90].map(nearest)).toEqual([200, 600]);
    const each = result.workers.map(({ label, lost, phases: [own] }) => [
      label,
      lost,
      own.sent,
      nearest(own.latencyMs.p50),
    ]);
    expect(each.sort()).toEqual([0, 1, 2, 3].map((index) => [`w${index}`, false, 100, index === 0 ? 600 : 200]));
  });

  test('a worker that is killed during the load makes the run inconclusive, and its shard is not sent again', async () => {
    const { code, phases, checks, killed, survivor, senders, spare } = await loseWorker(await freshQueue(), {
      load: '--rate 120 --duration 6s',
      checks: ['p95 < 2s'],
      spares: 1,
    });
    expect([code, phases.main.sent, checks['p95 < 2s'].outcome]).toEqual([3, 360, 'pass']);
    expect(checks['no worker is lost'].note).toMatch(new RegExp(`${killed}.* the phase main`));
    // BullMQ gives the dead worker's job to the spare worker.
    await spare.printed(/Dropped a job .* which another worker had begun/);
    expect(senders()).toEqual(new Set(['coordinator', killed, survivor]));
  });

  test('when the coordinator is killed, the load stops and its waiting jobs send nothing', async () => {
    const queue = await freshQueue();
    const { origin, seen } = await plant();
    const [[worker], jobs] = await Promise.all([startWorkers(queue, 1), openQueue(queue)]);
    const stress = (count) =>
      start([...words('stress --rate 20 --duration 100s --warmup 0s --url', origin), ...on(queue, count)]);
    const loading = stress(1);
    await until(() => seen.length > 5);
    // The jobs of a second run wait in the queue, because the only worker is busy.
    const waiting = stress(2);
    await until(async () => (await jobs.getWaitingCount()) === 2);
    for (const { child } of [loading, waiting]) child.kill('SIGKILL');
    const killedAt = performance.now();
    await worker.printed(/Left run(.|\n)*Dropped(.|\n)*Dropped/);
    expect(seen.at(-1).at - killedAt).toBeLessThan(12_000);
    const before = seen.length;
    const { phases } = await runJson([...words('stress --requests 10 --url', origin), ...on(queue, 1)]);
    expect([phases.main.sent, seen.length - before]).toEqual([10, 12]);
  });

  test("a killed worker's slice is loaded exactly once, and the rows equal those of one process", async () => {
    const database = await namedDatabase();
    const queue = await freshQueue();
    const { workers, gen, release } = await blockedGen(queue, database, { env: shortJobLocks() });
    workers[0].child.kill('SIGKILL');
    await untilWorkersAre(queue, 1);
    expect(await database.tables()).not.toContain('_cliffgate');
    await release();
    expect(await gen.done).toMatchObject({ code: 0, stdout: expect.stringContaining('1 worker left') });
    await expectRowsOfOneProcess(database);
    expect(await database.sql('select complete from _cliffgate')).toEqual([{ complete: 1 }]);
    workers[1].child.kill('SIGTERM');
    const logs = (await Promise.all(workers.map(({ done }) => done))).map(({ stderr }) => stderr).join('');
    const loaded = [...logs.matchAll(/Loaded slice (\d+) of events/g)].map(([, slice]) => Number(slice));
    expect(loaded.sort((a, b) => a - b)).toEqual([0, 1, 2]);
  });
}

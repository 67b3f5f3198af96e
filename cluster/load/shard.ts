import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { builtFile } from '../../base/built-file.js';
import { messageOf } from '../../base/errors.js';
import type { FromShardWorker } from '../../stress/shards/messages.js';
import { Secrets } from '../../targets/secrets.js';
import { Channel } from '../channel.js';
import { type LoadJob, validated } from '../jobs.js';
import type { Messages } from '../queue.js';
import type { Unpacking } from './job-payload.js';
import { topicsOf, toWorkerSchema } from './messages.js';

/** For the requests in flight and a scenario's teardown, once the coordinator is gone. */
const WIND_DOWN_MS = 3000;

export interface ShardSettings {
  label: string;
  allowScenarios: boolean;
  signal: AbortSignal;
  log(line: string): void;
}

/**
 * A worker's part in a run of load, for as long as the line to its coordinator holds. The load has a thread of its own,
 * so that neither it nor a scenario's code keeps the worker from the queue.
 */
export async function sendShard(job: LoadJob, messages: Messages, settings: ShardSettings): Promise<void> {
  const { label, allowScenarios, signal, log } = settings;
  const folder = mkdtempSync(join(tmpdir(), 'cliffgate-worker-'));
  const topics = topicsOf(job);
  let thread: Worker | undefined;
  let ended: Promise<unknown> = Promise.resolve();

  function start(parcel: string): Worker {
    const workerData: Unpacking = { parcel, folder, allowScenarios };
    const started = new Worker(builtFile('cluster/load/thread.js'), { workerData, execArgv: [] });
    started.on('error', (error) => log(`The load failed: ${Secrets.of([]).scrub(messageOf(error))}`));
    let saidAll = false;
    ended = new Promise((resolve) => {
      started.on('exit', resolve).on('message', (message: FromShardWorker) => {
        saidAll = 'failure' in message || ('answer' in message && 'totals' in Object(message.answer));
        if ('failure' in message) log(`Refused: ${message.failure.message}`);
        void line.send(message);
        if (saidAll) resolve(0);
      });
      // The coordinator is the one to hang up once all is said, so that it has read it.
    }).then(() => saidAll || line.hangUp());
    log(`Joined run ${job.run}.`);
    return started;
  }

  const line = new Channel(messages, { own: topics.worker, other: topics.coordinator }, (given) => {
    const message = validated(toWorkerSchema, given);
    if (typeof message === 'object' && 'parcel' in message) thread ??= start(message.parcel);
    else thread?.postMessage(message);
  });
  signal.addEventListener('abort', line.hangUp);
  try {
    await line.listen();
    line.watch();
    if (signal.aborted) line.hangUp();
    void line.send({ hello: label });
    if (!line.cut.aborted) await once(line.cut, 'abort');
  } finally {
    signal.removeEventListener('abort', line.hangUp);
    line.hangUp();
    for (const message of ['stop', 'finish']) thread?.postMessage(message);
    await Promise.race([ended, setTimeout(WIND_DOWN_MS, undefined, { ref: false })]);
    await thread?.terminate();
    rmSync(folder, { recursive: true, force: true });
  }
  log(thread ? `Left run ${job.run}.` : `Dropped a job of run ${job.run}, which is over.`);
}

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
import type { Messages } from '../backends.js';
import { Channel } from '../channel.js';
import { type LoadJob, validated } from '../jobs.js';
import type { UnpackOptions } from './job-payload.js';
import { topicsOf, toWorkerSchema } from './messages.js';

/** After the coordinator is gone, requests in flight and a scenario's teardown get this long to finish. */
const WIND_DOWN_MS = 3000;

export interface ShardSettings {
  label: string;
  allowScenarios: boolean;
  signal: AbortSignal;
  log(line: string): void;
}

/**
 * Sends one worker's shard of a run, for as long as the channel to the coordinator is open. The load runs on its own
 * thread, so that neither the load nor a scenario's code can stop the worker from renewing its lease.
 */
export async function sendShard(job: LoadJob, messages: Messages, settings: ShardSettings): Promise<void> {
  const { label, allowScenarios, signal, log } = settings;
  const folder = mkdtempSync(join(tmpdir(), 'cliffgate-worker-'));
  const topics = topicsOf(job);
  let thread: Worker | undefined;
  let ended: Promise<unknown> = Promise.resolve();

  function startThread(payload: string): Worker {
    const workerData: UnpackOptions = { payload, folder, allowScenarios };
    const started = new Worker(builtFile('cluster/load/thread.js'), { workerData, execArgv: [] });
    started.on('error', (error) => log(`The load failed: ${Secrets.of([]).scrub(messageOf(error))}`));
    let sentLastMessage = false;
    ended = new Promise((resolve) => {
      started.on('exit', resolve).on('message', (message: FromShardWorker) => {
        sentLastMessage = 'failure' in message || ('response' in message && 'totals' in Object(message.response));
        if ('failure' in message) log(`Refused: ${message.failure.message}`);
        void channel.send(message);
        if (sentLastMessage) resolve(0);
      });
      // After the last message the coordinator closes the channel, which ensures that it has read that message.
    }).then(() => sentLastMessage || channel.close());
    log(`Joined run ${job.run}.`);
    return started;
  }

  const channel = new Channel(messages, { own: topics.worker, other: topics.coordinator }, (given) => {
    const message = validated(toWorkerSchema, given);
    if (typeof message === 'object' && 'payload' in message) thread ??= startThread(message.payload);
    else thread?.postMessage(message);
  });
  signal.addEventListener('abort', channel.close);
  try {
    await channel.listen();
    channel.startHeartbeat();
    if (signal.aborted) channel.close();
    void channel.send({ hello: label });
    if (!channel.closed.aborted) await once(channel.closed, 'abort');
  } finally {
    signal.removeEventListener('abort', channel.close);
    channel.close();
    for (const message of ['stop', 'finish']) thread?.postMessage(message);
    await Promise.race([ended, setTimeout(WIND_DOWN_MS, undefined, { ref: false })]);
    await thread?.terminate();
    rmSync(folder, { recursive: true, force: true });
  }
  log(thread ? `Left run ${job.run}.` : `Dropped a job of run ${job.run}, which is over.`);
}

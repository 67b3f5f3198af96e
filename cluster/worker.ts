import { once } from 'node:events';
import type { Job } from 'bullmq';
import { CliffgateError, messageOf, unavailable } from '../base/errors.js';
import { version } from '../base/version.js';
import { Secrets } from '../targets/secrets.js';
import { Slices } from './gen/slices.js';
import { parseJob, reasonOf, WORKERS_TOPIC } from './jobs.js';
import { type ShardSettings, sendShard } from './load/shard.js';
import { QueueLink } from './queue.js';

/** A queue that is away fails many times a second. */
const COMPLAIN_EVERY_MS = 10_000;
const LAST_JOB_MS = 60_000;

/** Takes jobs from the queue, one at a time, until the signal. A slice under way is finished, and a load is left. */
export async function work({ queue, ...settings }: ShardSettings & { queue: string }): Promise<void> {
  const { label, signal, log } = settings;
  const wordsOn = (error: unknown): string => Secrets.of([]).scrub(messageOf(error));
  let complainedAt = Number.NEGATIVE_INFINITY;
  const link = new QueueLink(queue, (error) => {
    if (signal.aborted || performance.now() - complainedAt < COMPLAIN_EVERY_MS) return;
    complainedAt = performance.now();
    log(`Trouble with the queue: ${wordsOn(error)}`);
  });
  const slices = new Slices();
  try {
    const messages = await link.messages();

    async function process({ data, attemptsStarted }: Job): Promise<void> {
      try {
        const job = parseJob(data);
        if (job.kind === 'load') await slices.close();
        if (job.kind === 'slice') log(await slices.load(job));
        // BullMQ hands out a dead worker's job again, which is right for a slice alone.
        else if (attemptsStarted <= 1) await sendShard(job, messages, settings);
        else log(`Dropped a job of run ${job.run}, which another worker had begun.`);
      } catch (error) {
        const { kind, message, hint } =
          error instanceof CliffgateError ? error : unavailable(wordsOn(error), 'See its log.');
        log(`Refused: ${message}`);
        throw new Error(reasonOf({ kind, message: `Worker ${label}: ${message}`, hint }));
      }
    }

    const worker = await link.work(process);
    await link.bounded(messages.subscribe(WORKERS_TOPIC, () => {}));
    log(`Worker ${label} (cliffgate ${version}) is waiting for jobs on ${link.label}.`);
    if (!signal.aborted) await once(signal, 'abort');
    await link.bounded(worker.close(), LAST_JOB_MS).catch(() => {});
  } finally {
    await link.close();
    await slices.close();
  }
}

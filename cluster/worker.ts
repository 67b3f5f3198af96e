import { once } from 'node:events';
import type { Job } from 'bullmq';
import { CliffgateError, messageOf, unavailable } from '../base/errors.js';
import { version } from '../base/version.js';
import { Secrets } from '../targets/secrets.js';
import { SliceLoader } from './gen/slice-loader.js';
import { parseJob, reasonFromError, WORKERS_TOPIC } from './jobs.js';
import { type ShardSettings, sendShard } from './load/shard.js';
import { QueueLink } from './queue.js';

/** An unreachable queue causes many errors a second. At most one error is logged in each interval of this length. */
const ERROR_LOG_INTERVAL_MS = 10_000;
/** How long a worker that is shutting down waits for its current job. */
const LAST_JOB_MS = 60_000;

/**
 * Takes jobs from the queue, one at a time, until the signal aborts. The worker then finishes a slice that it is
 * loading, but leaves a load run at once.
 */
export async function work({ queue, ...settings }: ShardSettings & { queue: string }): Promise<void> {
  const { label, signal, log } = settings;
  const safeMessageOf = (error: unknown): string => Secrets.of([]).scrub(messageOf(error));
  let errorLoggedAt = Number.NEGATIVE_INFINITY;
  const link = new QueueLink(queue, (error) => {
    if (signal.aborted || performance.now() - errorLoggedAt < ERROR_LOG_INTERVAL_MS) return;
    errorLoggedAt = performance.now();
    log(`Trouble with the queue: ${safeMessageOf(error)}`);
  });
  const slices = new SliceLoader();
  try {
    const messages = await link.messages();

    async function process({ data, attemptsStarted }: Job): Promise<void> {
      try {
        const job = parseJob(data);
        if (job.kind === 'load') await slices.close();
        if (job.kind === 'slice') log(await slices.load(job));
        // BullMQ gives a dead worker's job to another worker. A slice can be loaded again, but load must not be resent.
        else if (attemptsStarted <= 1) await sendShard(job, messages, settings);
        else log(`Dropped a job of run ${job.run}, which another worker had begun.`);
      } catch (error) {
        const { kind, message, hint } =
          error instanceof CliffgateError ? error : unavailable(safeMessageOf(error), "See the worker's log.");
        log(`Refused: ${message}`);
        throw new Error(reasonFromError({ kind, message: `Worker ${label}: ${message}`, hint }));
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

import { randomBytes } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { z } from 'zod';
import { type CliffgateError, unavailable } from '../base/errors.js';
import { counted, formatMs } from '../base/quantities.js';
import { locate } from '../database/open.js';
import type { UnexpandedTexts } from '../files/variables.js';
import * as option from '../schemas/options.js';
import type { Warning } from '../schemas/result.js';
import type { Jobs, Messages } from './backends.js';
import { errorFromReason, type JobData } from './jobs.js';
import { QueueLink } from './queue.js';

const POLL_MS = 200;
const JOBS_AT_ONCE = 500;

export const clusterSchema = z.strictObject({
  queue: z.string(),
  workers: option.whole(1, 1000),
  workerWaitMs: option.milliseconds(100).default(30_000),
});

export type Cluster = z.output<typeof clusterSchema> & { db?: string; unexpandedTexts: UnexpandedTexts };

export function newRunId(): string {
  return randomBytes(8).toString('hex');
}

export function tooFewWorkers(found: number, { workers, workerWaitMs }: Cluster): CliffgateError {
  return unavailable(
    `After ${formatMs(workerWaitMs)}, ${found} of ${counted(workers, 'worker')} had joined.`,
    'Start "cliffgate worker" with the same --queue, and check that no other run is using the workers. Or lower --workers, or raise --worker-wait.',
  );
}

/** Warns if the queue and the database under test are on the same Postgres server. */
export async function sharedServerWarnings({ queue, db = '' }: Cluster): Promise<Warning[]> {
  const serverIdOf = async (url: string): Promise<string | undefined> => (await locate(url)).serverId();
  // A Redis URL is not a database that `locate` knows, so a Redis queue has no server id.
  const own = await serverIdOf(queue).catch(() => undefined);
  if (own === undefined) return [];
  // A connection error is ignored, because a run that takes its users from a file does not need the database.
  const tested = await serverIdOf(db).catch(() => undefined);
  const message =
    'The queue is on the same Postgres server as the database under test, so each can slow the other. Give --queue a server of its own.';
  return own === tested ? [{ code: 'queue-shares-server', message }] : [];
}

/**
 * Adds the jobs of one run to the queue, and watches them for the coordinator. After `open`, the caller must call
 * `close`.
 */
export class JobDispatcher {
  readonly link: QueueLink;
  private jobs: Jobs | undefined;
  private readonly ids = new Set<string>();

  constructor(queue: string) {
    this.link = new QueueLink(queue);
  }

  async open(): Promise<Messages> {
    const messages = await this.link.messages();
    this.jobs = await this.link.jobs();
    return messages;
  }

  async add(all: JobData[]): Promise<void> {
    for (let from = 0; from < all.length; from += JOBS_AT_ONCE) {
      const batch = all
        .slice(from, from + JOBS_AT_ONCE)
        .map((data, index) => ({ name: data.kind, data, opts: { jobId: `${data.run}-${from + index}` } }));
      for (const { opts } of batch) this.ids.add(opts.jobId);
      await this.link.bounded((this.jobs as Jobs).addBulk(batch));
    }
  }

  /** Polls until the condition is true. Throws the error of the first job of this run that fails. */
  async until(condition: () => Promise<boolean> | boolean, signal: AbortSignal | undefined): Promise<void> {
    for (; !(await condition()); await setTimeout(POLL_MS)) {
      signal?.throwIfAborted();
      const failed = (await this.link.bounded((this.jobs as Jobs).getFailed(0, 99))).find(({ id = '' }) =>
        this.ids.has(id),
      );
      if (failed) throw errorFromReason(failed.failedReason);
    }
  }

  /**
   * Removes this run's jobs from the queue, and disconnects. If a job cannot be removed, the worker that takes it finds
   * that its run is over, and does nothing.
   */
  async close({ allDone = false } = {}): Promise<void> {
    try {
      for (const id of allDone ? [] : this.ids) await this.link.bounded((this.jobs as Jobs).remove(id), 2000);
    } catch {
      // The queue is unreachable.
    }
    await this.link.close();
  }
}

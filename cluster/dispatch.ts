import { randomBytes } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { z } from 'zod';
import { type CliffgateError, unavailable } from '../base/errors.js';
import { counted, formatMs } from '../base/quantities.js';
import { engineOf } from '../database/open.js';
import { serverOf } from '../database/postgres/connect.js';
import type { Spellings } from '../files/variables.js';
import * as option from '../schemas/options.js';
import type { Warning } from '../schemas/result.js';
import { errorIn, type JobData } from './jobs.js';
import { type Jobs, type Messages, QueueLink } from './queue.js';

const POLL_MS = 200;
const JOBS_AT_ONCE = 500;

export const clusterSchema = z.strictObject({
  queue: z.string(),
  workers: option.whole(1, 1000),
  workerWaitMs: option.milliseconds(100).default(30_000),
});

export type Cluster = z.output<typeof clusterSchema> & { db?: string; spellings: Spellings };

export function newRun(): string {
  return randomBytes(8).toString('hex');
}

export function tooFewWorkers(found: number, { workers, workerWaitMs }: Cluster): CliffgateError {
  return unavailable(
    `After ${formatMs(workerWaitMs)}, ${found} of ${counted(workers, 'worker')} had come.`,
    'Start "cliffgate worker" with the same --queue, see that no other run holds them, lower --workers or raise --worker-wait.',
  );
}

export async function sharedServerWarnings({ queue, db = '' }: Cluster): Promise<Warning[]> {
  if (engineOf(queue) !== 'postgres' || engineOf(db) !== 'postgres') return [];
  // A run that takes its users from elsewhere need not be able to reach the database.
  const [own, tested] = await Promise.all([queue, db].map((url) => serverOf(url).catch(() => undefined)));
  const message =
    'The queue is on the same Postgres server as the database under test, so each can slow the other. Give --queue a server of its own.';
  return own !== undefined && own === tested ? [{ code: 'queue-shares-server', message }] : [];
}

/** The jobs of one run, on the coordinator's side. Once `open` is called, `close` must follow. */
export class Dispatch {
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
      const some = all
        .slice(from, from + JOBS_AT_ONCE)
        .map((data, index) => ({ name: data.kind, data, opts: { jobId: `${data.run}-${from + index}` } }));
      for (const { opts } of some) this.ids.add(opts.jobId);
      await this.link.bounded((this.jobs as Jobs).addBulk(some));
    }
  }

  /** Asks again and again until it is so, and throws the first failure of a job. */
  async until(isSo: () => Promise<boolean> | boolean, signal: AbortSignal | undefined): Promise<void> {
    for (; !(await isSo()); await setTimeout(POLL_MS)) {
      signal?.throwIfAborted();
      const failed = (await this.link.bounded((this.jobs as Jobs).getFailed(0, 99))).find(({ id = '' }) =>
        this.ids.has(id),
      );
      if (failed) throw errorIn(failed.failedReason);
    }
  }

  /** No job is left to wait in the queue. One that cannot be removed finds its run over, and does nothing. */
  async close({ allDone = false } = {}): Promise<void> {
    try {
      for (const id of allDone ? [] : this.ids) await this.link.bounded((this.jobs as Jobs).remove(id), 2000);
    } catch {
      // The queue is away.
    }
    await this.link.close();
  }
}

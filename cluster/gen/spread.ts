import { badInput, unavailable } from '../../base/errors.js';
import { version } from '../../base/version.js';
import type { StagingTables } from '../../database/engine.js';
import { engineOf } from '../../database/open.js';
import type { Spread } from '../../generator/write.js';
import { encode } from '../codec.js';
import { type Cluster, Dispatch, sharedServerWarnings, tooFewWorkers } from '../dispatch.js';
import { type SliceJob, WORKERS_TOPIC } from '../jobs.js';
import { spelledOut } from '../secrets.js';

/** Has workers make and load a dataset's slices, each of which is a job. */
export async function spreadOver(cluster: Cluster): Promise<Spread> {
  if (engineOf(cluster.db ?? '') !== 'postgres')
    throw badInput('Workers can fill only a Postgres database.', 'Give --db postgres://…, or leave out --queue.');
  const db = spelledOut(cluster.db ?? '', cluster.spellings, '--db');

  async function fill(
    staging: StagingTables,
    slices: number[],
    onRows: (rows: number) => void,
    signal?: AbortSignal,
  ): Promise<void> {
    const jobs = slices.flatMap((count, table) =>
      Array.from(
        { length: count },
        (_, slice): SliceJob => ({ version, run: staging.id, kind: 'slice', db, table, slice }),
      ),
    );
    const dispatch = new Dispatch(cluster.queue);
    let allDone = false;
    try {
      const messages = await dispatch.open();
      let [workers, seenAt] = [0, performance.now()];
      const countWorkers = async (): Promise<number> => {
        workers = (await dispatch.link.bounded(messages.publish(WORKERS_TOPIC, ''))).nodes;
        return workers;
      };
      const isLate = (): boolean => performance.now() - seenAt > cluster.workerWaitMs;
      await dispatch.until(async () => (await countWorkers()) >= cluster.workers || isLate(), signal);
      if (workers < cluster.workers) throw tooFewWorkers(workers, cluster);
      await dispatch.add(jobs);
      // The database, and not the queue, knows which slices are in.
      await dispatch.until(async () => {
        const delivered = await staging.delivered();
        onRows(delivered.rows);
        if ((await countWorkers()) > 0) seenAt = performance.now();
        allDone = delivered.slices === jobs.length;
        if (allDone || !isLate()) return allDone;
        throw unavailable('Every worker was lost, and nothing was written.', 'See their logs, and run again.');
      }, signal);
    } finally {
      await dispatch.close({ allDone });
    }
  }

  return { warnings: await sharedServerWarnings(cluster), pack: encode, fill };
}

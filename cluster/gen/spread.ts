import { badInput, unavailable } from '../../base/errors.js';
import { counted } from '../../base/quantities.js';
import { version } from '../../base/version.js';
import { locate } from '../../database/open.js';
import type { StagingTables } from '../../database/writer.js';
import type { DistributedLoader } from '../../generator/write.js';
import { encode } from '../codec.js';
import { type Cluster, JobDispatcher, sharedServerWarnings, tooFewWorkers } from '../dispatch.js';
import { type QueuedSliceJob, WORKERS_TOPIC } from '../jobs.js';
import { withVariableNames } from '../secrets.js';

/** Lets the workers generate and load a dataset. Each slice of each table is one job. */
export async function spreadOver(cluster: Cluster): Promise<DistributedLoader> {
  if (!(await locate(cluster.db ?? '')).withStagingTables)
    throw badInput('Workers can fill only a Postgres database.', 'Give --db postgres://…, or leave out --queue.');
  const db = withVariableNames(cluster.db ?? '', cluster.unexpandedTexts, '--db');

  const warnings = await sharedServerWarnings(cluster);

  async function fill(
    staging: StagingTables,
    slices: number[],
    onRows: (rows: number) => void,
    signal?: AbortSignal,
  ): Promise<void> {
    const jobs = slices.flatMap((count, table) =>
      Array.from(
        { length: count },
        (_, slice): QueuedSliceJob => ({ version, run: staging.id, kind: 'slice', db, table, slice }),
      ),
    );
    const dispatcher = new JobDispatcher(cluster.queue);
    let allDone = false;
    try {
      const messages = await dispatcher.open();
      let workers = 0;
      let lost = 0;
      let workerSeenAt = performance.now();
      const countWorkers = async (): Promise<number> => {
        const { nodes } = await dispatcher.link.bounded(messages.publish(WORKERS_TOPIC, ''));
        lost += Math.max(0, workers - nodes);
        workers = nodes;
        return workers;
      };
      const isLate = (): boolean => performance.now() - workerSeenAt > cluster.workerWaitMs;
      await dispatcher.until(async () => (await countWorkers()) >= cluster.workers || isLate(), signal);
      if (workers < cluster.workers) throw tooFewWorkers(workers, cluster);
      await dispatcher.add(jobs);
      // Progress is read from the database, because only the database knows which slices are committed.
      await dispatcher.until(async () => {
        const delivered = await staging.progress();
        onRows(delivered.rows);
        if ((await countWorkers()) > 0) workerSeenAt = performance.now();
        allDone = delivered.slices === jobs.length;
        if (allDone || !isLate()) return allDone;
        throw unavailable('Every worker was lost, and nothing was written.', "See the workers' logs, and run again.");
      }, signal);
      const message = `${counted(lost, 'worker')} left or stopped answering. The others loaded the remaining slices, so the data is complete.`;
      if (lost > 0) warnings.push({ code: 'workers-lost', message });
    } finally {
      await dispatcher.close({ allDone });
    }
  }

  return { warnings, serialize: encode, fill };
}

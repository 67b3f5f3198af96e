import { badInput } from '../../base/errors.js';
import { locate } from '../../database/open.js';
import { Variables } from '../../files/variables.js';
import { type SlicePool, startPool } from '../../generator/batches.js';
import type { Blueprint } from '../../generator/blueprint.js';
import { decode } from '../codec.js';
import type { QueuedSliceJob } from '../jobs.js';

/** After this long without a slice, the worker frees the memory that it holds for a dataset. */
const IDLE_MS = 30_000;

/**
 * Generates slices on a worker, and loads them into the staging tables. The rows are generated on another thread, so
 * that the main thread can keep renewing the job's lock.
 */
export class SliceLoader {
  private current: { run: string; blueprint: Blueprint; pool: SlicePool } | undefined;
  private timer: NodeJS.Timeout | undefined;

  /** Returns a sentence for the worker's log. */
  async load({ run, db, table: tableIndex, slice }: QueuedSliceJob): Promise<string> {
    clearTimeout(this.timer);
    const url = String(new Variables(() => '--db').expand(db));
    try {
      const { engine, withStagingTables } = await locate(url);
      if (!withStagingTables)
        throw badInput(
          'A job names a database that workers cannot fill.',
          'Check that --db is the same on each worker.',
        );
      return await withStagingTables(run, async (staging) => {
        if (this.current?.run !== run) {
          await this.close();
          const blueprint = decode(await staging.plan()) as Blueprint;
          this.current = { run, blueprint, pool: await startPool(blueprint, 1) };
        }
        const { blueprint, pool } = this.current;
        const table = blueprint.tables[tableIndex]?.name;
        if (table === undefined)
          throw badInput(
            'A job names a table that its dataset does not have.',
            'Check that no other program writes to the queue.',
          );
        const isNew = await staging.loadSlice(tableIndex, slice, () => pool.run({ engine, table, slice }));
        return isNew ? `Loaded slice ${slice} of ${table}.` : `Slice ${slice} of ${table} was already loaded.`;
      });
    } finally {
      this.timer = setTimeout(() => void this.close(), IDLE_MS).unref();
    }
  }

  async close(): Promise<void> {
    const pool = this.current?.pool;
    this.current = undefined;
    await pool?.close();
  }
}

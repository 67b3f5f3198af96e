import { badInput } from '../../base/errors.js';
import { withStagingTables } from '../../database/postgres/staging-tables.js';
import { Variables } from '../../files/variables.js';
import { type SlicePool, startPool } from '../../generator/batches.js';
import type { Blueprint } from '../../generator/blueprint.js';
import { decode } from '../codec.js';
import type { SliceJob } from '../jobs.js';

/** After this long without a slice, a dataset's memory is given back. */
const IDLE_MS = 30_000;

/** A worker's side of generation. Rows are made on another thread, so that the job's lock is kept up meanwhile. */
export class Slices {
  private current: { run: string; blueprint: Blueprint; pool: SlicePool } | undefined;
  private timer: NodeJS.Timeout | undefined;

  /** Returns what it did, for the log. */
  async load({ run, db, table: part, slice }: SliceJob): Promise<string> {
    clearTimeout(this.timer);
    const url = String(new Variables(() => '--db').fill(db));
    try {
      return await withStagingTables(url, run, async (staging) => {
        if (this.current?.run !== run) {
          await this.close();
          const blueprint = decode(await staging.plan()) as Blueprint;
          this.current = { run, blueprint, pool: await startPool(blueprint, 1) };
        }
        const { blueprint, pool } = this.current;
        const table = blueprint.tables[part]?.name;
        if (table === undefined)
          throw badInput('A job names no table of its dataset.', 'See who else writes to the queue.');
        const isNew = await staging.deliver(part, slice, () => pool.run({ engine: 'postgres', table, slice }));
        return isNew ? `Loaded slice ${slice} of ${table}.` : `Slice ${slice} of ${table} was in already.`;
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

import { builtFile } from '../base/built-file.js';
import { startThreads, type Threads } from '../base/thread-pool.js';
import type { Batch, EngineName } from '../database/engine.js';
import { encoderFor } from '../database/open.js';
import type { Blueprint } from './blueprint.js';
import type { RowSource } from './rows/source.js';

export interface SliceJob {
  engine: EngineName;
  table: string;
  slice: number;
}

/** So few that their cells are garbage before the collector has had to move them. */
const BATCH_ROWS = 1024;

/** A table of no more is made by the writing thread, in the time that the others take to start. */
const FEW_SLICES = 10;

/** One slice in the form that its engine loads. */
export function makeBatches(source: RowSource, { engine, table, slice }: SliceJob): Batch[] {
  const [layout, { columns }] = [source.layout(table), source.table(table)];
  const rows = layout.lazily?.(slice) ?? layout.slice(slice);
  return Array.from({ length: Math.ceil(rows.length / BATCH_ROWS) }, (_, batch) =>
    encoderFor(engine)(columns, source.cells(table, rows.slice(batch * BATCH_ROWS, (batch + 1) * BATCH_ROWS))),
  );
}

export interface BatchMaker {
  /** A table's batches in order. Two slices are held for each thread. */
  batches(table: string): AsyncIterable<Batch>;
  close(): Promise<void>;
}

/** Threads that make slices. No job gives no batches. */
export type SlicePool = Threads<SliceJob | null, Batch[]>;

export function startPool(blueprint: Blueprint, threads: number): Promise<SlicePool> {
  // A writer that blocks its thread cannot hand out work, so each thread is given its next slices early.
  const options = { filename: builtFile('generator/worker.js'), workerData: blueprint, concurrentTasksPerWorker: 4 };
  return startThreads<SliceJob | null, Batch[]>(threads, options, null);
}

/** With more than one thread, the others make slices while this one writes them. */
export async function startBatchMaker(source: RowSource, engine: EngineName, threads: number): Promise<BatchMaker> {
  const isLarge = source.blueprint.tables.some(({ name }) => source.layout(name).slices > FEW_SLICES);
  const pool = threads > 1 && isLarge ? await startPool(source.blueprint, threads - 1) : undefined;
  return {
    async *batches(table) {
      const { slices } = source.layout(table);
      const pending: Promise<Batch[]>[] = [];
      for (let next = 0; next < slices || pending.length > 0; ) {
        for (; next < slices && pending.length < 2 * threads; next++) {
          const job = { engine, table, slice: next };
          const batch = pool && slices > FEW_SLICES ? pool.run(job) : Promise.resolve(makeBatches(source, job));
          // A failure is reported when its turn comes, not as an unhandled rejection before that.
          batch.catch(() => {});
          pending.push(batch);
        }
        yield* await (pending.shift() as Promise<Batch[]>);
      }
    },
    close: async () => pool?.close(),
  };
}

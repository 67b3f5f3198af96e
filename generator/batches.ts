import { builtFile } from '../base/built-file.js';
import { startThreadPool, type ThreadPool } from '../base/thread-pool.js';
import type { EngineName } from '../database/engine.js';
import { encoderFor } from '../database/open.js';
import type { Batch } from '../database/writer.js';
import type { Blueprint } from './blueprint.js';
import type { RowSource } from './rows/source.js';

export interface SliceTask {
  engine: EngineName;
  table: string;
  slice: number;
}

/** Batches are small, so that their values become garbage before the garbage collector has to move them. */
const BATCH_ROWS = 1024;

/**
 * The writing thread itself makes a table with this many slices or fewer. Starting other threads would take as long.
 */
const FEW_SLICES = 10;

/** Generates one slice of a table, encoded in the form that the database engine loads. */
export function makeBatches(source: RowSource, { engine, table, slice }: SliceTask): Batch[] {
  const layout = source.layout(table);
  const { columns, created } = source.table(table);
  const rows = layout.lazySlice?.(slice) ?? layout.slice(slice);
  return Array.from({ length: Math.ceil(rows.length / BATCH_ROWS) }, (_, batch) =>
    encoderFor(engine)(
      columns,
      source.cells(table, rows.slice(batch * BATCH_ROWS, (batch + 1) * BATCH_ROWS)),
      Boolean(created),
    ),
  );
}

export interface BatchGenerator {
  /** Yields a table's batches in order. At most two slices for each thread are held in memory. */
  batches(table: string): AsyncIterable<Batch>;
  close(): Promise<void>;
}

/** A pool of threads that generate slices. A null task returns no batches. */
export type SlicePool = ThreadPool<SliceTask | null, Batch[]>;

export function startPool(blueprint: Blueprint, threads: number): Promise<SlicePool> {
  // The writer may block its thread and then cannot send new tasks, so each thread gets its next slices in advance.
  const options = { filename: builtFile('generator/worker.js'), workerData: blueprint, concurrentTasksPerWorker: 4 };
  return startThreadPool<SliceTask | null, Batch[]>(threads, options, null);
}

/**
 * Starts generating batches. With more than one thread, the other threads make slices while this thread writes them.
 */
export async function startBatchGenerator(
  source: RowSource,
  engine: EngineName,
  threads: number,
): Promise<BatchGenerator> {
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
          // A failure is thrown when this slice is awaited below. It must not become an unhandled rejection before
          // then.
          batch.catch(() => {});
          pending.push(batch);
        }
        yield* await (pending.shift() as Promise<Batch[]>);
      }
    },
    close: async () => pool?.close(),
  };
}

import type { Piscina } from 'piscina';

type PoolOptions = ConstructorParameters<typeof Piscina>[0];

export interface ThreadPool<Task, Output> {
  run(task: Task): Promise<Output>;
  /** Resolves when every thread has loaded its file and has finished `firstTask`. */
  ready: Promise<unknown>;
  close(): Promise<void>;
}

/** Starts a fixed number of worker threads that all run the same file. */
export async function startThreadPool<Task, Output>(
  count: number,
  options: PoolOptions,
  firstTask: Task,
): Promise<ThreadPool<Task, Output>> {
  const { Piscina } = await import('piscina');
  const pool: Piscina<Task, Output> = new Piscina({ ...options, minThreads: count, maxThreads: count });
  const firstRuns = Array.from({ length: count }, () => pool.run(firstTask));
  const loaded = Promise.allSettled(firstRuns);
  const ready = Promise.all(firstRuns);
  // A caller need not wait for `ready`. If a thread cannot start, its later tasks fail too and report the error.
  ready.catch(() => {});
  return {
    run: (task) => pool.run(task),
    ready,
    async close() {
      // Node 20 aborts the whole process if a thread is terminated while it loads an ES module with require().
      await loaded;
      // If a thread returns the result of a task that piscina has abandoned, piscina emits an error on the pool.
      pool.on('error', () => {});
      await pool.destroy();
    },
  };
}

import type { Piscina } from 'piscina';

type Options = ConstructorParameters<typeof Piscina>[0];

export interface Threads<Task, Answer> {
  run(task: Task): Promise<Answer>;
  /** Resolves once every thread has loaded its file, and has answered `firstTask`. */
  ready: Promise<unknown>;
  close(): Promise<void>;
}

/** A fixed number of threads that run one file. */
export async function startThreads<Task, Answer>(
  count: number,
  options: Options,
  firstTask: Task,
): Promise<Threads<Task, Answer>> {
  const { Piscina } = await import('piscina');
  const pool: Piscina<Task, Answer> = new Piscina({ ...options, minThreads: count, maxThreads: count });
  const firsts = Array.from({ length: count }, () => pool.run(firstTask));
  const [loaded, ready] = [Promise.allSettled(firsts), Promise.all(firsts)];
  // A thread that cannot start also fails its later tasks, for a caller who does not wait here.
  ready.catch(() => {});
  return {
    run: (task) => pool.run(task),
    ready,
    async close() {
      // Node 20 aborts the whole process if a thread is ended while it requires an ES module.
      await loaded;
      // piscina raises the answer to a task that it has given up as an error of the pool.
      pool.on('error', () => {});
      await pool.destroy();
    },
  };
}

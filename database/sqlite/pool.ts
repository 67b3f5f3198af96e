import { builtFile } from '../../base/built-file.js';
import { startThreads } from '../../base/thread-pool.js';
import type { Pool } from '../engine.js';
import { explain } from './errors.js';
import type { Answer, Question } from './pool-worker.js';

/** One connection per worker thread, because better-sqlite3 blocks the thread that it runs on. */
export async function openPool(file: string, label: string, size: number): Promise<Pool> {
  const workers = await startThreads<Question, Answer>(
    size,
    { filename: builtFile('database/sqlite/pool-worker.js'), workerData: file, recordTiming: false },
    { sql: 'select 1', parameters: [] },
  );
  const pool: Pool = {
    async run({ sql, parameters }) {
      const askedAt = performance.now();
      const answer = await workers.run({ sql, parameters });
      if ('code' in answer) throw explain(Object.assign(new Error(answer.message), { code: answer.code }), label);
      return { ...answer, waitMs: Math.max(0, performance.now() - askedAt - answer.queryMs) };
    },
    close: workers.close,
  };
  // Threads take a moment to start, which must not be charged to the first requests.
  await workers.ready;
  return pool;
}

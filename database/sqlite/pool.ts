import { builtFile } from '../../base/built-file.js';
import { startThreadPool } from '../../base/thread-pool.js';
import type { Pool } from '../connections.js';
import { translateError } from './errors.js';
import type { PoolRequest, PoolResponse } from './pool-worker.js';

/** Each connection has its own worker thread, because better-sqlite3 blocks the thread that it runs on. */
export async function openPool(file: string, label: string, size: number): Promise<Pool> {
  const workers = await startThreadPool<PoolRequest, PoolResponse>(
    size,
    { filename: builtFile('database/sqlite/pool-worker.js'), workerData: file, recordTiming: false },
    { sql: 'select 1', parameters: [] },
  );
  const pool: Pool = {
    async run({ sql, parameters }) {
      const requestedAt = performance.now();
      const response = await workers.run({ sql, parameters });
      if ('code' in response)
        throw translateError(Object.assign(new Error(response.message), { code: response.code }), label);
      return { ...response, waitMs: Math.max(0, performance.now() - requestedAt - response.queryMs) };
    },
    close: workers.close,
  };
  // Wait for the threads now, so that their startup is not counted in the latency of the first requests.
  await workers.ready;
  return pool;
}

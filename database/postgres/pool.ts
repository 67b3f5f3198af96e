import pg from 'pg';
import type { Pool } from '../engine.js';
import { clientConfig, textFormatSettings } from './connect.js';
import { isLost, translateConnectError, translateError } from './errors.js';

/**
 * With the default cost, which is meant for spinning disks, Postgres scans the whole table of items even for a user
 * with one event.
 */
const SSD_COSTS = 'set random_page_cost = 1.1';

export async function openPool(url: string, label: string, size: number): Promise<Pool> {
  // The timeout is set on each client, because pg.Pool would also apply it to the wait for a free connection. The
  // caller limits that wait.
  class Client extends pg.Client {
    constructor() {
      super(clientConfig(url));
      // A lost connection fails the running query, if there is one, and the pool replaces the connection.
      this.on('error', () => {});
    }
  }
  const pool = new pg.Pool({ Client, max: size, idleTimeoutMillis: 0 });
  pool.on('error', () => {});
  const prepared = new WeakSet<pg.PoolClient>();

  const run: Pool['run'] = async ({ sql, parameters }) => {
    const requestedAt = performance.now();
    const client = await pool.connect().catch((error: unknown) => {
      throw translateConnectError(error, label);
    });
    let lost = false;
    try {
      if (!prepared.has(client))
        await client.query(`${textFormatSettings('session')}; set default_transaction_read_only = on; ${SSD_COSTS}`);
      prepared.add(client);
      const startedAt = performance.now();
      const { rows } = await client.query<Record<string, unknown>>(sql, [...parameters]);
      return { rows, waitMs: startedAt - requestedAt, queryMs: performance.now() - startedAt };
    } catch (error) {
      lost = isLost(error);
      throw translateError(error, label);
    } finally {
      // A lost connection is discarded here. The pool would otherwise reuse it until its socket has closed.
      client.release(lost);
    }
  };

  // Open all connections now, so that the time to connect is not counted in the latency of the first requests.
  const opened = await Promise.allSettled(Array.from({ length: size }, () => pool.connect()));
  for (const attempt of opened) if (attempt.status === 'fulfilled') attempt.value.release();
  const refused = opened.find((attempt) => attempt.status === 'rejected');
  if (refused) {
    await pool.end();
    throw translateConnectError(refused.reason, label);
  }
  return { run, close: () => pool.end() };
}

import pg from 'pg';
import type { Pool } from '../connections.js';
import { textFormatSettings } from './connect.js';
import { CheckedClient } from './connection/client.js';
import { isPooler, openConnection, useSchema } from './connection/open.js';
import { isLost, translateConnectError, translateError } from './errors.js';

/**
 * With the default cost, which is meant for spinning disks, Postgres scans the whole table of items even for a user
 * with one event.
 */
const SSD_COSTS = 'random_page_cost = 1.1';
const FOR_SESSION = `${textFormatSettings('session')}; set default_transaction_read_only = on; set ${SSD_COSTS}`;
/** Behind a pooler, each query runs in a transaction of its own, so that no setting outlasts it. */
const BEGIN_POOLED = `begin read only; ${textFormatSettings('local')}; set local ${SSD_COSTS}`;

export async function openPool(url: string, label: string, size: number): Promise<Pool> {
  const { client: first, config, parameters: settings } = await openConnection(url);
  const isPooled = await isPooler(first).finally(() => first.end());
  // The timeout is set on each client, because pg.Pool would also apply it to the wait for a free connection. The
  // caller limits that wait.
  class Client extends CheckedClient {
    constructor() {
      super(config, settings);
    }
  }
  const pool = new pg.Pool({ Client, max: size, idleTimeoutMillis: 0 });
  pool.on('error', () => {});
  const prepared = new WeakSet<pg.PoolClient>();

  async function prepare(client: pg.PoolClient): Promise<void> {
    await useSchema(client, settings);
    await client.query(FOR_SESSION);
    prepared.add(client);
  }

  const run: Pool['run'] = async ({ sql, parameters }) => {
    const requestedAt = performance.now();
    const client = await pool.connect().catch((error: unknown) => {
      throw translateConnectError(error, label);
    });
    let lost = false;
    try {
      if (isPooled) await client.query(BEGIN_POOLED);
      else if (!prepared.has(client)) await prepare(client);
      const startedAt = performance.now();
      const { rows } = await client.query<Record<string, unknown>>(sql, [...parameters]);
      return { rows, waitMs: startedAt - requestedAt, queryMs: performance.now() - startedAt };
    } catch (error) {
      lost = isLost(error);
      throw translateError(error, label);
    } finally {
      if (isPooled && !lost)
        lost = await client.query('rollback').then(
          () => false,
          () => true,
        );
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

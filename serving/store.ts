import { unavailable } from '../base/errors.js';
import type { Pool } from '../database/connections.js';
import type { Database } from '../database/engine.js';
import { FEATURE_TABLE } from '../schemas/manifest.js';
import { openDataset, type ServedDataset } from './dataset.js';
import { type Features, toFeatures } from './features.js';
import type { Model } from './model.js';
import { type Lookup, type StrategyName, strategies } from './strategies.js';

export interface StoreSettings {
  features: StrategyName;
  precomputeAbove?: number;
  pool: number;
  maxWaiting: number;
}

export interface FeatureLookup {
  /** Undefined for an unknown user. */
  features: Features | undefined;
  model: Model;
  waitMs: number;
  queryMs: number;
}

export interface FeatureStore {
  get(userId: string): Promise<FeatureLookup>;
  /** Counts the queries that are running or waiting for a connection. */
  pending(): number;
  close(): Promise<void>;
}

type StoreState = ServedDataset & { lookup: Lookup };

/**
 * Serves features through a connection pool with a bounded queue. When `gen --replace` replaces the dataset, the store
 * loads the new one.
 */
export async function openStore(database: Database, settings: StoreSettings): Promise<FeatureStore> {
  let pending = 0;
  const run: Pool['run'] = async (query) => {
    if (pending >= settings.pool + settings.maxWaiting) throw unavailable('The queue is full.', 'Try again shortly.');
    pending++;
    try {
      return await pool.run(query);
    } finally {
      pending--;
    }
  };

  async function load(): Promise<StoreState> {
    const dataset = await database.read(openDataset);
    const { features, precomputeAbove } = settings;
    return { ...dataset, lookup: await strategies[features]({ database, run, endMs: dataset.endMs, precomputeAbove }) };
  }

  let state = await load();
  const pool = await database.pool(settings.pool);
  let reloading: Promise<void> | undefined;

  /** All the requests that find the same state outdated share one reload. */
  async function reload(outdated: StoreState): Promise<void> {
    if (state !== outdated) return;
    reloading ??= load()
      .then((fresh) => {
        state = fresh;
      })
      .finally(() => {
        reloading = undefined;
      });
    await reloading;
  }

  async function get(userId: string, mayReload = true): Promise<FeatureLookup> {
    const current = state;
    const found = await current.lookup(userId).catch((error: unknown) => {
      // `gen --replace` has dropped the feature table. SQLite has no error code for a missing table, so look for its name.
      if (mayReload && String(error).includes(FEATURE_TABLE)) return undefined;
      throw error;
    });
    const row = found?.rows[0];
    if (found && (!row || row.dataset_id === current.id)) {
      return {
        features: row && toFeatures(row, current.endMs),
        model: current.model,
        waitMs: found.waitMs,
        queryMs: found.queryMs,
      };
    }
    if (!mayReload) throw unavailable('The dataset is being replaced.', 'Try again shortly.');
    await reload(current);
    return get(userId, false);
  }

  return { get, pending: () => pending, close: () => pool.close() };
}

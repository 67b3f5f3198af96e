import { unavailable } from '../base/errors.js';
import type { Database, Pool } from '../database/engine.js';
import { FEATURE_TABLE } from '../schemas/manifest.js';
import { openDataset, type ServedDataset } from './dataset.js';
import { type Features, toFeatures } from './features.js';
import type { Model } from './model.js';
import { type Lookup, type StrategyName, strategies } from './strategies.js';

export interface StoreSettings {
  features: StrategyName;
  pool: number;
  maxWaiting: number;
}

export interface Answer {
  /** Undefined for an unknown user. */
  features: Features | undefined;
  model: Model;
  waitMs: number;
  queryMs: number;
}

export interface FeatureStore {
  get(userId: string): Promise<Answer>;
  /** Queries that are running or waiting for a connection. */
  pending(): number;
  close(): Promise<void>;
}

type State = ServedDataset & { lookup: Lookup };

/** Serves features through a bounded pool and queue, and follows the dataset when `gen --replace` renews it. */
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

  async function load(): Promise<State> {
    const dataset = await database.read(openDataset);
    return { ...dataset, lookup: await strategies[settings.features]({ database, run, endMs: dataset.endMs }) };
  }

  let state = await load();
  const pool = await database.pool(settings.pool);
  let reloading: Promise<void> | undefined;

  /** All the requests that find one state outdated share one reload. */
  async function reload(outdated: State): Promise<void> {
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

  async function get(userId: string, mayReload = true): Promise<Answer> {
    const current = state;
    const found = await current.lookup(userId).catch((error: unknown) => {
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

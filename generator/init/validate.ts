import { DAY_MS } from '../../base/quantities.js';
import type { Database } from '../../database/engine.js';
import type { DatasetSpec } from '../../schemas/dataset.js';
import { failedTableOf, withUndeclaredKeysHint } from '../error-context.js';
import { planOverwrite } from '../overwrite.js';
import { resolve } from '../resolve/resolve.js';
import { RowSource } from '../rows/source.js';
import { makeFirstRows } from '../summary.js';

/**
 * The trial uses a small dataset. Planning takes time and memory for each user and table, and a few users reveal the
 * same mistakes.
 */
const TRIAL = { users: 40, avgEvents: 3, maxEvents: 20 };

/**
 * Tries a dataset against the database without writing anything. Throws the error that would stop `gen`, and returns
 * the warnings that `gen` would give about the schema.
 */
export function validateDataset(database: Database, dataset: DatasetSpec): Promise<string[]> {
  return database.read(async (reader) => {
    const state = await planOverwrite(reader, dataset, true);
    try {
      const endMs = Math.floor(Date.now() / DAY_MS) * DAY_MS;
      const { blueprint, warnings } = await resolve(state, { ...TRIAL, dataset, seed: 0, endMs });
      makeFirstRows(await RowSource.open(blueprint, TRIAL.users));
      return warnings;
    } catch (error) {
      throw withUndeclaredKeysHint(error, failedTableOf(error), dataset);
    }
  });
}

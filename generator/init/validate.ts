import { DAY_MS } from '../../base/quantities.js';
import type { Database } from '../../database/engine.js';
import type { DatasetSpec } from '../../schemas/dataset.js';
import { tableOf, withReferences } from '../blame.js';
import { claimTables } from '../ownership.js';
import { resolve } from '../resolve/resolve.js';
import { RowSource } from '../rows/source.js';
import { makeFirstRows } from '../summary.js';

/** Planning rows costs time and memory for each user and table, and a few users show the same mistakes. */
const TRIAL = { users: 40, avgEvents: 3, maxEvents: 20 };

/** Throws what would stop `gen`, and returns what it would warn of about the schema. It writes nothing. */
export function validateDataset(database: Database, dataset: DatasetSpec): Promise<string[]> {
  return database.read(async (reader) => {
    const ground = await claimTables(reader, dataset, true);
    try {
      const endMs = Math.floor(Date.now() / DAY_MS) * DAY_MS;
      const { blueprint, warnings } = await resolve(ground, { ...TRIAL, dataset, seed: 0, endMs });
      makeFirstRows(await RowSource.open(blueprint, TRIAL.users));
      return warnings;
    } catch (error) {
      throw withReferences(error, tableOf(error), dataset);
    }
  });
}

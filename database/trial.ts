import { badInput, CliffgateError, messageOf, unavailable } from '../base/errors.js';
import type { Database } from './engine.js';
import { locate } from './open.js';
import type { AdvisedIndex } from './work.js';
import { TRIAL_PREFIX, type TrialLock } from './work.js';

// `--try-advice` builds indexes for a short time. No other run may measure the database while they exist, because it
// would approve a fix that nobody has made.

async function lock(database: Database): Promise<TrialLock> {
  const held = await database.lockTrial();
  if (held) return held;
  throw badInput(
    `Another run is trying an index on ${database.label}, which would change this run's figures.`,
    'Wait for it to finish.',
  );
}

async function dropIndexes(held: TrialLock): Promise<void> {
  try {
    await held.dropIndexes();
  } catch (error) {
    if (!(error instanceof CliffgateError)) throw error;
    throw unavailable(
      `An index of --try-advice could not be removed: ${messageOf(error)}`,
      `Drop the indexes whose names begin with ${TRIAL_PREFIX}, or run again as the owner of the tables.`,
    );
  } finally {
    await held.release();
  }
}

/** A database that `gen` did not fill may be in real use. */
export async function requireGenerated(db: string): Promise<void> {
  const { readManifest } = await import('./manifest.js');
  const manifest = await (await locate(db)).read(readManifest);
  if (manifest?.complete) return;
  throw badInput(
    '--try-advice builds an index, so it works only on a database that "cliffgate gen" filled.',
    'Leave it out, or give such a database in --db.',
  );
}

/** Drops the indexes that a killed run has left. */
export async function dropLeftoverIndexes(database: Database): Promise<void> {
  if (!database.exists() || (await database.read((reader) => reader.trialIndexes())).length === 0) return;
  await dropIndexes(await lock(database));
}

/** Builds the indexes, gives their sizes in bytes to `work`, and drops them however `work` ends. */
export async function withTrialIndexes<T>(
  database: Database,
  indexes: AdvisedIndex[],
  signal: AbortSignal | undefined,
  work: (sizes: number[]) => Promise<T>,
): Promise<T> {
  const held = await lock(database);
  try {
    const sizes: number[] = [];
    for (const [place, index] of indexes.entries())
      sizes.push(await held.createIndex(index, `${TRIAL_PREFIX}${place + 1}`, signal));
    return await work(sizes);
  } finally {
    await dropIndexes(held);
  }
}

import { badInput } from '../base/errors.js';
import { requireManifest } from '../database/manifest.js';
import type { DatabaseReader } from '../database/reader.js';
import { referenceDataset } from '../schemas/reference.js';
import { type Model, trainModel } from './model.js';

/** What the service must know about the data that it serves. */
export interface ServedDataset {
  id: string;
  endMs: number;
  model: Model;
}

/** Checks that the database holds the reference dataset, and trains the model on it. */
export async function openDataset(reader: DatabaseReader): Promise<ServedDataset> {
  const manifest = await requireManifest(reader);
  const served = Object.entries(referenceDataset().tables);
  const hasColumns = (table: string, columns = {}): boolean =>
    Object.keys(columns).every((column) => manifest.spec.tables[table]?.columns?.[column]);
  if (!served.every(([table, { columns }]) => hasColumns(table, columns))) {
    throw badInput(
      `${reader.label} holds a dataset of your own schema, which the reference service cannot read.`,
      'Load your own service with --url, or a query with --query.',
    );
  }
  const endMs = Date.parse(manifest.end);
  return { id: manifest.id, endMs, model: await trainModel(reader, endMs) };
}

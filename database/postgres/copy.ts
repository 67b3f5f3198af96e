import { pipeline } from 'node:stream/promises';
import type pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import type { Batch } from '../engine.js';
import { quote } from '../quote.js';

/** Loads batches with COPY, and returns the number of rows that the server accepted. `table` must already be quoted. */
export async function copyInto(
  client: pg.Client,
  table: string,
  columns: string[],
  batches: AsyncIterable<Batch> | Batch[],
  freeze = false,
): Promise<number> {
  const copy = copyFrom(`copy ${table} (${columns.map(quote).join()}) from stdin${freeze ? ' with (freeze)' : ''}`);
  await pipeline(async function* () {
    for await (const batch of batches) yield batch.data;
  }, client.query(copy));
  return copy.rowCount;
}

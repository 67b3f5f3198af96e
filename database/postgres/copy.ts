import { pipeline } from 'node:stream/promises';
import type pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { quote } from '../quote.js';
import type { Batch } from '../writer.js';
import { BINARY_END, BINARY_START } from './encode-binary.js';

/** Loads batches with COPY, and returns the number of rows that the server accepted. `table` must already be quoted. */
export async function copyInto(
  client: pg.Client,
  table: string,
  columns: string[],
  batches: AsyncIterable<Batch> | Batch[],
  freeze = false,
): Promise<number> {
  const iterator = (async function* () {
    yield* batches;
  })();
  let rows = 0;
  try {
    // One COPY has one format, so a batch of the other format starts the next COPY.
    for (let next = await iterator.next(); !next.done; ) {
      const { isBinary } = next.value;
      const options = `format ${isBinary ? 'binary' : 'text'}${freeze ? ', freeze' : ''}`;
      const copy = copyFrom(`copy ${table} (${columns.map(quote).join()}) from stdin with (${options})`);
      await pipeline(async function* () {
        if (isBinary) yield BINARY_START;
        for (; !next.done && next.value.isBinary === isBinary; next = await iterator.next()) yield next.value.data;
        if (isBinary) yield BINARY_END;
      }, client.query(copy));
      rows += copy.rowCount;
    }
    return rows;
  } finally {
    await iterator.return();
  }
}

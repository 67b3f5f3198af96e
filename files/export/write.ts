import { open, rename, rm } from 'node:fs/promises';
import { extname } from 'node:path';
import { badInput, messageOf, unavailable } from '../../base/errors.js';
import type { RowBatch } from '../../schemas/cells.js';
import { csvOf, jsonLinesOf } from './text.js';

export interface TableFormat {
  /** Whether each column must have one type, which is known before its first row. */
  needsTypes: boolean;
  encode(batches: AsyncIterable<RowBatch>): AsyncIterable<string | Uint8Array>;
}

const JSON_LINES = { needsTypes: false, encode: jsonLinesOf };
const FORMATS = new Map<string, TableFormat>([
  [
    '.parquet',
    {
      needsTypes: true,
      async *encode(batches) {
        yield* (await import('./parquet.js')).parquetOf(batches);
      },
    },
  ],
  ['.csv', { needsTypes: false, encode: csvOf }],
  ['.jsonl', JSON_LINES],
  ['.ndjson', JSON_LINES],
]);

/** Returns the format that a file's ending stands for, if it stands for one. */
export function tableFormatOf(path: string): TableFormat | undefined {
  return FORMATS.get(extname(path).toLowerCase());
}

async function* withDistinctNames(batches: AsyncIterable<RowBatch>): AsyncIterable<RowBatch> {
  for await (const batch of batches) {
    const names = batch.columns.map(({ name }) => name);
    const repeated = names.find((name, index) => names.indexOf(name) !== index);
    if (repeated !== undefined)
      throw badInput(`Two columns are named ${repeated}.`, 'Give each column its own name with AS.');
    yield batch;
  }
}

/** Writes rows to a file. The file appears only when it is complete, and a failure leaves an older file as it was. */
export async function writeTable(path: string, format: TableFormat, batches: AsyncIterable<RowBatch>): Promise<void> {
  const partial = `${path}.${process.pid}.partial`;
  const cannotSave = (error: unknown): never => {
    throw unavailable(`Cannot save ${path}: ${messageOf(error)}.`, "Check the folder's permissions and free space.");
  };
  const file = await open(partial, 'w').catch(cannotSave);
  try {
    for await (const chunk of format.encode(withDistinctNames(batches))) await file.appendFile(chunk).catch(cannotSave);
    await file.sync().catch(cannotSave);
    await file.close();
    await rename(partial, path).catch(cannotSave);
  } finally {
    await file.close();
    await rm(partial, { force: true });
  }
}

import { open, stat } from 'node:fs/promises';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { badInput, messageOf } from '../base/errors.js';
import { exactInteger, fieldsOf, type JsonObject } from '../base/json.js';
import { DAY_MS } from '../base/quantities.js';
import { cellText } from './table/cells.js';
import type { Table, TableRow } from './table/table.js';
import { peek } from './text.js';

const MAGIC = 'PAR1';

/** Only a regular file is opened, because reading from a pipe would take its first bytes away. */
export async function isParquet(path: string): Promise<boolean> {
  if (!(await stat(path).catch(() => undefined))?.isFile()) return false;
  const file = await open(path).catch(() => undefined);
  const start = await file?.read(Buffer.alloc(MAGIC.length + 1), 0, MAGIC.length + 1, 0).finally(() => file.close());
  // A text file may start with the same letters, but not with a control character after them.
  return (
    start?.buffer.toString('latin1', 0, MAGIC.length) === MAGIC && /[^ -~\t\r\n]/.test(start.buffer.toString('latin1'))
  );
}

/** Times become ISO text, bytes become Base64, and NaN becomes null. An integer is a bigint only if it must be. */
function asJson(value: unknown): unknown {
  if (typeof value === 'bigint') return exactInteger(value);
  if (typeof value === 'number') return Number.isFinite(value) ? value : null;
  if (!(value instanceof Object)) return value ?? null;
  if (value instanceof Date) return value.toJSON();
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (Array.isArray(value)) return value.map(asJson);
  for (const [name, field] of Object.entries(value)) Reflect.set(value, name, asJson(field));
  return value;
}

/** Streams the records of a Parquet file. One of the file's groups of rows is in memory at a time. */
export async function* streamParquet(path: string): AsyncIterable<JsonObject[]> {
  const [{ asyncBufferFromFile, parquetMetadataAsync, parquetReadObjects }, { decompress }] = await Promise.all([
    import('hyparquet'),
    import('fzstd'),
  ]);
  const unreadable = (error: unknown): never => {
    throw badInput(
      `Cannot read the Parquet file ${path}: ${messageOf(error)}.`,
      'Check that the file is complete. It may be compressed with Snappy, gzip, Brotli or zstd.',
    );
  };
  const file = await asyncBufferFromFile(path).catch(unreadable);
  const metadata = await parquetMetadataAsync(file).catch(unreadable);
  const compressors = {
    GZIP: (bytes: Uint8Array) => gunzipSync(bytes),
    BROTLI: (bytes: Uint8Array) => brotliDecompressSync(bytes),
    ZSTD: (bytes: Uint8Array, length: number) => decompress(bytes, new Uint8Array(length)),
  };
  const parsers = { dateFromDays: (days: number) => new Date(days * DAY_MS).toISOString().slice(0, 10) };
  const decimals = metadata.schema.flatMap(({ name, converted_type }) => (converted_type === 'DECIMAL' ? name : []));
  let rowStart = 0;
  for (const group of metadata.row_groups) {
    const rowEnd = rowStart + Number(group.num_rows);
    const options = { file, metadata, compressors, parsers, utf8: false, rowStart, rowEnd };
    const records = await parquetReadObjects(options).catch(unreadable);
    const rounded = decimals.find((name) => records.some((record) => Math.abs(record[name]) > Number.MAX_SAFE_INTEGER));
    if (rounded !== undefined)
      throw badInput(
        `The decimal column ${rounded} of ${path} has numbers that are too large to be read exactly.`,
        'Write it as a 64-bit integer or as text.',
      );
    yield records.map((record) => fieldsOf(asJson(record)));
    rowStart = rowEnd;
  }
}

/** Opens a Parquet file as a table. The line of a row is its number. Returns undefined if the file has no rows. */
export async function openParquetTable(path: string): Promise<Table | undefined> {
  const [head, groups] = await peek(streamParquet(path), (taken) => taken.some(({ length }) => length > 0));
  const header = Object.keys(head.flat()[0] ?? {});
  async function* batches(): AsyncIterable<TableRow[]> {
    let line = 0;
    for await (const records of groups)
      yield records.map((record) => {
        const values = Object.values(record);
        return { line: ++line, cells: values.map(cellText), values };
      });
  }
  return header.length > 0 ? { header, width: header.length, columns: [], batches: batches(), leftOut: [] } : undefined;
}

import { sumOf } from '../base/arrays.js';
import { unavailable } from '../base/errors.js';
import { formatBytes } from '../base/quantities.js';
import type { EngineName } from '../database/dialect.js';
import { dialectOf } from '../database/open.js';
import type { Writer } from '../database/writer.js';
import type { Storage, Value } from '../schemas/dataset.js';
import type { RowSource } from './rows/source.js';

const SAMPLE_ROWS = 200;
/** An estimate may be too high, so a dataset is refused only if even this share of it does not fit. */
const SURE_SHARE = 0.75;

/** Estimates the disk space that a table and its indexes will take, from a sample of the table's rows. */
export function estimateBytes(source: RowSource, name: string, engine: EngineName): number {
  const { columns, indexes } = source.table(name);
  const { rows, slices, slice } = source.layout(name);
  const sample = rows === 0 ? [] : slice(Math.floor(slices / 2)).slice(0, SAMPLE_ROWS);
  const { rowOverhead, indexEntryOverhead, fixedSizes } = dialectOf(engine).storage;
  const widthOf = (value: Value, { type, array, storedAs }: Storage): number => {
    if (value === null) return 1;
    const storedType = storedAs === 'seconds' || storedAs === 'millis' ? 'integer' : type;
    const fixedSize = array ? undefined : fixedSizes[storedType];
    // Bytes are generated as hex, which has two characters for each byte.
    return fixedSize ?? 1 + Buffer.byteLength(String(value)) / (type === 'bytes' ? 2 : 1);
  };
  const widths = new Map(
    columns.map((column) => [
      column.name,
      sumOf(sample.map(source.cell(name, column.name)), (value) => widthOf(value, column)) / (sample.length || 1),
    ]),
  );
  const indexed = sumOf(indexes, (index) => indexEntryOverhead + sumOf(index, (column) => widths.get(column) ?? 0));
  return Math.round(rows * (rowOverhead + sumOf(widths.values(), Number) + indexed));
}

/** Throws, before any row is written, if the dataset clearly does not fit on the disk. */
export function requireSpace(source: RowSource, { freeBytes, engine, label }: Writer): void {
  if (!freeBytes) return;
  const needed = sumOf(source.blueprint.tables, ({ name }) => estimateBytes(source, name, engine));
  const free = freeBytes();
  if (SURE_SHARE * needed > free)
    throw unavailable(
      `The dataset needs about ${formatBytes(needed)}, and the disk of ${label} has ${formatBytes(free)} of free space.`,
      'Free some space, or lower --users. --replace keeps the earlier data until the new data is complete.',
    );
}

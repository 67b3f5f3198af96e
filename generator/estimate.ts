import { sumOf } from '../base/arrays.js';
import type { EngineName } from '../database/engine.js';
import type { Storage, Value } from '../schemas/dataset.js';
import type { RowSource } from './rows/source.js';

const SAMPLE_ROWS = 200;

/** Bytes for a row's and an index entry's own bookkeeping, and for the types that do not take the length of their text. */
const COSTS: Record<EngineName, { row: number; entry: number; fixed: Partial<Record<Storage['type'], number>> }> = {
  postgres: {
    row: 32,
    entry: 12,
    fixed: { integer: 6, real: 8, boolean: 1, date: 4, timestamp: 8, time: 8, uuid: 16 },
  },
  sqlite: { row: 8, entry: 8, fixed: { integer: 3, real: 8, boolean: 1, date: 11, timestamp: 22, time: 9 } },
};

/** Roughly the disk that a table and its indexes will take, from a sample of its rows. */
export function estimateBytes(source: RowSource, name: string, engine: EngineName): number {
  const { columns, indexes } = source.table(name);
  const { rows, slices, slice } = source.layout(name);
  const sample = rows === 0 ? [] : slice(Math.floor(slices / 2)).slice(0, SAMPLE_ROWS);
  const { row, entry, fixed } = COSTS[engine];
  const widthOf = (value: Value, { type, array, storedAs }: Storage): number => {
    if (value === null) return 1;
    const counts = storedAs === 'seconds' || storedAs === 'millis';
    return (
      (array ? undefined : fixed[counts ? 'integer' : type]) ??
      1 + Buffer.byteLength(String(value)) / (type === 'bytes' ? 2 : 1)
    );
  };
  const widths = new Map(
    columns.map((column) => [
      column.name,
      sumOf(sample.map(source.cell(name, column.name)), (value) => widthOf(value, column)) / (sample.length || 1),
    ]),
  );
  const indexed = sumOf(indexes, (index) => entry + sumOf(index, (column) => widths.get(column) ?? 0));
  return Math.round(rows * (row + sumOf(widths.values(), Number) + indexed));
}

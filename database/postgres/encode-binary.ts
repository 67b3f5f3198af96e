import { DAY_MS } from '../../base/quantities.js';
import type { ColumnType, Storage, Value } from '../../schemas/dataset.js';

// Encodes rows in the binary format of COPY, which the server need not parse. It is only for tables that cliffgate
// created, because each value must have exactly the type of its column.

export const BINARY_START = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');
export const BINARY_END = Buffer.from([0xff, 0xff]);

/** Postgres counts days and microseconds from the year 2000. */
const EPOCH_MS = Date.UTC(2000, 0, 1);
const LENGTH_BYTES = 4;

/** Writes a value, and returns its length. Returns -1 if only the server can convert the value. */
type Write = (view: DataView, at: number, value: number) => number;

const writeInt64: Write = (view, at, value) => {
  if (!Number.isSafeInteger(value)) return -1;
  const high = Math.floor(value / 2 ** 32);
  view.setInt32(at, high);
  view.setUint32(at + 4, value - high * 2 ** 32);
  return 8;
};

const WRITERS: Partial<Record<ColumnType, Write>> = {
  integer: writeInt64,
  timestamp: (view, at, ms) => writeInt64(view, at, 1000 * (Math.floor(ms) - EPOCH_MS)),
  real(view, at, value) {
    // Adding 0 turns -0 into the 0 that the text format writes.
    view.setFloat64(at, value + 0);
    return 8;
  },
  date(view, at, ms) {
    view.setInt32(at, Math.floor((ms - EPOCH_MS) / DAY_MS));
    return 4;
  },
  boolean(view, at, value) {
    view.setUint8(at, value);
    return value === 0 || value === 1 ? 1 : -1;
  },
};

/** Most text is short and ASCII, and for that a loop is faster than a call into Node. */
function writeText(bytes: Buffer, at: number, text: string): number {
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code > 127) return bytes.write(text, at);
    bytes[at + index] = code;
  }
  return text.length;
}

/** Returns undefined if some value needs the text format. */
export function encodeBinary(columns: Storage[], cells: Value[]): Buffer | undefined {
  if (columns.some(({ array, storedAs }) => array || storedAs === 'seconds' || storedAs === 'millis')) return undefined;
  const writers = columns.map(({ type }) => WRITERS[type]);
  const areTexts = columns.map(({ type }) => type === 'text');
  let most = 0;
  for (const cell of cells) most += 2 + LENGTH_BYTES + (typeof cell === 'string' ? 3 * cell.length : 8);
  const bytes = Buffer.allocUnsafe(most);
  const view = new DataView(bytes.buffer, bytes.byteOffset, most);
  let at = 0;
  for (let index = 0; index < cells.length; ) {
    view.setInt16(at, columns.length);
    at += 2;
    for (let column = 0; column < columns.length; column++) {
      const cell = cells[index++] ?? null;
      const start = at + LENGTH_BYTES;
      let length = -1;
      if (typeof cell === 'number') length = writers[column]?.(view, start, cell) ?? -1;
      else if (cell !== null && areTexts[column]) length = writeText(bytes, start, cell);
      if (length < 0 && cell !== null) return undefined;
      // A null has the length -1.
      view.setInt32(at, length);
      at = start + Math.max(0, length);
    }
  }
  return Buffer.from(bytes.subarray(0, at));
}

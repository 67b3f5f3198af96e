import { floatAt } from '../../base/arrays.js';
import type { Storage, Value } from '../../schemas/dataset.js';
import { timeFormatter } from '../time-text.js';
import type { Batch, PackedCells } from '../writer.js';

const NULL = 0;
const NUMBER = 1;
const TEXT = 2;

/**
 * Packs rows as the parameters of a prepared INSERT. They are packed because receiving a plain list from another thread
 * would take longer than inserting the rows.
 */
export function encode(columns: Storage[], cells: Value[]): Batch {
  const formats = columns.map(timeFormatter);
  const kinds = new Uint8Array(cells.length);
  const numbers = new Float64Array(cells.length);
  const texts: string[] = [];
  for (let index = 0; index < cells.length; ) {
    for (const format of formats) {
      const given = cells[index] ?? null;
      const cell = format && typeof given === 'number' ? format(given) : given;
      if (typeof cell === 'string') texts.push(cell);
      kinds[index] = cell === null ? NULL : typeof cell === 'string' ? TEXT : NUMBER;
      numbers[index++] = typeof cell === 'string' ? cell.length : (cell ?? 0);
    }
  }
  return { rows: cells.length / columns.length, data: { kinds, numbers, text: texts.join('') } };
}

/** Returns a function that unpacks the next cells into the list that it is given, until that list is full. */
export function decoder({ kinds, numbers, text }: PackedCells): (cells: Value[]) => void {
  let next = 0;
  let offset = 0;
  return (cells) => {
    for (let index = 0; index < cells.length; index++, next++) {
      const number = floatAt(numbers, next);
      if (kinds[next] === TEXT) {
        cells[index] = text.slice(offset, offset + number);
        offset += number;
      } else cells[index] = kinds[next] === NULL ? null : number;
    }
  };
}

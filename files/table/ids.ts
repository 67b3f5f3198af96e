import { badInput } from '../../base/errors.js';
import { type Decoding, requireKnownEncoding } from '../encoding.js';
import { formOf, isTotalLabel, MISSING } from './cells.js';
import type { Table, TableRow } from './table.js';

/** A row that starts with # is data if at least this share of the rows do. */
const MIN_MARKED_SHARE = 0.2;

/** Returns a function that throws if the row in which an id first occurs may have been misread. */
export function idCheckFor(
  path: string,
  { columns }: Table,
  idColumn: number,
  decoding: Decoding,
): (id: string, row: TableRow) => void {
  const firstCells = columns[0]?.cells ?? [];
  const isMarkUsual =
    (idColumn > 0 && columns[0]?.hasOther('', 'phrase')) ||
    firstCells.filter((cell) => cell.startsWith('#')).length > Math.max(1, MIN_MARKED_SHARE * firstCells.length);
  const isMisplaced = (cell: string, place: number): boolean =>
    place !== idColumn &&
    (cell === '' ? !columns[place]?.hasOther(cell, 'missing') : Boolean(columns[place]?.contradicts(cell)));
  const isOdd = (id: string): boolean =>
    Boolean(columns[idColumn]?.contradicts(id)) ||
    (formOf(id) === 'phrase' && columns[idColumn]?.hasOther(id, 'phrase') === false);
  const isShifted = (id: string, cells: string[]): boolean =>
    isOdd(id) && !isTotalLabel(id) && cells.slice(0, columns.length).some(isMisplaced);
  return (id, { line, cells, mayBeComment }) => {
    requireKnownEncoding(id, decoding, () => `${path}, line ${line},`);
    if (/[^\P{Cc}\n]|\S {2,}\S/u.test(id))
      throw badInput(
        `${path}, line ${line}: the id seems to hold several cells.`,
        'Use one separator in the whole file, and check the quotes.',
      );
    if (/^'.*'$/.test(id))
      throw badInput(
        `${path}, line ${line}: the id is in single quotes.`,
        'Save the file as CSV, which has double quotes.',
      );
    if (isShifted(id, cells))
      throw badInput(
        `${path}, line ${line}: the id and another cell are unlike the rest of their columns.`,
        'Check that no cell is missing, or remove a line that is not data.',
      );
    if (mayBeComment && !isMarkUsual && !MISSING.test(cells[0] ?? ''))
      throw badInput(
        `${path}, line ${line}: this line could be a comment or a row.`,
        'If it is a comment, remove it. If it is a row, put quotes around its first cell.',
      );
  };
}

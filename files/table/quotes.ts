import { badInput } from '../../base/errors.js';
import { type ColumnSample, sharesValue } from './column-sample.js';
import type { OpenQuote } from './records.js';
import type { Layout } from './types.js';

/** So many lines in a row do not have one cell for each column by chance. */
const MIN_SURE_ROWS = 4;

/** Decides about an open quote before the table's columns are known. */
export function isProbablyOneRow({ asRows, asOneRow }: OpenQuote): boolean {
  return asOneRow?.length === 1 || asRows.some(({ length }) => length !== asOneRow?.length);
}

/** Returns whether the lines after the quote are rows, or undefined if nothing shows it. */
function areRows({ lines, asRows }: OpenQuote, { dialect, columns, rows }: Layout): boolean | undefined {
  const later = asRows.slice(1);
  const isEveryCell = (cells: string[], holds: (column: ColumnSample, cell: string) => boolean): boolean =>
    columns.every((column, index) => holds(column, cells[index] ?? ''));
  const fitsTypes = (cells: string[]): boolean =>
    isEveryCell(cells, (column, cell) => column.shareOf('number', 'time') < 1 || !column.contradicts(cell));
  if (!later.every(fitsTypes)) return false;
  if (later.some((cells) => sharesValue(cells, columns))) return true;
  // In a sentence, a space follows a comma.
  const hasSpace = (text: string): boolean => text.includes(`${dialect.separator} `);
  if (lines.slice(1).every(hasSpace) && !rows.some(({ text, followsQuote }) => !followsQuote && hasSpace(text)))
    return false;
  if (later.length >= MIN_SURE_ROWS) return true;
  const hasDigits = (column: ColumnSample): boolean => column.shareOf('number', 'time', 'code') === 1;
  if (!columns.some(hasDigits)) return undefined;
  return later.some((cells) => isEveryCell(cells, (column, cell) => !hasDigits(column) || /\d/.test(cell)));
}

/** Whether the quote opens a cell of several lines. Throws if neither reading fits the table, or if both do. */
export function isOneRow(path: string, layout: Layout, quote: OpenQuote): boolean {
  const { line, lines, asRows, asOneRow } = quote;
  const { dialect, width, fits, firstLine } = layout;
  if (line < firstLine) return isProbablyOneRow(quote);
  const fitsAsOne = asOneRow !== undefined && fits(asOneRow);
  // Among many rows, one that does not fit gets its own error later.
  const fitsAsRows = fits(asRows[0] ?? []) && 2 * asRows.filter(fits).length > asRows.length;
  const refuse = (problem: string, hint: string): Error => badInput(`${path}, line ${line}: ${problem}.`, hint);
  if (!fitsAsRows && asOneRow) return true;
  if (!fitsAsRows)
    throw refuse('a quote is misplaced or never closed', 'Close the quote, and write a quote inside a cell twice.');
  if (!fitsAsOne || width === 1) return fitsAsOne;
  // Text has neither of these separators on each of its lines.
  if (dialect.separator === '\t' || dialect.separator === '::') return false;

  const usesQuotes = layout.hasQuotedCells || lines.some((text) => /[^,;|]""|""[^,;|]/.test(text));
  const looksLikeRows = areRows(quote, layout);
  if (looksLikeRows === false || (looksLikeRows === undefined && usesQuotes)) return true;
  if (looksLikeRows && !usesQuotes) return false;
  throw refuse(
    'a quote may open a cell of several lines, but each of those lines could also be a row',
    'If the quote is text, put quotes around its cell and write it twice. Otherwise, give the table as JSON Lines.',
  );
}

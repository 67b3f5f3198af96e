import { badInput } from '../../base/errors.js';
import { sharesValue } from './column-sample.js';
import type { OpenQuote } from './records.js';
import type { Layout } from './types.js';

/** So many lines in a row do not have one cell for each column by chance. */
const MIN_SURE_ROWS = 4;

/** Decides about an open quote before the table's columns are known. */
export function isProbablyOneRow({ asRows, asOneRow }: OpenQuote): boolean {
  return asOneRow?.length === 1 || asRows.some(({ length }) => length !== asOneRow?.length);
}

/** Whether the quote opens a cell of several lines. Throws if neither reading fits the table, or if both do. */
export function isOneRow(path: string, layout: Layout, quote: OpenQuote): boolean {
  const { line, lines, asRows, asOneRow } = quote;
  const { dialect, width, columns, fits, firstLine } = layout;
  const hasQuotedCells = layout.hasQuotedCells || lines.some((text) => /[^,;|]""|""[^,;|]/.test(text));
  if (line < firstLine) return isProbablyOneRow(quote);
  const fitsAsOne = asOneRow !== undefined && fits(asOneRow);
  // Among many rows, one that does not fit gets its own error later.
  const fitsAsRows = fits(asRows[0] ?? []) && 2 * asRows.filter(fits).length > asRows.length;
  const refuse = (problem: string, hint: string): Error => badInput(`${path}, line ${line}: ${problem}.`, hint);
  if (!fitsAsOne && !fitsAsRows && asOneRow) return true;
  if (!fitsAsOne && !fitsAsRows)
    throw refuse('a quote is misplaced or never closed', 'Close the quote, and write a quote inside a cell twice.');
  if (fitsAsOne !== fitsAsRows || width === 1) return fitsAsOne;

  if (dialect.separator === '\t' || dialect.separator === '::') return false;
  const later = asRows.slice(1);
  if (
    later.some((cells) =>
      columns.some((column, index) => column.shareOf('number', 'time') === 1 && column.contradicts(cells[index] ?? '')),
    )
  )
    return true;
  const hasTypedColumn = columns.some((column) => column.shareOf('number', 'time', 'code') === 1);
  const looksLikeRow = (cells: string[]): boolean =>
    sharesValue(cells, columns) ||
    (hasTypedColumn &&
      columns.every((column, index) => column.shareOf('number', 'time', 'code') < 1 || /\d/.test(cells[index] ?? '')));
  const looksLikeRows = later.length >= MIN_SURE_ROWS || later.some(looksLikeRow);
  if (looksLikeRows !== hasQuotedCells) return hasQuotedCells;
  // In a sentence, a space follows a comma.
  const hasSpace = (text: string): boolean => text.includes(`${dialect.separator} `);
  const looksLikeText =
    lines.slice(1).every(hasSpace) && !layout.rows.some(({ text, followsQuote }) => !followsQuote && hasSpace(text));
  if (!looksLikeRows && (hasTypedColumn || looksLikeText)) return true;
  throw refuse(
    'a quote may open a cell of several lines, but each of those lines could also be a row',
    'If the quote is text, put quotes around its cell and write it twice. Otherwise, give the table as JSON Lines.',
  );
}

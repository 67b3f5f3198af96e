import { badInput } from '../../base/errors.js';
import { formOf, isTyped, widthOf } from './cells.js';
import { type ColumnSample, columnSamplesOf, sharesValue } from './column-sample.js';
import type { FileRecord } from './records.js';

/** Says how surely some cells are the header that the caller expects. 0 is the surest, and undefined is not at all. */
export type RankHeader = (cells: string[]) => number | undefined;

/** The header must be within this number of rows from the start, because a title may come before it. */
export const TITLE_ROWS = 20;

export function namesOf(cells: string[]): string[] {
  // NumPy and many scripts write the header as a comment.
  return cells.map((cell, index) => (index === 0 ? cell.replace(/^#\s*(?=.)/, '') : cell).toLowerCase());
}

/** Whether two rows have the same headings, in any order. */
export function haveSameNames(a: string[], b: string[]): boolean {
  const sorted = (cells: string[]): string => JSON.stringify(namesOf(cells).filter(Boolean).sort());
  return sorted(a) === sorted(b);
}

/** The rows that name a column which the caller expects. A title may do so too, as in `User,ann@example.com`. */
export function headerCandidates(records: FileRecord[], rank: RankHeader): FileRecord[] {
  const top = records
    .slice(0, TITLE_ROWS)
    .filter(({ cells }) => rank(namesOf(cells)) !== undefined && !cells.includes('='));
  const plain = top.filter(({ cells }) => !cells.some((cell) => isTyped(formOf(cell))));
  return plain.length > 0 ? plain : top;
}

/** Picks the header among several candidates. Throws if two rows could be the header. */
export function headerAmong(
  path: string,
  records: FileRecord[],
  candidates: FileRecord[],
  usualWidth: number,
  rank: RankHeader,
): FileRecord | undefined {
  const fitting = candidates.filter(({ cells }) => cells.length === usualWidth || widthOf(cells) === usualWidth);
  const [first, ...later] = fitting.length > 0 ? fitting : candidates;
  if (!first) return undefined;
  const below = records.filter(({ line }) => line > first.line);
  const columns = columnSamplesOf(
    below.map(({ cells }) => cells),
    first.cells.length,
  );
  const firstData = below.find(({ cells }) => sharesValue(cells, columns) || haveSameNames(cells, first.cells));
  let header = first;
  for (const rival of later.filter(({ line }) => line < (firstData?.line ?? Infinity))) {
    const isSurer = (rank(namesOf(rival.cells)) ?? 0) < (rank(namesOf(header.cells)) ?? 0);
    // A heading has no digit, and an id usually has one.
    if (!isSurer && rival.cells.some((cell) => /\d/.test(cell))) continue;
    if (!isSurer && !rival.isSetApart)
      throw badInput(
        `${path}, line ${rival.line}: this line and line ${header.line} could both be the header.`,
        'Remove the lines above the header.',
      );
    header = rival;
  }
  return header;
}

/** Whether a row has only words, and has one where the rows below have digits. */
export function looksLikeHeader(cells: string[], columns: ColumnSample[]): boolean {
  const isAboveDigits = (cell: string, index: number): boolean => {
    const below = columns[index]?.cells.filter((text) => formOf(text) !== 'missing') ?? [];
    return formOf(cell) !== 'missing' && !/\d/.test(cell) && below.length > 0 && below.every((text) => /\d/.test(text));
  };
  return !cells.some((cell) => isTyped(formOf(cell))) && !sharesValue(cells, columns) && cells.some(isAboveDigits);
}

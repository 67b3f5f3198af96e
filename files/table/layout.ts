import { at } from '../../base/arrays.js';
import { widthOf } from './cells.js';
import { columnSamplesOf, mostCommon, sharesValue } from './column-sample.js';
import type { Dialect, Split } from './dialects.js';
import { headerAmong, headerCandidates, looksLikeHeader, TITLE_ROWS } from './header.js';
import { isProbablyOneRow } from './quotes.js';
import { type FileRecord, isRemark, RecordSplitter } from './records.js';
import type { Layout, TableKind } from './types.js';

function recordsIn(sample: string, split: Split): FileRecord[] {
  const splitter = new RecordSplitter(split, isProbablyOneRow);
  return [...splitter.add(sample), ...splitter.finish()];
}

function usualWidthOf(records: FileRecord[]): number {
  const widths = records.filter(({ text }) => !isRemark(text)).map(({ cells }) => cells.length);
  return mostCommon(widths.toSorted((a, b) => b - a)) ?? 1;
}

/**
 * Some programs end each row with a separator, so a row may have empty cells beyond the header's. But if the last column
 * may be blank, such a cell could also come from a separator inside a value. And a row that lacks that separator and ends in
 * a blank could lack a cell.
 */
function fitTestOf(header: string[] | undefined, width: number, rows: string[][]): Layout['fits'] {
  const named = header ? widthOf(header) : width;
  const usual = mostCommon(rows.map(({ length }) => length).toSorted((a, b) => a - b)) ?? width;
  const mayEndBlank = rows.some((cells) => cells[named - 1] === '');
  const most = mayEndBlank ? Math.max(width, usual) : Infinity;
  return (cells) => {
    if (cells.length < usual && cells[named - 1] === '') return false;
    return cells.length === width || (cells.length >= named && cells.length <= most && widthOf(cells) <= named);
  };
}

/**
 * Without a known heading, the header is above a line of dashes, or is a row near the top that has words where all the rows
 * below have digits.
 */
function unexpectedHeader(rows: FileRecord[], width: number): FileRecord | undefined {
  if (rows[1]?.followsDashes && !rows[2]?.followsDashes) return rows[0];
  const cells = rows.slice(0, 10 * TITLE_ROWS).map((row) => row.cells);
  const isHeader = (index: number): boolean =>
    looksLikeHeader(at(cells, index), columnSamplesOf(cells.slice(index + 1), width));
  const isData = (index: number): boolean => sharesValue(at(cells, index), columnSamplesOf(cells, width));
  const index = cells.slice(0, TITLE_ROWS).findIndex((_, place) => isData(place) || isHeader(place));
  return index >= 0 && !isData(index) ? rows[index] : undefined;
}

/** Returns the header that the caller expects, or else the first row that is as wide as most rows. */
function firstRowOf(
  path: string,
  records: FileRecord[],
  dialect: Dialect,
  { rankHeader, hasSentences }: TableKind,
): { first: FileRecord; isExpected: boolean } | undefined {
  const minWidth = dialect.separator === '\n' ? 1 : 2;
  const usualWidth = minWidth === 1 ? 1 : usualWidthOf(records);
  const candidates = headerCandidates(records, rankHeader).filter(({ cells }) => cells.length >= minWidth);
  const expected = headerAmong(path, records, candidates, usualWidth, rankHeader);
  if (expected) return { first: expected, isExpected: true };
  const usual = records.filter(({ cells, text }) => cells.length === usualWidth && !isRemark(text));
  // A spreadsheet fills the row of a title with empty cells.
  const widest = Math.max(0, ...usual.slice(0, TITLE_ROWS).map(({ cells }) => widthOf(cells)));
  const first = usual.find(({ cells }) => widthOf(cells) >= (hasSentences ? widest : Math.min(2, widest)));
  return first && usualWidth >= minWidth ? { first, isExpected: false } : undefined;
}

/** Returns undefined if the dialect does not split the sample into a table. */
export function layoutOf(path: string, sample: string, dialect: Dialect, kind: TableKind): Layout | undefined {
  const rough = recordsIn(sample, dialect.split);
  const { first, isExpected = false } = firstRowOf(path, rough, dialect, kind) ?? {};
  if (!first) return undefined;
  const width = first.cells.length;

  const isBelow = ({ line, text }: FileRecord): boolean => line > first.line && !isRemark(text);
  const split =
    dialect.fitTo?.(
      first.text,
      rough.filter(isBelow).map(({ text }) => text),
      width,
    ) ?? dialect.split;
  const below = (split === dialect.split ? rough : recordsIn(sample, split)).filter(isBelow);
  const sameWidth = below.filter(({ cells }) => cells.length === width);
  const header = isExpected || kind.hasSentences ? first : unexpectedHeader([first, ...sameWidth], width);
  const underHeader = header ? below.filter(({ line }) => line > header.line) : [first, ...below];
  // DuckDB writes the types of the columns between their headings and the line of dashes.
  const [second, third, fourth] = underHeader;
  const hasTypes =
    dialect.separator === '│' && header && !second?.isSetApart && third?.followsDashes && !fourth?.followsDashes;
  const data = underHeader.slice(hasTypes ? 1 : 0);
  const fits = fitTestOf(
    header?.cells,
    width,
    data.map(({ cells }) => cells),
  );
  const rows = data.filter(({ cells }) => fits(cells));
  const sure = rows.filter(({ followsQuote }) => !followsQuote);
  return {
    dialect,
    split,
    header,
    isExpected,
    firstLine: (hasTypes ? third : (header ?? first)).line,
    width,
    fits,
    rows,
    fitShare: (rows.length + Number(header !== undefined)) / (data.length + Number(header !== undefined)),
    columns: columnSamplesOf(
      sure.map(({ cells }) => cells),
      width,
    ),
    hasQuotedCells: [first, ...sure].some(({ text, cells }) =>
      cells.some((cell) => !cell.includes('\n') && text.includes(`"${cell}"`)),
    ),
  };
}

import { badInput } from '../../base/errors.js';
import { counted } from '../../base/quantities.js';
import { peek } from '../text.js';
import { widthOf } from './cells.js';
import { chooseLayout } from './choose.js';
import type { ColumnSample } from './column-sample.js';
import { haveSameNames, namesOf } from './header.js';
import { isNote } from './notes.js';
import { isOneRow } from './quotes.js';
import { type FileRecord, isRemark, RecordSplitter } from './records.js';
import type { Layout, TableKind } from './types.js';

export interface TableRow {
  line: number;
  cells: string[];
  /** The cells with their types, if the file has types. */
  values?: unknown[];
  /** Whether it is among the first or the last rows, where a total would stand. */
  isAtEdge?: boolean;
  /** Whether a blank line or a line of dashes comes before it, and it is not the first row. */
  isSetApart?: boolean;
  /** Whether it starts with a # that is not in quotes. */
  mayBeComment?: boolean;
}

export interface Table {
  /** The headings as they are written. They are absent if the table has no header. */
  header?: string[];
  width: number;
  columns: ColumnSample[];
  /** Each row has a cell for each column. It can be read once. */
  batches: AsyncIterable<TableRow[]>;
  /** The lines so far that were not data, such as titles, comments and repeated headers. */
  leftOut: number[];
}

/** The layout is chosen from this much of the file. Every later row is checked against it. */
const SAMPLE_CHARACTERS = 100_000;
const SAMPLE_LINES = 1000;
const EDGE_ROWS = 2;
const MAX_FOOTER_LINES = 20;

/** Separates the data from the other records, and checks every row against the layout. */
class RowFilter {
  readonly leftOut: number[] = [];
  private readonly titles = new Set<string>();
  private readonly names: Set<string>;
  /** For each column, its place in the rows below a header that has the headings in another order. */
  private order: number[] | undefined;
  /** These are a footer if no data follows. */
  private possibleFooter: FileRecord[] = [];
  private rows: TableRow[] = [];
  private rowCount = 0;

  constructor(
    private readonly path: string,
    private readonly layout: Layout,
    private readonly hasSentences: boolean,
  ) {
    this.names = new Set([...(layout.header?.cells ?? []), ...namesOf(layout.header?.cells ?? [])]);
  }

  /** Returns the rows that are known not to be the last. */
  add(records: FileRecord[]): TableRow[] {
    for (const record of records) this.addRecord(record);
    return this.rows.splice(0, Math.max(0, this.rows.length - EDGE_ROWS));
  }

  finish(): TableRow[] {
    this.leftOut.push(...this.possibleFooter.map(({ line }) => line));
    return this.rows.map((row) => ({ ...row, isAtEdge: true }));
  }

  private addRecord(record: FileRecord): void {
    const { line, text } = record;
    if (line === this.layout.header?.line) return;
    if (line < this.layout.firstLine) this.addTitle(record);
    else if (this.isRemark(record) || (this.titles.size > 0 && this.titles.has(text)) || this.takeHeader(record))
      this.leftOut.push(line);
    else if (this.mayBeFooter(record)) this.possibleFooter.push(record);
    else {
      for (const held of this.possibleFooter.splice(0)) this.addRow(held);
      this.addRow(record);
    }
  }

  private mayBeFooter(record: FileRecord): boolean {
    const { cells, isSetApart } = record;
    const { length } = this.possibleFooter;
    if ((this.layout.fits(cells) && widthOf(cells) > 1 && !isSetApart) || length >= MAX_FOOTER_LINES) return false;
    // Where spaces separate the cells, a row with too many of them also reads like a sentence.
    if (this.layout.dialect.separator === ' ' && !isSetApart && length === 0) return false;
    return isNote({ ...record, isSetApart: isSetApart || length > 0 }, this.layout);
  }

  private addTitle(record: FileRecord): void {
    const { header, columns } = this.layout;
    const [first = ''] = record.cells;
    const isWord = widthOf(record.cells) === 1 && !/\d/.test(first) && !columns[0]?.repeats(first);
    if (!header && !isWord && !isRemark(record.text) && !isNote(record, this.layout)) throw this.misfit(record);
    this.leftOut.push(record.line);
    if (!this.layout.fits(record.cells)) this.titles.add(record.text);
  }

  /** A row may start like a comment, in a column of sentences or with a value that other rows have too. */
  private isRemark({ text, cells }: FileRecord): boolean {
    const { fits, columns } = this.layout;
    if (!isRemark(text)) return false;
    return !(
      fits(cells) &&
      (cells.some((cell, place) => /\p{L}/u.test(cell) && columns[place]?.has(cell)) ||
        (this.hasSentences && columns[0]?.hasOther('', 'phrase')))
    );
  }

  /** A file that was joined from several files repeats its header. Returns whether the record is such a header. */
  private takeHeader({ line, text, cells: fitted }: FileRecord): boolean {
    const { header, dialect, width } = this.layout;
    if (!header || !this.names.has(fitted[0] ?? '')) return false;
    const own = dialect.split(text, true);
    const cells = Array.isArray(own) && haveSameNames(own, header.cells) ? own : fitted;
    if (!haveSameNames(cells, header.cells) || (width === 1 && this.hasSentences)) return false;
    const names = namesOf(cells);
    const isSame = namesOf(header.cells).every((name, column) => name === (names[column] ?? ''));
    if (!isSame && dialect.separator === ' ')
      throw badInput(
        `${this.path}, line ${line}: a second header has the columns in another order.`,
        'Use one order, or save the file as CSV.',
      );
    this.order = isSame ? undefined : namesOf(header.cells).map((name) => names.indexOf(name));
    this.leftOut.push(...this.possibleFooter.splice(0).map(({ line }) => line));
    return true;
  }

  private addRow(record: FileRecord): void {
    if (!this.layout.fits(record.cells)) throw this.misfit(record);
    const cells = this.order?.map((place) => record.cells[place] ?? '') ?? record.cells;
    const isSetApart = record.isSetApart && this.rowCount > 0;
    const mayBeComment = record.text.startsWith('#');
    this.rows.push({ line: record.line, cells, isAtEdge: this.rowCount++ < EDGE_ROWS, isSetApart, mayBeComment });
  }

  private misfit({ line, cells }: FileRecord): Error {
    const { width, dialect } = this.layout;
    const hint =
      dialect.separator === ' '
        ? 'Give each column a heading and put its cells under it, or save the file as CSV.'
        : cells.length > width
          ? 'Put quotes around a value that contains the separator.'
          : 'Give every row a cell for each column, or remove a line that is not data.';
    return badInput(
      `${this.path}, line ${line}: ${counted(cells.length, 'cell')} where ${width} ${width === 1 ? 'was' : 'were'} expected.`,
      hint,
    );
  }
}

/**
 * Opens a table whose cells are separated by commas, semicolons, tabs, bars, double colons or spaces. `lines` has chunks
 * of whole lines. Returns undefined if the file has no rows.
 */
export async function openTable(
  path: string,
  lines: AsyncIterable<string>,
  kind: TableKind,
): Promise<Table | undefined> {
  const [head, chunks] = await peek(lines, (taken) => taken.join('').length > SAMPLE_CHARACTERS);
  const layout = chooseLayout(path, head.join('').split('\n', SAMPLE_LINES).join('\n'), kind);
  if (!layout) return undefined;
  const splitter = new RecordSplitter(layout.split, (quote) => isOneRow(path, layout, quote));
  const filter = new RowFilter(path, layout, kind.hasSentences ?? false);
  async function* batches(): AsyncIterable<TableRow[]> {
    for await (const chunk of chunks) yield filter.add(splitter.add(chunk));
    yield [...filter.add(splitter.finish()), ...filter.finish()];
  }
  const { header, width, columns } = layout;
  return {
    header: header?.cells.map((cell) => cell.trim()),
    width,
    columns,
    batches: batches(),
    leftOut: filter.leftOut,
  };
}

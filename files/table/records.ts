import { MAX_TEXT_CHARACTERS } from '../../base/limits.js';
import { closingQuoteIn, OPEN_QUOTE } from './delimited.js';
import type { Split } from './dialects.js';

/** One row of a file, before it is known whether the row is data. */
export interface FileRecord {
  /** The number of its first line, from 1. */
  line: number;
  text: string;
  cells: string[];
  /** Whether a blank line or a line of dashes comes directly before it. */
  isSetApart: boolean;
  followsDashes: boolean;
  /** Whether it was among the lines after an open quote. */
  followsQuote?: boolean;
}

/** A line ends inside a quote. Either the cell has several lines, or the quote is text and each line is a row. */
export interface OpenQuote {
  line: number;
  /** The cells of the first lines, if each is a row. */
  asRows: string[][];
  /** The text of those lines. */
  lines: string[];
  /** The cells of the row if the quote is real. They are absent if no later quote closes the cell properly. */
  asOneRow?: string[];
}

/** Matches blank rows, and the lines of dashes that psql, the sqlite3 shell and Markdown put under a header. */
const DECORATION = /^(?!\s*-\s*$)[-+=:|;,\s\u2500-\u257f]*$|^```\w*$|^(""[,;\t]?)+$/;
const JUDGED_LINES = 20;

const COMMENT = /^\s*(#+|\/\/|--|%)(\s|$)/;
/** Matches `(20 rows affected)`, `[20 rows x 3 columns]` and `20 rows selected.` */
const ROW_COUNT =
  /^\s*([([]\d[\d,.]* \p{L}[^()[\]]*[)\]][\s,;]*$|\d[\d,.]* rows? (selected|affected|returned|in set))/u;
const SHELL_PROMPT = /^(SQL>|mysql>|sqlite>|\w+=[#>]) /;

export function isRemark(text: string): boolean {
  return COMMENT.test(text) || ROW_COUNT.test(text) || SHELL_PROMPT.test(text);
}

/** Cuts a file's lines into records. */
export class RecordSplitter {
  private line = 0;
  private isSetApart = false;
  private followsDashes = false;
  private records: FileRecord[] = [];
  private open: string[] = [];
  private openCharacters = 0;
  private quoteEndsAt = 0;

  constructor(
    private readonly split: Split,
    private readonly isOneRow: (quote: OpenQuote) => boolean,
  ) {}

  /** Takes whole lines, and returns the records that are now complete. */
  add(chunk: string): FileRecord[] {
    for (const text of chunk.replace(/\n$/, '').split('\n')) this.addLine(text);
    return this.records.splice(0);
  }

  finish(): FileRecord[] {
    while (this.open.length > 0) this.settle();
    return this.records.splice(0);
  }

  private addLine(text: string): void {
    const cells = this.open.length > 0 ? OPEN_QUOTE : this.split(text, false);
    if (cells === OPEN_QUOTE) this.addOpenLine(text);
    else this.emit(text, cells);
  }

  private addOpenLine(text: string): void {
    this.open.push(text);
    this.openCharacters += text.length + 1;
    const mayClose = this.open.length > 1 && closingQuoteIn(text, 0) >= 0;
    const cells = mayClose ? this.split(this.open.join('\n'), false) : OPEN_QUOTE;
    if (cells !== OPEN_QUOTE) this.settle(cells.length > 0 ? cells : undefined);
    else if (this.openCharacters > MAX_TEXT_CHARACTERS) this.settle();
  }

  private wholeCells(text: string): string[] {
    const cells = this.split(text, true);
    return cells === OPEN_QUOTE ? [text] : cells;
  }

  private settle(asOneRow?: string[]): void {
    const lines = this.open;
    this.open = [];
    this.openCharacters = 0;
    const judged = lines
      .slice(0, JUDGED_LINES)
      .filter((text, index) => index === 0 || !(DECORATION.test(text) || isRemark(text)));
    const asRows = judged.map((text) => this.wholeCells(text));
    this.quoteEndsAt = this.line + lines.length;
    if (this.isOneRow({ line: this.line + 1, asRows, lines: judged, asOneRow }) && asOneRow) {
      this.emit(lines.join('\n'), asOneRow);
      this.line += lines.length - 1;
      return;
    }
    const [first = '', ...others] = lines;
    this.emit(first, this.wholeCells(first));
    for (const text of others) this.addLine(text);
  }

  private emit(text: string, cells: string[]): void {
    const line = ++this.line;
    const isDecoration = DECORATION.test(text);
    if (!isDecoration)
      this.records.push({
        line,
        text,
        cells,
        isSetApart: this.isSetApart,
        followsDashes: this.followsDashes,
        followsQuote: line <= this.quoteEndsAt,
      });
    this.isSetApart = isDecoration;
    this.followsDashes = isDecoration && /[-=─]{3}/.test(text);
  }
}

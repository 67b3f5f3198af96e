import type { ColumnSample } from './column-sample.js';
import type { Dialect, Split } from './dialects.js';
import type { RankHeader } from './header.js';
import type { FileRecord } from './records.js';

/** What the start of a file is like if it is read in one dialect. */
export interface Layout {
  dialect: Dialect;
  split: Split;
  header?: FileRecord;
  /** Whether the header has a name that the caller expects. */
  isExpected: boolean;
  /** The line of the header, or else of the first row that fits. */
  firstLine: number;
  width: number;
  fits(cells: string[]): boolean;
  /** The rows of the sample that fit, without the header. */
  rows: FileRecord[];
  /** The share of the sample's rows that fit. */
  fitShare: number;
  columns: ColumnSample[];
  hasQuotedCells: boolean;
}

export interface TableKind {
  rankHeader: RankHeader;
  /** Whether cells may hold sentences. Such a table always has a header. */
  hasSentences?: boolean;
}

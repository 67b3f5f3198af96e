import { badInput } from '../../base/errors.js';
import { spansOf, splitByPlace, WORDS } from './aligned.js';
import { formOf, isTyped } from './cells.js';
import { BARS, COMMAS, dialectsFor, SINGLE_SPACES, singleColumn, TAB_RUNS } from './dialects.js';
import { layoutOf } from './layout.js';
import type { Layout, TableKind } from './types.js';

// Chooses the dialect that explains the start of a file. The number of rows that fit decides only between dialects with
// the same separator. Otherwise one broken row could make a wrong separator win, instead of being refused.

/** Without an expected header, a dialect must fit this share of the rows. */
const MIN_FIT_SHARE = 0.5;

function isMostly<T>(items: T[], holds: (item: T) => boolean): boolean {
  return items.filter(holds).length > items.length / 2;
}

/** Whether the rival shows that the layout's separator is part of its numbers or times, as in `48,000`. */
function splitsValues({ dialect: { separator } }: Layout, rival: Layout): boolean {
  const holders = rival.rows.flatMap(({ cells }) => cells.filter((cell) => cell.includes(separator)));
  return rival.fitShare >= MIN_FIT_SHARE && holders.length > 0 && holders.every((cell) => isTyped(formOf(cell)));
}

/** Whether the layout's cells hold the runs of spaces by which the rival explains as many rows. */
function joinsColumns(layout: Layout, rival: Layout): boolean {
  const hasGaps = isMostly(layout.rows, ({ cells }) => cells.some((cell) => /\S {2,}\S/.test(cell)));
  return (
    rival.dialect.separator === ' ' &&
    layout.dialect.separator !== '\t' &&
    hasGaps &&
    rival.rows.length >= layout.rows.length
  );
}

function twoReadings(path: string, a: Layout, b: Layout): Error {
  return badInput(
    `${path}, line ${a.firstLine}: the cells could be separated by ${a.dialect.name} or by ${b.dialect.name}.`,
    'Save the file as CSV with a header.',
  );
}

/** Decides between runs of tabs and single tabs, when both fit. */
function betweenTabs(path: string, single: Layout, runs: Layout): Layout {
  const blanksIn = (cells: string[]): string => cells.map((cell) => cell === '').join();
  const [first, ...others] = [single.header ?? [], single.rows].flat().map(({ cells }) => blanksIn(cells));
  if (others.every((blanks) => blanks === first) || runs.width === single.width) return single;
  if (runs.header) return runs;
  throw twoReadings(path, single, runs);
}

/** Decides whether single spaces separate cells too, when the rows fit both ways. */
function betweenSpaces(path: string, runs: Layout, single: Layout): Layout {
  if (
    runs.width === single.width ||
    splitsValues(single, runs) ||
    single.columns.some(({ cells }) => cells.every((cell) => cell === ''))
  )
    return runs;
  // Without a header, nothing shows whether a date and its time of day are one column.
  if (
    !runs.header &&
    runs.rows.some(({ cells }) => cells.some((cell) => cell.includes(' ') && formOf(cell) === 'time'))
  )
    return runs;
  const headings = spansOf((single.header ?? single.rows[0])?.text ?? '', WORDS);
  if (single.rows.every(({ text }) => splitByPlace(text, headings)?.every(Boolean))) return single;
  const typedColumns = ({ columns }: Layout): number =>
    columns.filter((one) => one.shareOf('number', 'time') === 1).length;
  if (typedColumns(single) > typedColumns(runs)) return single;
  if (single.rows.some(({ cells }) => cells.includes(''))) return runs;
  throw twoReadings(path, runs, single);
}

function betweenVariants(path: string, first: Layout, second: Layout): Layout {
  const fitting = ({ rows, header }: Layout): number => rows.length + Number(header !== undefined);
  if (fitting(first) !== fitting(second)) return fitting(first) > fitting(second) ? first : second;
  if (second.dialect === TAB_RUNS) return betweenTabs(path, first, second);
  return second.dialect === SINGLE_SPACES ? betweenSpaces(path, first, second) : first;
}

function withoutWrongSeparators(layouts: Layout[]): Layout[] {
  const isWrong = (layout: Layout): boolean =>
    layouts.some(
      (rival) =>
        rival.dialect.separator !== layout.dialect.separator &&
        (splitsValues(layout, rival) || joinsColumns(layout, rival)),
    );
  const right = layouts.filter((layout) => !isWrong(layout));
  return right.length > 0 ? right : layouts;
}

/** Returns undefined if the sample has no rows. Throws if two dialects explain it equally well. */
export function chooseLayout(path: string, sample: string, kind: TableKind): Layout | undefined {
  const { hasSentences = false } = kind;
  const all = dialectsFor(sample, hasSentences).flatMap((dialect) =>
    sample.includes(dialect.separator) ? (layoutOf(path, sample, dialect, kind) ?? []) : [],
  );
  const expected = all.filter(({ isExpected }) => isExpected);
  const usable = (layouts: Layout[]): Layout[] => layouts.filter(({ fitShare }) => fitShare >= MIN_FIT_SHARE);
  const layouts = withoutWrongSeparators(
    [usable(expected), expected, usable(all)].find(({ length }) => length > 0) ?? [],
  );
  const [best, next] = layouts;
  const column = layoutOf(path, sample, singleColumn(hasSentences), kind);
  const isOneColumn = column?.isExpected && column.header?.cells.length === 1 && column.fitShare >= MIN_FIT_SHARE;
  if (!best || (isOneColumn && (!best.isExpected || best.fitShare < MIN_FIT_SHARE))) return column;
  if (next?.dialect.separator === best.dialect.separator) return betweenVariants(path, best, next);
  if (best.dialect !== BARS || next?.dialect !== COMMAS) return best;
  if (best.rows.length === next.rows.length && best.firstLine === next.firstLine) throw twoReadings(path, best, next);
  return best.firstLine < next.firstLine || (best.firstLine === next.firstLine && best.rows.length > next.rows.length)
    ? best
    : next;
}

import { formatBytes, formatMs, formatNumber, formatShare } from '../base/quantities.js';
import type { Unit } from '../schemas/result.js';
import type { Chart } from './charts/chart.js';

/** Every report has this text near its start. cliffgate overwrites a file only if it finds the text there. */
export const SIGNATURE = 'Written by cliffgate';

/** The first row is the header. `align` has a letter for each column, l or r. Columns without a letter align right. */
export interface TextTable {
  rows: string[][];
  align: string;
  /** The indexes of the rows to stress, without counting the header. */
  marked?: number[];
}

export type Definition = readonly [term: string, meaning: string];

/** One part of a report, which each output renders in its own way. Its text is not yet escaped. */
export type ReportBlock = string | TextTable | { code: string[] } | { chart: Chart } | { definitions: Definition[] };

/** Shown in place of a value that has no samples. */
export const NONE = '-';

const FORMATS: Record<Unit, (value: number) => string> = {
  ms: formatMs,
  share: formatShare,
  bytes: formatBytes,
  perSecond: (value) => `${formatNumber(value)}/s`,
  events: formatNumber,
  ratio: formatNumber,
  count: formatNumber,
};

export function show(value: number | null | undefined, unit: Unit): string {
  return value === null || value === undefined ? NONE : FORMATS[unit](value);
}

/** Formats a band's range of events. The last band ends at the `heaviest` user's count, if that is given. */
export function showBand(
  { minEvents, maxEvents }: { minEvents: number; maxEvents: number },
  heaviest = maxEvents,
): string {
  const last = Math.min(maxEvents, heaviest);
  return minEvents === last ? formatNumber(last) : `${formatNumber(minEvents)}-${formatNumber(last)}`;
}

export function showTimings(timingsMs: Record<string, number>): string {
  return Object.entries(timingsMs)
    .map(([name, ms]) => `${name} ${formatMs(ms)}`)
    .join(', ');
}

export function table(rows: string[][], align = 'l'): ReportBlock[] {
  return [{ rows, align }];
}

export function chartBlocks(charts: Chart[]): ReportBlock[] {
  return charts.map((chart) => ({ chart }));
}

/** Renders blocks as lines for a terminal, without the charts. `dim` styles the lines that define terms. */
export function linesOf(blocks: ReportBlock[], dim = (line: string): string => line): string[] {
  return blocks.flatMap((block) => {
    if (typeof block === 'string') return block;
    if ('definitions' in block) return block.definitions.map(([term, meaning]) => dim(`  ${term}: ${meaning}.`));
    if ('code' in block) return block.code.map((line) => `  ${line}`);
    return 'rows' in block ? columns(block.rows, block.align) : [];
  });
}

/** Pads the cells so that the columns line up. `align` is as in `TextTable`. */
export function columns(rows: string[][], align = 'l'): string[] {
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const pad = (cell: string, column: number): string =>
    align[column] === 'l' ? cell.padEnd(widths[column] ?? 0) : cell.padStart(widths[column] ?? 0);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}

/**
 * Replaces the characters that could control a terminal, reverse the text's direction or make XML invalid. Ids and
 * names come from users and their services, so they may hold such characters.
 */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]|[\p{Cs}\u202A-\u202E\u2066-\u2069\uFFFE\uFFFF]/gu, '\uFFFD');
}

/** Like `printable`, and also replaces line breaks, so that text from outside cannot start a line of its own. */
export function oneLine(text: string): string {
  return printable(text).replace(/[\n\u2028\u2029]/g, ' ');
}

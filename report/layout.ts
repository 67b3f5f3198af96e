import { formatBytes, formatMs, formatNumber, formatShare } from '../base/quantities.js';
import type { Unit } from '../schemas/result.js';
import type { Chart } from './charts/chart.js';

/** Near the start of each report, so that no other file is taken for one and overwritten. */
export const SIGNATURE = 'Written by cliffgate';

/** The first row is the header. `align` has a letter for each column, l or r; columns beyond it are aligned right. */
export interface Table {
  rows: string[][];
  align: string;
}

/** What reports are made of. None of its text is escaped yet. */
export type Block = string | Table | { code: string[] } | { chart: Chart };

/** Stands where a figure has no samples. */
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

export function table(rows: string[][], align = 'l'): Block[] {
  return [{ rows, align }];
}

/** Blocks as a terminal shows them. */
export function linesOf(blocks: Block[]): string[] {
  return blocks.flatMap((block) => {
    if (typeof block === 'string') return block;
    if ('code' in block) return block.code.map((line) => `  ${line}`);
    return 'rows' in block ? columns(block.rows, block.align) : [];
  });
}

/** Aligned columns, as in a `Table`. */
export function columns(rows: string[][], align = 'l'): string[] {
  const widths = (rows[0] ?? []).map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const pad = (cell: string, column: number): string =>
    align[column] === 'l' ? cell.padEnd(widths[column] ?? 0) : cell.padStart(widths[column] ?? 0);
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}

/** Ids and names come from users and their services, and must not drive a terminal, turn text around, or spoil XML. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]|[\p{Cs}\u202A-\u202E\u2066-\u2069\uFFFE\uFFFF]/gu, '\uFFFD');
}

/** Nor may they start a line of their own. */
export function oneLine(text: string): string {
  return printable(text).replace(/[\n\u2028\u2029]/g, ' ');
}

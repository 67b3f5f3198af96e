import { tryJson } from '../../base/json.js';
import type { ResultColumn, RowBatch } from '../../schemas/cells.js';

// Writes rows as CSV or as JSON Lines. Numbers keep all their digits, and bytes are written in Base64.

const DECIMAL = /^-?\d+(\.\d+)?$/;

/** JSON has no NaN or infinity, so those become null. */
export function cellJson(column: ResultColumn, cell: unknown): string {
  if (cell === null) return 'null';
  if (typeof cell === 'bigint') return String(cell);
  if (Array.isArray(cell)) return `[${cell.map((item) => cellJson(column, item))}]`;
  if (Buffer.isBuffer(cell)) return `"${cell.toString('base64')}"`;
  if (column.type === 'decimal') return DECIMAL.test(`${cell}`) ? `${cell}` : 'null';
  return column.type === 'json' && isJson(`${cell}`) ? `${cell}`.replace(/[\r\n]/g, ' ') : JSON.stringify(cell);
}

/** SQLite does not check what a JSON column holds. */
function isJson(text: string): boolean {
  return tryJson(text) !== undefined;
}

export function rowJson(columns: ResultColumn[], row: unknown[]): string {
  return `{${columns.map((column, index) => `${JSON.stringify(column.name)}:${cellJson(column, row[index])}`)}}`;
}

export async function* jsonLinesOf(batches: AsyncIterable<RowBatch>): AsyncIterable<string> {
  for await (const { columns, rows } of batches) yield rows.map((row) => `${rowJson(columns, row)}\n`).join('');
}

/** As in Postgres's COPY, a null is an empty cell, and empty text is a pair of quotes. */
function csvCell(column: ResultColumn, cell: unknown): string {
  if (cell === null) return '';
  const text = Array.isArray(cell)
    ? cellJson(column, cell)
    : Buffer.isBuffer(cell)
      ? cell.toString('base64')
      : `${cell}`;
  return /^$|^\s|\s$|[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export async function* csvOf(batches: AsyncIterable<RowBatch>): AsyncIterable<string> {
  let isFirst = true;
  for await (const { columns, rows } of batches) {
    const lineOf = (row: unknown[]): string => `${columns.map((column, index) => csvCell(column, row[index]))}\n`;
    if (isFirst) yield lineOf(columns.map(({ name }) => name));
    isFirst = false;
    yield rows.map(lineOf).join('');
  }
}
